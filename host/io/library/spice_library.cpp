#include "io/library/spice_library.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "io/library/bins.hpp"
#include "io/library/sources.hpp"
#include "io/library/wrapper.hpp"

namespace waferfit::spice {
namespace {

/// SPICE's own model types that are no MOS transistor. Any other word may be a Verilog-A module.
constexpr auto other_model_types = std::to_array<std::string_view>(
    {"c",     "cpl", "csw", "d",   "l", "lpnp", "ltra", "nhfet", "njf", "nmf",  "npn",
     "phfet", "pjf", "pmf", "pnp", "r", "res",  "sw",   "txl",   "urc", "vdmos"});

/// The power of `.option scale` in an instance's setting.
int scale_power(std::string_view key) {
  constexpr auto lengths = std::to_array<std::string_view>({"w", "l", "pd", "ps", "sa", "sb", "sc", "sd"});
  if (key == "ad" || key == "as") return 2;
  return std::ranges::count(lengths, key) > 0 ? 1 : 0;
}

/// Without the last bits' error from a change of unit, which would upset a test such as l==0.15.
double in_decimal(double value) {
  const std::string text = fmt::format("{:.15g}", value);
  std::from_chars(text.data(), text.data() + text.size(), value);
  return value;
}

/// 4.61 for "4.6.1"; nothing for a text with fewer dots.
std::optional<double> dotted_version(std::string_view text) {
  const Names parts = words(text, ".\"'{}");
  if (parts.size() != 3 || text.find_first_not_of("0123456789.\"'{}") != std::string_view::npos)
    return std::nullopt;
  const std::string plain = parts[0] + "." + parts[1] + parts[2];
  double value = 0.0;
  if (std::from_chars(plain.data(), plain.data() + plain.size(), value).ec != std::errc())
    return std::nullopt;
  return value;
}

struct DrawnSize {
  double w, l;  // m
};

/// One request: it owns all that is evaluated, so the library itself never changes.
class Flattening {
 public:
  /// Without a size, a subcircuit keeps its defaults.
  Flattening(const Definitions& definitions, std::string_view name, std::optional<DrawnSize> size,
             Effort& effort)
      : definitions_(definitions),
        name_(name),
        effort_(effort),
        top_(definitions.top(), nullptr, effort, warnings_) {
    const Block* block = subcircuit();
    if (block == nullptr) return;
    instance_ = std::make_unique<Scope>(*block, &top_, effort, warnings_);
    if (size) {
      instance_->set("w", in_decimal(size->w / scale()));
      instance_->set("l", in_decimal(size->l / scale()));
    }
    wrapper_ = std::make_unique<Wrapper>(*instance_, effort, warnings_);
  }

  DeviceKind kind() {
    const Bins bins = find_bins();
    return kind_of(bins, bins.first());
  }

  FlatTransistor flatten(DrawnSize size) {
    const Bins bins = find_bins();
    FlatTransistor flat;
    if (wrapper_) {
      flat.instance = instance_settings(size);
    } else {
      const std::string place = bins.first().statement.place();
      flat.instance = {place, {{"w", {size.w, place}}, {"l", {size.l, place}}}};
    }
    const Model& model = choose(bins, flat.instance);
    flat.kind = kind_of(bins, model);
    flat.model_name = model.name;
    flat.model = model_settings(bins, model);
    if (wrapper_) warn_of_missing_scale();
    flat.scale = scale();
    flat.warnings = warnings_;
    return flat;
  }

 private:
  /// A subcircuit goes before a model of the same name, which it usually wraps.
  const Block* subcircuit() {
    const auto found = top_.block().subcircuits.find(name_);
    if (found == top_.block().subcircuits.end()) return nullptr;
    for (const auto& [block, branch] : found->second) {
      if (top_.takes(branch)) return block;
    }
    return nullptr;
  }

  const Assignment* option(std::string_view name) { return top_.last_of(definitions_.options(), name); }

  double scale() {
    const Assignment* given = option("scale");
    if (given == nullptr) return 1.0;
    const double value = top_.value_of(given->value);
    if (value <= 0.0) refuse(given->value, "scale={:g} must be positive", value);
    return value;
  }

  Bins find_bins() {
    if (!wrapper_) {
      Bins bins(top_, name_, effort_);
      if (!bins.empty()) return bins;
      const Block& top = top_.block();
      refuse(top.models.contains(name_) ? top.models.at(name_)[0].item.statement
                                        : top.subcircuits.at(name_)[0].item->statement,
             "'{}' is inside an .if that is not taken; choose another with `card_names`", excerpt(name_));
    }
    const Wrapper::Transistor& transistor = wrapper_->transistor();
    Bins bins(*transistor.scope, transistor.fields.words.back(), effort_);
    if (bins.empty())
      refuse(transistor.statement, "model '{}' is not defined; use a file or `section` that includes it",
             excerpt(transistor.fields.words.back()));
    return bins;
  }

