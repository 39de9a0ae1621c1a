#include "io/result_writer.hpp"

#include <omp.h>

#include "runtime/work_folder.hpp"
#include "support/parallel.hpp"
#include "support/version.hpp"

namespace waferfit {

std::filesystem::path ResultWriter::input(const std::filesystem::path& path) {
  if (path.empty()) return path;
  if (!folder_) settle_input(path, circumstances);
  protect(path);
  return inputs_.emplace_back(path);
}

void ResultWriter::open() {
  if (folder_ || !settings_.leader || settings_.output.empty()) return;
  folder_.emplace(settings_.output, protected_, settings_.wait_for_folder, circumstances);
}

Context ResultWriter::context(std::string identity, bool resume) {
  open();
  lap("read");
  for (const std::filesystem::path& path : inputs_) {
    std::error_code unknown;
    identity += fmt::format("\n{} {} {}", path.string(), std::filesystem::file_size(path, unknown),
                            std::filesystem::last_write_time(path, unknown).time_since_epoch().count());
  }
  return {.checkpoints = {settings_.output.empty() ? "" : work_folder_for(settings_.output),
                          std::move(identity), resume},
          .sink = [this](const std::string& name, std::string_view text) { write(name, text); }};
}

std::string ResultWriter::spelt(const std::string& message) const {
  return settings_.spell ? settings_.spell(message) : message;
}

void ResultWriter::warn(const Diagnostics& diagnostics) {
  for (const Diagnostic& diagnostic : diagnostics) warnings.push_back(spelt(diagnostic.message));
}

void ResultWriter::record(const Result& result) {
  stage_.lap();  // that time is in the result's own stages
  warn(result.diagnostics);
  totals.counts.insert(result.counts.begin(), result.counts.end());
  for (const auto& [stage, seconds] : result.timings) totals.timings[stage] += seconds;
  if (!result.backend.empty())
    std::tie(totals.backend, totals.backend_detail) = std::tie(result.backend, result.backend_detail);
  if (result.resumed)
    notes["resumed"] =
        *result.resumed ? "yes" : "no: nothing was left by a run with these inputs and options";
}

void ResultWriter::write(const std::string& name, std::string_view text) {
  open();
  if (folder_) folder_->write(name, text);
}

void ResultWriter::write_tables(std::span<const NamedTable> tables) {
  const Names texts = parallel_map(tables.size(), 1, [&](std::size_t k) { return tables[k].table.csv(); });
  for (std::size_t k = 0; k < tables.size(); ++k) write(tables[k].name + ".csv", texts[k]);
}

void ResultWriter::write_model(StatisticalModel model) {
  std::map<std::string, std::string> own = provenance();
  own.merge(model.provenance);
  model.provenance = std::move(own);
  write("model.json", format_model(model));
}

void ResultWriter::write_wafer_result(const WaferResult& result) {
  record(result);
  failure = result.failure;
  if (result.verification) notes["verification"] = name_of(result.verification->verdict);
  std::vector<ModelCard> cards = result.scalable_cards;
  for (const FittedCard& fitted : result.cards) {
    if (fitted.scalable_name.empty()) cards.push_back(fitted.card);
  }
  write("cards.lib", format_model_cards(cards));
  // In the order of the work: what the model was made from, the model, and its check.
  const auto checking = std::ranges::find(result.tables, "statistics", &NamedTable::name);
  write_tables({result.tables.begin(), checking});
  if (!result.model.cards.empty()) write_model(result.model);
  write_tables({checking, result.tables.end()});
}

std::map<std::string, std::string> ResultWriter::provenance() const {
  Names files;
  for (const std::filesystem::path& path : inputs_) files.push_back(path.filename().string());
  std::map<std::string, std::string> provenance{
      {"tool", tool_name()}, {"command", settings_.command}, {"inputs", join_some(files)}};
  for (const char* option : {"free", "floor", "points", "sweep", "set", "strategy", "transform", "known"}) {
    const auto found = settings_.options.find(option);
    if (found != settings_.options.end() && !found->second.empty()) provenance[option] = found->second;
  }
  return provenance;
}

void ResultWriter::finish() {
  open();
  if (folder_) written_ = folder_->plan(settings_.command, !failure.empty(), circumstances);
  std::ranges::transform(circumstances, circumstances.begin(),
                         [&](const std::string& notice) { return spelt(notice); });
  warnings.insert(warnings.begin(), circumstances.begin(), circumstances.end());
  if (!folder_) return;
  OutputFolder& folder = *folder_;
  if (written_.back() != "summary.json")
    failure += fmt::format(". Earlier results are untouched, and this run's diagnostics are in {}",
                           (settings_.output / "failed-*").string());
  lap("write");
  totals.timings["total"] = total_.seconds();
  Json summary{{"version", version()},
               {"command", settings_.command},
               {"options", settings_.options},
               {"inputs", Names(inputs_.begin(), inputs_.end())},
               {"backend", totals.backend.empty() ? "cpu" : totals.backend},
               {"backend_detail", totals.backend_detail},
               {"threads", omp_get_max_threads()},
               {"ranks", settings_.ranks},
               {"counts", totals.counts}};
  for (const auto& [key, value] : notes) summary[key] = value;
  if (!failure.empty()) summary["failure"] = failure;
  summary.update({{"warnings", warnings}, {"timings", totals.timings}, {"outputs", written_}});
  folder.commit(summary);
}

}  // namespace waferfit
