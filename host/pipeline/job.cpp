#include "pipeline/job.hpp"

#include <omp.h>

#include "backend/launcher.hpp"
#include "io/json.hpp"
#include "waferfit/run.hpp"

namespace waferfit {
namespace {

/// Flags that change where and how fast a run is done, and not its results.
bool leaves_results_alone(std::string_view flag) {
  return index_of(words("output threads quiet resume strict config memory gpu backend timeout ranks"),
                  flag) >= 0;
}

}  // namespace

std::string_view version() { return WAFERFIT_VERSION; }

std::string percent(double share, int decimals) {
  return std::isfinite(share) ? fmt::format("{:.{}f} %", 100.0 * share, decimals) : "-";
}

Job::Job(JobSettings settings, Cluster& cluster) : settings_(std::move(settings)), cluster_(cluster) {}

Job::~Job() {
  if (work_ && folder_) work_->clear();
}

BackendOptions Job::backend_options() const {
  BackendOptions options = settings_.backend;
  // One GPU a rank. A negative number counts round the GPUs that the rank sees.
  const int local = cluster_.local_rank();
  if (cluster_.size() > 1)
    options.gpus = {options.gpus.empty() ? -1 - local : options.gpus[local % std::ssize(options.gpus)]};
  return options;
}

Engine& Job::engine() {
  if (!backend_) backend_.emplace(backend_options());
  return engine_of(*backend_);
}

std::filesystem::path Job::input(const std::filesystem::path& path) {
  if (path.empty()) return path;
  if (!folder_) settle_input(path, circumstances);
  return inputs_.emplace_back(path);
}

void Job::open() {
  // Ranks that each run alone may have been given one folder, and then take turns.
  if (!folder_ && cluster_.is_leader() && !settings_.output.empty())
    folder_.emplace(settings_.output, inputs_, current_launch().size > cluster_.size(), circumstances);
}

std::string Job::fingerprint() const {
  std::string text = fmt::format("{} {} {}", version(), settings_.command, backend_ ? backend_->name() : "");
  for (const auto& [flag, value] : settings_.options)
    text += leaves_results_alone(flag) ? "" : fmt::format("\n{}={}", flag, value);
  for (const std::filesystem::path& path : inputs_) {
    std::error_code unknown;
    text += fmt::format("\n{} {} {}", path.string(), std::filesystem::file_size(path, unknown),
                        std::filesystem::last_write_time(path, unknown).time_since_epoch().count());
  }
  return text;
}

const WorkFolder& Job::open_work() {
  if (work_) return *work_;
  std::map<std::string, std::string> inputs;
  for (const std::filesystem::path& path : cluster_.size() > 1 ? inputs_ : decltype(inputs_){}) {
    std::error_code unknown;
    inputs["the input " + path.string()] =
        fmt::format("of {} bytes", std::filesystem::file_size(path, unknown));
  }
  require_same_on_all_ranks(cluster_, inputs);
  open();
  const WorkFolder& work =
      work_.emplace(settings_.output.empty() ? scratch_.emplace().path() / "results" : settings_.output,
                    cluster_.exchange(fingerprint()).front());
  const bool resumed = settings_.resume && work.can_resume();
  if (settings_.resume)
    results["resumed"] = resumed ? "yes" : "no: nothing was left by a run with these inputs and options";
  if (cluster_.is_leader() && !resumed) work.clear();
  cluster_.exchange();
  return work;
}

void Job::write(const std::string& name, std::string_view text) {
  open();
  if (folder_) folder_->write(name, text);
}

void Job::lap(const std::string& stage) { timings[stage] += stage_.lap(); }

void Job::progress(std::string_view what, double share) const {
  if (settings_.progress) settings_.progress(what, share);
}

std::map<std::string, std::string> Job::provenance() const {
  Names files;
  for (const std::filesystem::path& path : inputs_) files.push_back(path.filename().string());
  std::map<std::string, std::string> provenance{{"tool", fmt::format("waferfit {}", version())},
                                                {"command", settings_.command},
                                                {"inputs", join_some(files)}};
  for (const char* flag : {"free", "floor", "points", "sweep", "set", "strategy", "transform", "known"}) {
    const auto found = settings_.options.find(flag);
    if (found != settings_.options.end() && !found->second.empty()) provenance[flag] = found->second;
  }
  provenance.insert(inherited.begin(), inherited.end());
  return provenance;
}

std::string Job::backend_line() const {
  if (!backend_) return {};
  const std::string& note = backend_->note();
  return fmt::format("{} ({}){}{}", backend_->name(), engine_of(*backend_).hardware(),
                     note.empty() ? "" : "; ", note);
}

void Job::finish() {
  cluster_.exchange();
  open();
  if (folder_) outputs_ = folder_->plan(settings_.command, !failure.empty(), circumstances);
  warnings.insert(warnings.begin(), circumstances.begin(), circumstances.end());
  if (!folder_) return;
  OutputFolder& folder = *folder_;

  if (outputs_.back() != "summary.json")
    failure += fmt::format(". Earlier results are untouched, and this run's diagnostics are in {}",
                           (settings_.output / "failed-*").string());
  lap("write");
  timings["total"] = seconds();
  Names inputs(inputs_.begin(), inputs_.end());
  Json summary{{"version", version()},
               {"command", settings_.command},
               {"options", settings_.options},
               {"inputs", inputs},
               {"backend", backend_ ? backend_->name() : "cpu"},
               {"backend_detail", backend_line()},
               {"threads", omp_get_max_threads()},
               {"ranks", cluster_.size()},
               {"counts", counts}};
  for (const auto& [key, value] : results) summary[key] = value;
  if (!failure.empty()) summary["failure"] = failure;
  summary.update({{"warnings", warnings}, {"timings", timings}, {"outputs", outputs_}});
  folder.commit(summary);
}

std::vector<std::filesystem::path> Job::written() const {
  std::vector<std::filesystem::path> paths;
  for (const std::string& name : outputs_) paths.push_back(settings_.output / name);
  return paths;
}

}  // namespace waferfit