  static DeviceKind kind_of(const Bins& bins, const Model& model) {
    if (std::ranges::count(other_model_types, model.type) > 0)
      refuse(model.statement,
             "model '{}' is of type '{}', which is no MOS transistor; choose another with `card_names`",
             excerpt(model.name), model.type);
    DeviceKind kind{std::string(model.type), 0, model.statement.place()};
    const Fields fields = bins.settings_of(model);
    if (const Assignment* level = fields.find("level")) {
      const double value = bins.scope().value_of(level->value);
      if (value < 0.0 || value > std::numeric_limits<int>::max())
        refuse(level->value, "{:g} is no model's level", value);
      kind.level = static_cast<int>(value);
    }
    return kind;
  }

  CardSettings instance_settings(DrawnSize size) {
    const Wrapper::Transistor& transistor = wrapper_->transistor();
    const double unit = scale();
    if (unit != 1.0 && transistor.statement.text[0] == 'n')
      refuse(option("scale")->value,
             "simulators differ on whether scale applies to a Verilog-A device such as '{}'; remove it, and "
             "give sizes in metres",
             excerpt(name_));
    CardSettings settings{transistor.statement.place(), {}};
    const auto store = [&](std::string_view key, double value, const Phrase& where) {
      if (!std::isfinite(value))
        refuse(where, "{} has no finite value; check it and the scale", excerpt(key));
      settings.by_name[std::string(key)] = {value, where.place()};
    };
    const auto add = [&](const Assignment& setting) {
      const double value = transistor.scope->value_of(setting.value);
      const int power = unit == 1.0 ? 0 : scale_power(setting.name);
      store(setting.name, power == 0 ? value : in_decimal(value * std::pow(unit, power)), setting.value);
    };

    // The size comes first, to see whether it is what uses the subcircuit's w and l.
    for (const auto& [key, asked] : {std::pair{"w", size.w}, std::pair{"l", size.l}}) {
      const Assignment* setting = transistor.fields.find(key);
      if (setting == nullptr)
        refuse(transistor.statement, "'{0}' has no {1}; add {1}={{{1}}}", excerpt(transistor.fields.words[0]),
               key);
      add(*setting);
      const double value = settings.by_name.at(key).value;
      if (value <= 0.0)
        refuse(setting->value, "{} comes out as {:g}, but must be positive; check the size", key, value);
      if (!instance_->was_used(key) && in_decimal(value) != in_decimal(asked))
        refuse(setting->value,
               "subcircuit '{0}' has a fixed {1}={2:g}, not {3:g}; use that size, or give it a parameter {1}",
               excerpt(name_), key, value, asked);
    }
    for (const Assignment& setting : transistor.fields.assignments) add(setting);
    for (const auto& [scope, multiplier] : transistor.multipliers)
      store("m", setting_or(settings, "m", 1.0) * scope->value_of(multiplier), multiplier);
    return settings;
  }

  static double setting_or(const CardSettings& settings, const std::string& key, double otherwise) {
    const auto found = settings.by_name.find(key);
    return found == settings.by_name.end() ? otherwise : found->second.value;
  }

  const Model& choose(const Bins& bins, const CardSettings& instance) {
    const double w = instance.by_name.at("w").value;
    const double l = instance.by_name.at("l").value;
    const double fingers = std::max(setting_or(instance, "nf", 1.0), 1.0);
    // ngspice bins by the whole width, unless wnflag asks for a finger's.
    const Assignment* flag = option("wnflag");
    const bool by_finger =
        setting_or(instance, "wnflag", flag == nullptr ? 0.0 : top_.value_of(flag->value)) != 0.0;
    const double width = by_finger ? w / fingers : w;
    const Model* model = bins.holding(width, l);
    if (model == nullptr)
      refuse(bins.first().statement,
             "no bin of '{}' holds w={:g} l={:g} (in metres, {}); choose a size within a bin{}",
             excerpt(name_), width, l, bins.ranges(),
             option("scale") != nullptr || !wrapper_ ? ""
                                                     : ". There is no '.option scale' here: if the library "
                                                       "gives sizes in µm, use its top file, which sets it");
    if (flag == nullptr && !by_finger && fingers > 1.0 && bins.holding(w / fingers, l) != model)
      notify(warnings_,
             "{}: the bin is chosen by the whole width, as in ngspice; for a finger's, as in HSPICE, add "
             "'.option wnflag=1'",
             instance.place);
    return *model;
  }

