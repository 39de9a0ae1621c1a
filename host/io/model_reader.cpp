#include "devices/built_in.hpp"
#include "io/json.hpp"
#include "io/limits.hpp"
#include "io/model_format.hpp"
#include "io/text.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "model/fitted_range.hpp"
#include "model/model_algebra.hpp"
#include "support/fail.hpp"
#include "support/statistics.hpp"
#include "waferfit/statistical_model.hpp"

namespace waferfit {
namespace {

/// A place in the file. Each accessor checks what it finds, and an error names the place.
class Node {
 public:
  Node(const Json& json, std::string place) : json_(json), place_(std::move(place)) {}

  [[noreturn]] void refuse(std::string_view problem) const {
    fail("{} {}", place_.empty() ? "the top level" : place_, problem);
  }

  [[nodiscard]] bool has(const char* key) const { return json_.is_object() && json_.contains(key); }

  Node operator[](const std::string& key) const {
    if (!has(key.c_str())) refuse(fmt::format("lacks '{}'", excerpt(key)));
    return {json_[key], place_.empty() ? key : place_ + "." + excerpt(key)};
  }

  /// A mistyped key would otherwise be ignored without a word.
  void allow_only(std::string_view known) const {
    const Names names = words(known);
    for (const std::string& key : keys()) {
      if (std::ranges::find(names, key) == names.end())
        refuse(fmt::format("has the unknown key '{}'{}", excerpt(key), suggestion(key, names)));
    }
  }

  [[nodiscard]] Names keys() const {
    if (!json_.is_object()) refuse("is not an object");
    Names names;
    for (const auto& item : json_.items()) names.push_back(item.key());
    return names;
  }

  [[nodiscard]] std::vector<Node> items(std::size_t most = limits::model_entries) const {
    if (!json_.is_array()) refuse("is not a list");
    if (json_.size() > most) refuse(fmt::format("has more entries than the limit of {}", most));
    std::vector<Node> nodes;
    for (const Json& item : json_) nodes.emplace_back(item, fmt::format("{}[{}]", place_, nodes.size()));
    return nodes;
  }

  [[nodiscard]] std::string text() const {
    if (!json_.is_string()) refuse("is not text");
    return json_.get<std::string>();
  }

  [[nodiscard]] Names texts() const {
    Names names;
    for (const Node& item : items()) names.push_back(item.text());
    return names;
  }

  [[nodiscard]] double number(double lowest = -infinity) const {
    if (!json_.is_number()) refuse("is not a number");
    const auto value = json_.get<double>();
    if (value < lowest) refuse(fmt::format("is {:g}, and may not be under {:g}", value, lowest));
    return value;
  }

  [[nodiscard]] double number_or(const char* key, double fallback, double lowest = -infinity) const {
    return has(key) ? (*this)[key].number(lowest) : fallback;
  }

  [[nodiscard]] std::vector<double> numbers(std::size_t count) const {
    const std::vector<Node> nodes = items();
    if (nodes.size() != count)
      refuse(fmt::format("has {} where the model has {}", counted(nodes.size(), "number"),
                         counted(count, "parameter")));
    std::vector<double> values;
    for (const Node& node : nodes) values.push_back(node.number());
    return values;
  }

  [[nodiscard]] int choice(const Names& names) const {
    const int index = index_of(names, text());
    if (index < 0)
      refuse(fmt::format("is '{}', which is not one of: {}", excerpt(text()), printable(join_some(names))));
    return index;
  }

  /// The member "name", which must not be among `taken`; it is added to them.
  std::string new_name(Names& taken) const {
    std::string name = (*this)["name"].text();
    if (name.empty() || std::ranges::find(taken, name) != taken.end())
      refuse(fmt::format("has an empty or repeated name, '{}'", excerpt(name)));
    taken.push_back(name);
    return name;
  }

