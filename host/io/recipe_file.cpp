// A recipe from TOML.

#include "io/config_file.hpp"
#include "io/text.hpp"
#include "model/cards.hpp"
#include "text/numbers.hpp"
#include "waferfit/recipe.hpp"

namespace waferfit {
namespace {

double recipe_number(const std::string& text, std::size_t line) {
  if (text == "inf" || text == "-inf") return text == "inf" ? PointRegion::any.high : PointRegion::any.low;
  const std::optional<double> value = parse_number(text);
  if (!value) fail_at(line, "\"{}\" is not a number", excerpt(text));
  return *value;
}

/// NAME = START, or NAME = { start = ..., low = ..., high = ..., spread = ..., hold = true }.
Recipe::Setting recipe_setting(const ConfigEntry& entry, const std::string& place) {
  Recipe::Setting setting{.parameter = entry.key, .type = find_polarity(entry.section), .place = place};
  std::ranges::replace(setting.parameter, '-', '_');
  const Names keys = words("start low high spread hold");
  const std::array numbers{&setting.start, &setting.low, &setting.high, &setting.spread};
  for (const std::string& item : entry.values) {
    const Names parts = split(item, '=');
    if (parts.size() != 2 && entry.values.size() > 1)
      fail_at(entry.line, "expected a number, or a table such as {{ low = 0.2, high = 0.8 }}");
    const int key = parts.size() == 2 ? index_of(keys, parts[0]) : 0;
    if (key < 0)
      fail_at(entry.line, "'{}' is not one of {}{}", excerpt(parts[0]), join(keys),
              suggestion(parts[0], keys));
    if (key < std::ssize(numbers)) {
      *numbers.at(key) = recipe_number(parts.size() == 2 ? parts[1] : item, entry.line);
    } else if (parts[1] == "true" || parts[1] == "false") {
      setting.hold = parts[1] == "true";
    } else {
      fail_at(entry.line, "hold is true or false");
    }
  }
  return setting;
}

void add_to_stage(const ConfigEntry& entry, Recipe::Stage& stage) {
  const Names keys = words("vgs vds vbs temp w l name free");
  PointRegion& region = stage.region;
  const std::array extents{&region.vgs, &region.vds, &region.vbs, &region.temp, &region.w, &region.l};
  const int key = index_of(keys, entry.key);
  if (key < 0)
    fail_at(entry.line, "a stage has no '{}' (it has {}){}", excerpt(entry.key), join(keys),
            suggestion(entry.key, keys));
  if (entry.key == "name") {
    stage.name = join(entry.values);
  } else if (entry.key == "free") {
    stage.free = words(join(entry.values), ", ");
  } else {
    if (entry.values.empty() || entry.values.size() > 2)
      fail_at(entry.line, "expected a number, or [LOW, HIGH]");
    const Extent extent{recipe_number(entry.values.front(), entry.line),
                        recipe_number(entry.values.back(), entry.line)};
    if (extent.low > extent.high) fail_at(entry.line, "give the lower end first");
    *extents.at(key) = extent;
  }
}

}  // namespace

Recipe read_recipe(const std::filesystem::path& path) {
  const std::vector<ConfigEntry> entries = read_config(path, words("parameters nmos pmos"), "stage");
  Recipe recipe;
  in_file(path, [&] {
    for (const ConfigEntry& entry : entries) {
      const std::string place = fmt::format("{}:{}", path.string(), entry.line);
      if (entry.section.empty())
        fail_at(entry.line, "'{}' belongs under [parameters], [nmos], [pmos] or [[stage]]",
                excerpt(entry.key));
      if (entry.section != "stage") {
        recipe.settings.push_back(recipe_setting(entry, place));
      } else if (entry.key.empty()) {
        recipe.stages.push_back({"", {}, {}, place});
      } else {
        add_to_stage(entry, recipe.stages.back());
      }
    }
  });
  if (entries.empty()) fail("{}: the recipe is empty; it takes [parameters] and [[stage]]", path.string());
  return recipe;
}

}  // namespace waferfit