  CardSettings model_settings(const Bins& bins, const Model& model) {
    CardSettings settings{model.statement.place(), {}};
    if (const Assignment* tnom = option("tnom");
        tnom != nullptr && (model.type == "nmos" || model.type == "pmos"))
      settings.by_name["tnom"] = {top_.value_of(tnom->value), tnom->value.place()};
    for (const Assignment& setting : bins.settings_of(model).assignments) {
      const auto version = setting.name == "version" ? dotted_version(setting.value.text) : std::nullopt;
      settings.by_name[std::string(setting.name)] = {
          version ? *version : bins.scope().value_of(setting.value), setting.value.place()};
    }
    return settings;
  }

  /// A default such as l=1 shows that the subcircuit's formulas expect µm.
  void warn_of_missing_scale() {
    if (option("scale") != nullptr) return;
    const Assignment* length = instance_->last_of(instance_->block().parameters, "l");
    if (length == nullptr) return;
    constexpr double longer_than_any_channel = 0.01;  // m
    const std::string_view text = length->value.text;
    double value = 0.0;
    if (std::from_chars(text.data(), text.data() + text.size(), value).ptr == text.data() + text.size() &&
        value >= longer_than_any_channel)
      notify(warnings_,
             "{}: the default l={:g} suggests sizes in µm, but there is no '.option scale', so '{}' was "
             "given metres; use the library's top file, which sets it",
             length->value.place(), value, excerpt(name_));
  }

  const Definitions& definitions_;
  std::string_view name_;
  Effort& effort_;
  Names warnings_;
  Scope top_;
  std::unique_ptr<Scope> instance_;  // both null when the device is a plain model
  std::unique_ptr<Wrapper> wrapper_;
};

}  // namespace

struct Library::Contents {
  Contents(const std::filesystem::path& path, const std::string& section)
      : sources(path, words(section, ", ")), has_section(!words(section, ", ").empty()) {}

  [[nodiscard]] Names devices() const {
    Names found;
    Effort effort;
    for (const std::string_view name : definitions.names()) {
      try {
        Flattening(definitions, name, std::nullopt, effort).kind();
        found.emplace_back(name);
      } catch (const Error&) {
        if (effort.exhausted()) throw;
        // Asking for it by name gives the reason. An exception takes as long as many steps.
        constexpr std::size_t steps_per_refusal = 100;
        effort.spend(steps_per_refusal, Phrase(*sources.statements().front()));
      }
    }
    return found;
  }

  [[nodiscard]] std::string sections_to_choose() const {
    constexpr std::size_t listed = 60;  // foundries have dozens of corners
    return fmt::format("choose one with `section` (there are: {})",
                       join_some(sources.section_names(), listed));
  }

  /// The name as the library has it.
  [[nodiscard]] std::string known_name(const std::string& device) const {
    std::string name = lower(device);
    if (definitions.top().subcircuits.contains(name) || definitions.top().models.contains(name)) return name;
    Names known = devices();
    for (std::string& each : known) each = excerpt(each);
    // Foundries put a long prefix before the name that people use.
    std::string longer;
    for (const std::string& each : known) {
      if (each.ends_with("_" + name) && (longer.empty() || each.size() < longer.size())) longer = each;
    }
    fail("{}: no device is named '{}' ({}){}{}", sources.name(), excerpt(device),
         known.empty() ? "there is no transistor at all" : "`card_names` may be: " + join_some(known),
         longer.empty() ? suggestion(device, known) : fmt::format("; did you mean '{}'?", longer),
         has_section || sources.section_names().empty() ? ""
                                                        : "; if it is in a section, " + sections_to_choose());
  }

  Sources sources;
  bool has_section;
  Definitions definitions{sources.statements()};
};

Library::Library(const std::filesystem::path& path, const std::string& section, Notices& notices)
    : contents_(std::make_shared<const Contents>(path, section)) {
  const Definitions& definitions = contents_->definitions;
  if (!contents_->has_section && definitions.names().empty() && !contents_->sources.section_names().empty())
    fail("{}: all of its models are in sections; {}", contents_->sources.name(),
         contents_->sections_to_choose());
  for (const std::string_view name : {"scalm", "geoshrink"}) {
    if (const auto found = definitions.options().find(name); found != definitions.options().end())
      notify(notices, "{}: option {} is ignored, as in ngspice", found->second.back().item.value.place(),
             name);
  }
}

Names Library::devices() const { return contents_->devices(); }

DeviceKind Library::kind_of(const std::string& device) const {
  const std::string name = contents_->known_name(device);
  Effort effort;
  return Flattening(contents_->definitions, name, std::nullopt, effort).kind();
}

FlatTransistor Library::flatten(const std::string& device, double w, double l) const {
  const std::string name = contents_->known_name(device);
  if (!(w > 0.0 && l > 0.0 && std::isfinite(w) && std::isfinite(l)))
    fail("{}: '{}' needs a positive size, not w={:g} l={:g}", contents_->sources.name(), excerpt(device), w,
         l);
  Effort effort;
  return Flattening(contents_->definitions, name, DrawnSize{w, l}, effort).flatten({w, l});
}

}  // namespace waferfit::spice