 private:
  const Json& json_;
  std::string place_;
};

FittedRange range_from(const Node& node) {
  node.allow_only("w l vgs vds vbs temp");
  FittedRange range;
  for (const RangeAxis& axis : range_axes) {
    const std::vector<Node> ends = node[axis.name].items();
    if (ends.size() != 2) node[axis.name].refuse("is not [low, high]");
    range.*axis.extent = {ends[0].number(), ends[1].number(ends[0].number())};
  }
  return range;
}

DeviceModelPointer source_model_from(const Node& node) {
  node.allow_only("main files");
  ModelSource source{node["main"].text(), {}};
  for (const std::string& name : node["files"].keys()) source.files[name] = node["files"][name].text();
  return verilog_a_model(source);
}

DeviceModelPointer device_model_of(const Node& card, const std::vector<DeviceModelPointer>& known) {
  if (!card.has("device_model")) return default_device_model();
  const Node name = card["device_model"];
  for (const DeviceModelPointer& model : known) {
    if (same_letters(model->description().name, name.text())) return model;
  }
  if (DeviceModelPointer built_in = find_built_in_model(name.text())) return built_in;
  name.refuse(fmt::format(
      "is '{}', which is not built in; only a program that gives that model to the reader can open it",
      excerpt(name.text())));
}

ModelCard card_from(const Node& node, const std::vector<DeviceModelPointer>& known, Names& taken) {
  node.allow_only("name type w l tnom values fitted_on device_model library");
  ModelCard card =
      device_model_of(node, known)
          ->default_card(node["type"].choice({"nmos", "pmos"}) == 0 ? Polarity::nmos : Polarity::pmos);
  card.name = node.new_name(taken);
  card.w = node.number_or("w", 0.0, 0.0);
  card.l = node.number_or("l", 0.0, 0.0);
  card.tnom = node["tnom"].number(lowest_celsius);
  node["values"].allow_only(join(parameter_names(*card.model), " "));
  for (ParameterId p = 0; p < std::ssize(card.values); ++p) {
    const ParameterInfo& about = info(card, p);
    if (card.stated.empty()) {
      card[p] =
          node["values"][about.name].number(std::min(about.lowest, about.zero_switches_off ? 0.0 : infinity));
    } else if (node["values"].has(about.name.c_str())) {
      state(card, p, node["values"][about.name].number());
    }
  }
  card.model->complete(card);
  if (node.has("fitted_on")) card.fitted_on = range_from(node["fitted_on"]);
  if (node.has("library")) {
    const Node library = node["library"];
    library.allow_only("path section device scale");
    card.origin = {library["path"].text(), library.has("section") ? library["section"].text() : "",
                   library["device"].text(),
                   library.number_or("scale", 1.0, std::numeric_limits<double>::min())};
  }
  if (card.w > 0.0 || card.l > 0.0) check_size(card, card.w, card.l);
  return card;
}

void add_parameter(const Node& node, StatisticalModel& model) {
  node.allow_only(node.has("card") ? "name card" : "name nominal");
  ModelParameter parameter{node["name"].text()};
  if (node.has("card")) {
    parameter.card = node["card"].choice(model.card_names());
    const ModelCard& card = model.cards[parameter.card];
    const ParameterId which = node["name"].choice(parameter_names(*card.model));
    parameter.name = info(card, which).name;
    parameter.nominal = card[which];
  } else {
    parameter.nominal = node["nominal"].number();
  }
  const auto same = [&](const ModelParameter& other) {
    return other.card == parameter.card && other.name == parameter.name;
  };
  if (std::ranges::any_of(model.parameters, same)) node.refuse("repeats an earlier parameter");
  model.parameters.push_back(parameter);
}

Factor factor_from(const Node& node, const Names& labels, Names& taken) {
  node.allow_only("name scope area effect loadings");
  Factor factor{node.new_name(taken), static_cast<Scope>(node["scope"].choice(scope_names())),
                std::vector(labels.size(), 0.0), node.number_or("area", 0.0, 0.0),
                node.has("effect") ? node["effect"].text() : ""};
  for (const std::string& label : node["loadings"].keys()) {
    const int index = index_of(labels, label);
    if (index < 0)
      node["loadings"].refuse(fmt::format("names '{}', which is not among the parameters{}", excerpt(label),
                                          suggestion(label, labels)));
    factor.loadings[index] = node["loadings"][label].number();
  }
  return factor;
}

Pattern pattern_from(const Node& node, std::size_t parameters, Names& taken) {
  node.allow_only("name scope terms sites");
  Pattern pattern{node.new_name(taken),
                  static_cast<Scope>(node["scope"].choice(scope_names())),
                  node.has("terms") ? node["terms"].texts() : Names{},
                  {}};
  for (const Node& site : node["sites"].items(limits::pattern_sites)) {
    site.allow_only("label x y weight shift");
    pattern.sites.push_back({site.has("label") ? site["label"].text() : "", site.number_or("x", 0.0),
                             site.number_or("y", 0.0), std::min(site.number_or("weight", 1.0, 1e-30), 1e30),
                             site["shift"].numbers(parameters)});
  }
  if (pattern.sites.empty()) node.refuse("has no sites");
  return pattern;
}

DeviceOutputs device_outputs_from(const Node& node, const StatisticalModel& model) {
  node.allow_only("kind outputs");
  if (std::ranges::any_of(model.parameters, [](const ModelParameter& p) { return p.card < 0; }))
    node.refuse("is of cards, but a parameter belongs to none");
  DeviceOutputs spec;
  Names taken;
  for (const Node& output : node["outputs"].items()) {
    output.allow_only("name card monitor vg vd vs vb temp w l");
    const Bias bias{output["vg"].number(), output["vd"].number(), output.number_or("vs", 0.0),
                    output.number_or("vb", 0.0), output.number_or("temp", Bias{}.temp, lowest_celsius)};
    const Performance& p = spec.performances.emplace_back(
        Performance{output.new_name(taken), output["card"].choice(model.card_names()),
                    static_cast<Monitor>(output["monitor"].choice(monitor_names())), bias,
                    output.number_or("w", 0.0, 0.0), output.number_or("l", 0.0, 0.0)});
    const ModelCard& card = model.cards[p.card];
    check_size(card, p.w > 0.0 ? p.w : card.w, p.l > 0.0 ? p.l : card.l);
  }
  return spec;
}

SurfaceOutputs surface_from(const Node& node, std::size_t parameters) {
  node.allow_only("kind outputs");
  const std::vector<Node> outputs = node["outputs"].items();
  SurfaceOutputs surface;
  Names taken;
  for (const Node& output : outputs) {
    output.allow_only("name constant linear quadratic");
    Polynomial& polynomial = surface.polynomials.emplace_back(Polynomial{
        output.new_name(taken), output["constant"].number(), output["linear"].numbers(parameters)});
    if (!outputs[0].has("quadratic") && !output.has("quadratic")) continue;
    for (const Node& row : output["quadratic"].items())
      polynomial.quadratic.push_back(row.numbers(parameters));
    if (polynomial.quadratic.size() != parameters || !outputs[0].has("quadratic"))
      output.refuse("needs one row of 'quadratic' for each parameter, as all outputs do or none");
  }
  return surface;
}

decltype(StatisticalModel::response) response_from(const Node& node, const StatisticalModel& model) {
  const Names kinds{"surface", "ngspice", "devices", default_device_model()->description().name};
  const std::string& kind = kinds[node["kind"].choice(kinds)];
  if (kind != "surface" && kind != "ngspice") return device_outputs_from(node, model);
  if (!model.cards.empty()) node.refuse("is not of cards, but the model has some");
  if (kind == "surface") return surface_from(node, model.parameters.size());
  node.allow_only("kind outputs path deck");
  return DeckOutputs{node["path"].text(), node["deck"].text(), node["outputs"].texts()};
}

StatisticalModel model_from(const Node& root, const std::vector<DeviceModelPointer>& more_models) {
  root.allow_only("format version provenance cards parameters factors patterns response device_models");
  std::vector<DeviceModelPointer> known;
  for (const std::string& name : root.has("device_models") ? root["device_models"].keys() : Names{})
    known.push_back(source_model_from(root["device_models"][name]));
  known.insert(known.end(), more_models.begin(), more_models.end());
  std::erase(known, nullptr);
  StatisticalModel model;
  for (const std::string& key : root["provenance"].keys())
    model.provenance[key] = root["provenance"][key].text();
  Names taken;
  for (const Node& node : root["cards"].items()) model.cards.push_back(card_from(node, known, taken));
  for (const Node& node : root["parameters"].items()) add_parameter(node, model);
  const Names labels = model.labels();
  taken.clear();
  for (const Node& node : root["factors"].items()) model.factors.push_back(factor_from(node, labels, taken));
  for (const Node& node : root["patterns"].items())
    model.patterns.push_back(pattern_from(node, labels.size(), taken));
  model.response = response_from(root["response"], model);
  return model;
}

StatisticalModel model_in(std::string_view text, const std::string& origin,
                          const std::vector<DeviceModelPointer>& device_models) {
  const Json json = parse_json(text, origin);
  if (!json.is_object() || !json.contains("format") || json["format"] != "waferfit-model") {
    fail("{}: not a waferfit model; 'run', 'spatial', 'bpv' and 'rsm' write one as model.json", origin);
  }
  const Json version = json.value("version", Json());
  if (version.is_number() && version > model_format_version) {
    fail("{}: format version {} is from a newer waferfit; this one reads up to version {}, so upgrade it",
         origin, version.dump(), model_format_version);
  }
  try {
    const Node root(json, "");
    if (const double number = root["version"].number(); number < 1.0 || number != std::floor(number))
      root["version"].refuse("is no version that was ever written");
    return model_from(root, device_models);
  } catch (const Error& error) {
    fail("{}: the model is inconsistent: {}", origin, error.what());
  }
}

}  // namespace

StatisticalModel parse_model(std::string_view text, const std::vector<DeviceModelPointer>& device_models) {
  return model_in(text, "the model's text", device_models);
}

StatisticalModel read_model(const std::filesystem::path& path,
                            const std::vector<DeviceModelPointer>& device_models) {
  return model_in(read_text(path), path.string(), device_models);
}

DeckOutputs read_deck(const std::filesystem::path& path) {
  return {std::filesystem::absolute(path).lexically_normal().string(), read_text(path)};
}

}  // namespace waferfit
