#include "export/parameter_library.hpp"

#include <set>

#include "export/private_copy.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
namespace {

/// Corners' across-chip terms are those of a square micrometre, since a parameter has no size.
constexpr std::string_view unit_area = "1e-12";

/// W·L·m in square metres, if the element has a size.
std::string area_of(const NetlistLine& line) {
  const auto w = line.setting("w");
  const auto l = line.setting("l");
  if (!w || !l) return {};
  return fmt::format("(({0})*({1})*({2})*{3}*{3})", *w, *l, line.setting("m").value_or("1"),
                     unit_of_length("(" + *l + ")"));
}

/// A subcircuit for each top-level transistor model that mismatch moves, by the model's name.
std::map<std::string, std::string> model_subcircuits(const LibraryContents& contents) {
  const Netlist netlist(std::get<DeckOutputs>(contents.model.response));
  std::map<std::string, std::string> subcircuits;
  for (const std::string& name : netlist.transistor_models()) {
    std::set<std::string> draws;
    const NetlistLine line(fmt::format("m1 d g s b {} w={{w}} l={{l}} m={{m}}", name));
    const auto body = with_own_mismatch(contents, netlist, {line, "", "m1", "_own"},
                                        [&](std::size_t k) { return *draws.insert(contents.draw(k)).first; });
    if (!body) continue;
    std::string definitions;
    for (const std::string& draw : draws) definitions += contents.syntax.instance_draw(draw);
    subcircuits[name] =
        contents.syntax.subcircuit(name + "_mc", words("w=1e-6 l=1e-6 m=1"), definitions + *body);
  }
  return subcircuits;
}

}  // namespace

Names mismatched_parameters(const LibraryContents& contents) {
  const Names names = spice_names(contents.model.labels());
  Names moved;
  for (std::size_t j = 0; j < names.size(); ++j) {
    const auto moves_it = [&](const Factor& f) { return f.scope == Scope::device && f.loadings[j] != 0.0; };
    if (std::ranges::any_of(contents.model.factors, moves_it)) moved.push_back(lower(names[j]));
  }
  return moved;
}

std::optional<std::string> with_own_mismatch(const LibraryContents& contents, const Netlist& netlist,
                                             const Netlist::Element& element,
                                             const std::function<std::string(std::size_t)>& draw) {
  const StatisticalModel& model = contents.model;
  return private_copy(netlist, element, mismatched_parameters(contents), [&](const std::string& name) {
    const int j = index_of(spice_names(model.labels()), name);
    std::string value = name;
    for (std::size_t k = 0; k < model.factors.size(); ++k) {
      const Factor& factor = model.factors[k];
      if (factor.scope == Scope::device && factor.loadings[j] != 0.0)
        value += plus_times(factor.loadings[j], mismatch_term(factor, draw(k), area_of(element.line)));
    }
    return value;
  });
}

std::string parameter_section(const LibraryContents& contents, const LibrarySection& section,
                              bool shared_mismatch) {
  const StatisticalModel& model = contents.model;
  const Names names = spice_names(model.labels());
  std::string text = contents.syntax.parameter("acv_sign", "1") + chip_definitions(contents, section);
  for (std::size_t k = 0; k < model.factors.size(); ++k) {
    if (shared_mismatch && model.factors[k].scope == Scope::device)
      text += contents.syntax.comments({model.factors[k].name}) + contents.syntax.chip_draw(contents.draw(k));
  }
  for (Index j = 0; j < std::ssize(names); ++j) {
    std::string value = chip_value(contents, section, j, unit_area);
    for (std::size_t k = 0; k < model.factors.size(); ++k) {
      const Factor& factor = model.factors[k];
      if (factor.scope == Scope::layout || (factor.scope == Scope::device && shared_mismatch))
        value += plus_times(factor.loadings[j], mismatch_term(factor, contents.draw(k), {}));
    }
    text += contents.syntax.parameter(names[j], value);
  }
  return text;
}

bool has_own_mismatch(const LibraryContents& contents) {
  const auto* deck = std::get_if<DeckOutputs>(&contents.model.response);
  if (deck == nullptr || contents.syntax.simulator() != Simulator::ngspice ||
      mismatched_parameters(contents).empty())
    return false;
  const Netlist netlist(*deck);
  bool found = false;
  std::ignore = netlist.rewritten([&](const Netlist::Element& element) {
    found = found || with_own_mismatch(contents, netlist, element, [](std::size_t) { return "0"; });
    return std::optional<std::string>();
  });
  return found;
}

std::string parameter_library(const LibraryContents& contents, Names notes, Notices& notices) {
  const bool own = has_own_mismatch(contents);
  std::string subcircuits;
  Notices cautions;
  if (own) {
    Names wrapped;
    for (const auto& [model, text] : model_subcircuits(contents)) {
      subcircuits += text;
      notify(wrapped, "{}_mc for {}", model, model);
    }
    notify(cautions,
           "all instances share a .param, so those here leave out each device's own mismatch. mc.cir and "
           "'waferfit mc' on a circuit give it to each element{}",
           wrapped.empty()
               ? ""
               : fmt::format(". In a loop of your own, call the subcircuit {}", join_some(wrapped)));
  } else if (!mismatched_parameters(contents).empty()) {
    notify(cautions,
           "all instances share a parameter, so the mismatch here describes one device, and not a pair");
  }
  notes.emplace_back(
      "The model's parameters. Load a section after your own definitions, which it overrides.");
  append(notes, cautions);
  append(notices, cautions);
  notes.push_back(contents.syntax.how_to_run());
  std::string sections;
  for (const LibrarySection& section : contents.sections)
    sections +=
        contents.syntax.section(section.name, parameter_section(contents, section, !own) + subcircuits);
  return library_header(contents, notes) + contents.syntax.library(sections);
}

}  // namespace waferfit
