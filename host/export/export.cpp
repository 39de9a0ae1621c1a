#include "waferfit/export.hpp"

#include "export/card_library.hpp"
#include "export/foundry_layer.hpp"
#include "export/model_sources.hpp"
#include "export/ngspice.hpp"
#include "export/parameter_library.hpp"
#include "model/fitted_range.hpp"
#include "simulation/details.hpp"
#include "support/version.hpp"
#include "table/result.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
namespace {

Names header_lines(const StatisticalModel& model, const ExportOptions& options, const Names& sections) {
  Names lines{fmt::format("Written by {} from {}", tool_name(), options.source)};
  for (const auto& [key, value] : model.provenance)
    lines.push_back(fmt::format("  model's {}: {}", key, value));
  for (const ModelCard& card : model.cards) {
    for (const std::string& line : explain_fitted_range(card))
      lines.push_back(fmt::format("{}: {}", spice_name(card.name), line));
  }
  lines.push_back(fmt::format("Sections: {}. Fixed corners are at {:g} sigma.", join(sections, " "),
                              options.corners.sigmas));
  return lines;
}

Names card_notes(const StatisticalModel& model, Simulator format) {
  Names notes;
  for (const ModelCard& card : model.cards) {
    Names own = card.model->subcircuit_notes(card, format);
    if (card.origin)
      notify(own, "the foundry's {} at w={:g} l={:g}, whose bin and layout terms hold near that size.",
             card.origin->device, card.w, card.l);
    for (const std::string& line : own) notify(notes, "{}: {}", spice_name(card.name), line);
  }
  return notes;
}

ExportedFiles card_files(const LibraryContents& contents, const Names& notes) {
  ExportedFiles files = model_sources(contents.model);
  files[contents.syntax.file()] = card_library(contents, notes);
  if (contents.syntax.simulator() != Simulator::ngspice) return files;
  files["mc.cir"] = card_deck(contents);
  if (std::string layer = foundry_layer(contents); !layer.empty()) files["layer.lib"] = std::move(layer);
  return files;
}

ExportedFiles parameter_files(const LibraryContents& contents, const Names& notes, Notices& notices) {
  ExportedFiles files{{contents.syntax.file(), parameter_library(contents, notes, notices)}};
  if (contents.syntax.simulator() == Simulator::ngspice) files.merge(parameter_decks(contents, notices));
  return files;
}

}  // namespace

Library export_library(const StatisticalModel& model, const ExportOptions& options, const Context& context) {
  if (options.runs < 2) fail<UsageError>("an exported Monte Carlo needs two runs at least");
  if (options.verilog_a && model.cards.empty()) fail("`verilog_a` needs a model of cards");
  if (options.corners.circuit && !options.sizes.empty())
    fail<UsageError>("`sizes` does not go with `circuit`");
  check_model(model);
  StatisticalModel sized = model;
  add_library_sizes(sized, options.sizes);
  Library library;
  const CornerSet set(sized, options.corners, context, library);
  LibraryContents contents(set, options.format);
  for (const LibrarySection& section : contents.sections) library.sections.push_back(section.name);
  library.subcircuits = contents.subcircuits;
  contents.provenance = header_lines(sized, options, library.sections);
  contents.seed = options.corners.seed;
  contents.runs = options.runs;
  contents.simulator = options.corners.use.simulator;
  for (ModelCard& card : contents.model.cards) {
    if (options.verilog_a || options.format == Simulator::vacask) card = card.model->verilog_a_card(card);
  }

  Names notes = card_notes(sized, options.format);
  Notices notices;
  if (options.format != Simulator::ngspice && options.format != Simulator::vacask) {
    const std::string simulator = simulator_names()[static_cast<std::size_t>(options.format)];
    notify(notes,
           "For {}. waferfit's tests do not run this simulator: check tt against 'waferfit eval' before you "
           "rely on it.",
           simulator);
    notify(
        notices,
        "waferfit's tests do not run {}; check the tt section against 'waferfit eval' before you rely on it",
        simulator);
  }
  library.files =
      model.cards.empty() ? parameter_files(contents, notes, notices) : card_files(contents, notes);
  report(library.diagnostics, Topic::library, notices);
  return library;
}

}  // namespace waferfit
