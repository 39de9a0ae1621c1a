#include "waferfit/export.hpp"

#include "export/library.hpp"
#include "model/fitted_range.hpp"
#include "simulation/details.hpp"
#include "spatial/model_sample.hpp"
#include "support/version.hpp"
#include "table/result.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
namespace {

Names header_lines(const StatisticalModel& model, const ExportOptions& options, const Names& sections) {
  Names lines{fmt::format("Written by {} from {}", tool_name(), options.source)};
  for (const auto& [key, value] : model.provenance) {
    if (!key.ends_with(sample_key)) lines.push_back(fmt::format("  model's {}: {}", key, value));
  }
  for (const ModelCard& card : model.cards) {
    for (const std::string& line : explain_fitted_range(card))
      lines.push_back(fmt::format("{}: {}", spice_name(card.name), line));
  }
  lines.push_back(fmt::format("Sections: {}. Fixed corners are at {:g} sigma.", join(sections, " "),
                              options.corners.sigmas));
  return lines;
}

}  // namespace

Library export_library(const StatisticalModel& model, const ExportOptions& options, const Context& context) {
  if (options.runs < 2) fail<UsageError>("an exported Monte Carlo needs two runs at least");
  Library library;
  const CornerSet set(model, options.corners, context, library);
  LibraryContents contents{set.model(),
                           set.space(),
                           set.corners(),
                           {},
                           options.corners.seed,
                           options.runs,
                           options.corners.use.simulator};
  for (const Corner& corner : library_corners(contents)) library.sections.push_back(corner.name);
  for (const StatisticalSection& section : statistical_sections) library.sections.emplace_back(section.name);
  library.subcircuits = spice_names(model.card_names());
  contents.provenance = header_lines(model, options, library.sections);
  for (const auto& [key, value] : model.provenance) {
    if (key.ends_with(caution_key)) library.diagnostics.push_back({Topic::library, value});
  }
  if (options.format == Simulator::ngspice) {
    Notices notices;
    library.files = export_ngspice(contents, notices);
    report(library.diagnostics, Topic::library, notices);
    return library;
  }
  library.files = export_native(contents, options.format);
  library.diagnostics.push_back(
      {Topic::library, fmt::format("waferfit's tests do not run {}; check the tt section against 'waferfit "
                                   "eval' before you rely on it",
                                   simulator_names()[static_cast<std::size_t>(options.format)])});
  return library;
}

}  // namespace waferfit
