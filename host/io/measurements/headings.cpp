#include "io/measurements/headings.hpp"

#include <algorithm>
#include <cctype>
#include <utility>

namespace waferfit {
namespace {

/// Words beside a bias that do not say what the column holds.
const Names neutral_words = words("meas measured measurement exp data at for");

bool is_whole_number(std::string_view text) {
  return !text.empty() && text.size() < 6 && std::ranges::all_of(text, is_digit);
}

/// A heading, parted into its biases and the other words.
struct BiasedHeading {
  Constants bias;
  Names rest;
};

/// "id(vg=0.5,vd=0.1)", "Id@Vgs=0.5V;Vds=1V", "vg0p5_vd1", "Drain current (Vd = 0.1)" or "0.5:0.1".
BiasedHeading split_biases(std::string_view heading) {
  const Names pair = split(heading, ':');
  if (pair.size() == 2 && parse_number(pair[0]) && parse_number(pair[1]))
    return {{{Role::vg, {pair[0]}}, {Role::vd, {pair[1]}}}, {}};
  std::string text = lower(heading);
  // "V_G", and a decimal comma.
  for (std::size_t i = 1; i + 1 < text.size(); ++i) {
    if (text[i] == '_' && text[i - 1] == 'v' &&
        (i == 1 || !std::isalnum(static_cast<unsigned char>(text[i - 2]))))
      text.erase(i, 1);
    if (text[i] == ',' && is_digit(text[i - 1]) && is_digit(text[i + 1])) text[i] = '.';
  }
  const Names parts = words(text, " _,;@()[]=:");
  BiasedHeading found;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const std::size_t digits = std::min(parts[i].find_first_of("+-.0123456789"), parts[i].size());
    const auto spelling = recognise(std::string_view(parts[i]).substr(0, digits));
    std::size_t last = digits < parts[i].size() || i + 1 == parts.size() ? i : i + 1;
    std::string value = last == i ? parts[i].substr(digits) : parts[last];
    const Dimension dimension = spelling ? info(spelling->role).dimension : Dimension::plain;
    if (!value.ends_with('p')) std::ranges::replace(value, 'p', '.');
    if (!spelling || index_of(spelling->role) > index_of(Role::temp) || !parse_number(value, dimension)) {
      found.rest.push_back(parts[i]);
      continue;
    }
    if (last + 1 < parts.size() && parse_unit(parts[last + 1], dimension)) {
      if (!is_letter(value.back())) value += parts[last + 1];
      ++last;
    }
    found.bias[spelling->role] = {spelling->reversed ? negated(value) : value, spelling->from_source};
    i = last;
  }
  return found;
}

/// Nothing for a heading without a bias. The other words tell the current, the swept voltage, or something
/// that is not needed.
std::optional<Heading> biased_heading(std::string_view text, const ReadOptions& options) {
  auto [bias, rest] = split_biases(text);
  if (bias.empty()) return std::nullopt;
  std::string unit;
  for (std::size_t i = rest.size(); i-- > 0 && unit.empty();) {
    if (!parse_unit(rest[i], Dimension::current) && !parse_unit(rest[i], Dimension::voltage)) continue;
    unit = rest[i];
    rest.erase(rest.begin() + static_cast<std::ptrdiff_t>(i));
  }
  for (const auto& [ours, theirs] : options.columns) {
    if (!rest.empty() && simplified(theirs) == simplified(join(rest)))
      return Heading{Spelling{role_named(ours, Option::columns)}, unit, true, 0, bias};
  }
  std::erase_if(rest, [](const std::string& word) { return index_of(neutral_words, word) >= 0; });
  const bool implied = rest.empty() && !(!unit.empty() && parse_unit(unit, Dimension::voltage));
  const std::string name = join(rest, "");
  const auto spelling = implied || name == "i" || name == "current" ? Spelling{Role::id} : recognise(name);
  if (!spelling || index_of(spelling->role) >= point_roles) return Heading{};
  return Heading{spelling, unit, false, 0, bias, implied};
}

Heading chosen_heading(Role role, std::string_view text) {
  const auto [name, unit] = split_unit(text);
  const auto usual = recognise(name);
  return {usual && usual->role == role ? *usual : Spelling{role},
          parse_unit(unit, info(role).dimension) ? unit : "", true};
}

}  // namespace

Heading understand_heading(std::string_view text, const ReadOptions& options) {
  auto [name, unit] = split_unit(text);
  for (const auto& [ours, theirs] : options.columns) {
    if (same_letters(theirs, text) || same_letters(theirs, name))
      return chosen_heading(role_named(ours, Option::columns), text);
  }
  Heading heading{recognise(name), unit};
  if (heading.spelling && is_whole_number(unit)) {
    heading.group = std::stoi(std::exchange(heading.unit, {}));
    return heading;
  }
  if (std::ranges::any_of(text, is_digit)) {
    if (auto biased = biased_heading(text, options)) return std::move(*biased);
  }
  if (heading.spelling) return heading;
  // "Id_uA", "W/um" and "Vg mV".
  if (const std::size_t cut = text.find_last_of("_/ "); unit.empty() && cut != std::string_view::npos) {
    name = text.substr(0, cut);
    unit = text.substr(cut + 1);
  }
  // "T" alone is as likely a time.
  const auto stem = simplified(name) == "t" ? Spelling{Role::temp} : recognise(name);
  if (stem && !unit.empty() && parse_unit(unit, info(stem->role).dimension)) return {stem, unit};
  if (simplified(text) == "tempk") return {Spelling{Role::temp}, "K"};
  return heading;
}

std::vector<Heading> understand_headings(const Names& names, const ReadOptions& options) {
  std::vector<Heading> headings;
  headings.reserve(names.size());
  for (const std::string& name : names) headings.push_back(understand_heading(name, options));
  for (const auto& [ours, theirs] : options.columns) {
    const std::size_t position =
        is_whole_number(theirs) && index_of(names, theirs) < 0 ? std::stoul(theirs) : 0;
    if (position >= 1 && position <= names.size())
      headings[position - 1] = chosen_heading(role_named(ours, Option::columns), names[position - 1]);
  }
  return headings;
}

}  // namespace waferfit
