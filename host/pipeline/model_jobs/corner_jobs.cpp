#include "export/library.hpp"
#include "io/card_writer.hpp"
#include "io/csv_writer.hpp"
#include "io/model_file.hpp"
#include "model/fitted_range.hpp"
#include "pipeline/model_jobs/simulation_jobs.hpp"
#include "report/reports.hpp"

namespace waferfit {
namespace {

/// The model, and all corners that were asked for.
class CornerSet {
 public:
  CornerSet(Job& job, const CornerOptions& options)
      : job_(job),
        options_(options),
        model_(load(job, options.model)),
        response_(make_response(model_, options.model.simulator)),
        space_(make_space()),
        corners_(space_.fixed()) {
    job.lap("read");
    for (const std::string& text : options.user) add_user(text);
    for (const std::string& text : options.calibrated) add_calibrated(text);
    for (const std::string& text : options.worst) add_worst(text);
    job.counts["corners"] = corners_.size();
    job.lap("corners");
  }

  [[nodiscard]] const StatisticalModel& model() const { return model_; }
  [[nodiscard]] const Response& response() const { return *response_; }
  [[nodiscard]] const CornerSpace& space() const { return space_; }
  [[nodiscard]] const std::vector<Corner>& corners() const { return corners_; }

  /// A column a corner.
  [[nodiscard]] Matrix values(double area = 0.0, double sign = 1.0) const {
    Matrix columns;
    for (const Corner& corner : corners_) append_column(columns, space_.values(corner, area, sign));
    return columns;
  }

 private:
  static StatisticalModel load(Job& job, const ModelOptions& options) {
    StatisticalModel model = read_model(job.input(options.path));
    drop_effects(model, apply_switches(model, options.switches));
    return model;
  }

  [[nodiscard]] CornerSpace make_space() const {
    const auto shares = options_.shares.empty()
                            ? std::nullopt
                            : std::optional(Table::read(job_.input(options_.shares),
                                                        words("corner parameter share"), job_.warnings));
    return {model_,
            *response_,
            {options_.sigmas, options_.n_output, options_.p_output, shares ? &*shares : nullptr},
            job_.warnings};
  }

  /// Takes "NAME:" off `text`. The name becomes that of a library section.
  [[nodiscard]] std::string take_name(std::string& text, std::string_view flag) const {
    const std::size_t colon = text.find(':');
    if (colon == std::string::npos || colon == 0)
      fail<UsageError>("{}: \"{}\" does not start with the corner's name and a colon", flag, excerpt(text));
    std::string name = lower(spice_name(text.substr(0, colon)));
    text.erase(0, colon + 1);
    const bool taken = std::ranges::find(corners_, name, &Corner::name) != corners_.end() ||
                       name == user_section ||
                       std::ranges::find(statistical_sections, name, &StatisticalSection::name) !=
                           statistical_sections.end();
    if (taken)
      fail<UsageError>("{}: there is a corner or section '{}' already; choose another name", flag, name);
    return name;
  }

  void add_user(std::string text) {
    const std::string name = take_name(text, "--corner");
    CornerSettings settings;
    for (const std::string& item : split(text, ',')) {
      const auto [setting, value] = split_setting(item, "--corner", "cor_NAME=SIGMAS");
      settings[setting] += option_number(value, "--corner");
    }
    corners_.push_back(space_.user(name, settings));
  }

  void add_calibrated(std::string text) {
    const std::string name = take_name(text, "--calibrate");
    const auto [output, share] = split_setting(text, "--calibrate", "OUTPUT=PROBABILITY");
    const double probability = option_number(share, "--calibrate");
    const Experiment experiment = experiment_of(model_, *response_);
    const int index = output_named(experiment.outputs, output);
    const std::uint64_t samples = options_.samples > 0 ? options_.samples : usual_samples(experiment);
    if (!(probability > 0.0 && probability < 1.0))
      fail<UsageError>("--calibrate: the probability must lie between 0 and 1, as 0.99865 does for 3σ");
    if (std::min(probability, 1.0 - probability) * static_cast<double>(samples) < 20.0)
      notify(job_.warnings, "{}: under 20 samples lie beyond that quantile; raise --samples", name);
    if (!tally_)
      tally_ = run_monte_carlo(experiment, {.samples = samples, .seed = job_.settings().seed}, job_.engine(),
                               job_.cluster());
    corners_.push_back(space_.calibrated(name, index, tally_->quantile(index, probability), options_.varied));
  }

  void add_worst(std::string text) {
    const std::string name = take_name(text, "--worst");
    const auto [output, side] = split_setting(text, "--worst", "OUTPUT=high or OUTPUT=low");
    if (side != "high" && side != "low")
      fail<UsageError>("--worst: '{}' is neither high nor low", excerpt(side));
    corners_.push_back(space_.worst_case(name, output_named(response_->outputs(), output), side == "high"));
  }

  Job& job_;
  const CornerOptions& options_;
  StatisticalModel model_;
  std::unique_ptr<Response> response_;
  CornerSpace space_;
  std::vector<Corner> corners_;
  std::optional<Tally> tally_;
};

std::string instance_table(const CornerSet& set, const std::vector<Instance>& instances,
                           const SimulatorOptions& simulator) {
  CsvWriter csv(words("corner instance quantity value"));
  for (const Instance& instance : instances) {
    const InstanceResponse response(set.model(), instance, simulator);
    const Matrix values = response.evaluate(set.values(instance.area(), instance.sign));
    for (Index k = 0; k < values.size(); ++k)
      csv.row(set.corners()[k / values.rows()].name, instance.name, response.outputs()[k % values.rows()],
              values(k));
  }
  return csv.text();
}

}  // namespace

std::pair<std::string, std::string> split_setting(const std::string& text, std::string_view flag,
                                                  std::string_view form) {
  const std::size_t equals = text.rfind('=');
  if (equals == std::string::npos || equals == 0)
    fail<UsageError>("{}: \"{}\" is not {}", flag, excerpt(text), form);
  return {std::string(trim(text.substr(0, equals))), std::string(trim(text.substr(equals + 1)))};
}

void corners_job(Job& job, const CornerOptions& options) {
  const CornerSet set(job, options);
  const StatisticalModel& model = set.model();
  const std::filesystem::path& listed = options.model.instances;
  const std::vector<Instance> instances =
      listed.empty()
          ? std::vector<Instance>{}
          : read_instances(Table::read(job.input(listed), words("name card w l m sign"), job.warnings),
                           model);
  const Matrix values = set.values();
  const Names names = set.response().outputs();
  const Matrix outputs = set.response().evaluate(values);

  CsvWriter corners;
  corners.row("corner", "n_speed", "p_speed", model.labels(), names);
  CsvWriter settings(words("corner setting value"));
  TextTable shown{{"corner", "NMOS speed", "PMOS speed"}};
  for (Index k = 0; k < values.cols(); ++k) {
    const Corner& corner = set.corners()[k];
    const Vector speeds = set.space().speeds(corner.shift);
    corners.row(corner.name, speeds(0), speeds(1), to_std(values.col(k)), to_std(outputs.col(k)));
    for (const auto& [setting, value] : corner.settings) settings.row(corner.name, setting, value);
    shown.push_back({"  " + corner.name, fmt::format("{:+.2f} σ", speeds(0) + 0.0),
                     fmt::format("{:+.2f} σ", speeds(1) + 0.0)});
  }
  CsvWriter shifts(words("setting parameter shift"));
  for (const auto& [setting, shift] : set.space().unit_shifts()) {
    for (Index j = 0; j < shift.size(); ++j) {
      if (shift(j) != 0.0) shifts.row(setting, model.label(j), shift(j));
    }
  }
  job.write("corners.csv", corners.text());
  job.write("corner_settings.csv", settings.text());
  job.write("corner_parameters.csv", shifts.text());
  if (!instances.empty()) job.write("instances.csv", instance_table(set, instances, options.model.simulator));
  job.write("report.html", corner_report({job.provenance(), job.warnings}, model, set.space(), set.corners(),
                                         names, outputs));
  job.terminal.push_back(shown);
  if (!std::isnan(set.space().np_correlation()))
    job.terminal.push_back({{"N-P correlation", fmt::format("{:.3f}", set.space().np_correlation())}});
}

void export_job(Job& job, const CornerOptions& options, const std::string& format, int runs) {
  const CornerSet set(job, options);
  LibraryContents contents{set.model(),
                           set.space(),
                           set.corners(),
                           {fmt::format("Written by {} from {}", job.provenance()["tool"],
                                        options.model.path.filename().string())},
                           job.settings().seed,
                           runs};
  for (const auto& [key, value] : set.model().provenance)
    contents.provenance.push_back(fmt::format("  model's {}: {}", key, value));
  for (const Card& card : set.model().cards) {
    for (const std::string& line : explain_fitted_range(card))
      contents.provenance.push_back(fmt::format("{}: {}", spice_name(card.name), line));
  }
  Names sections;
  for (const Corner& corner : library_corners(contents)) sections.push_back(corner.name);
  for (const StatisticalSection& section : statistical_sections) sections.emplace_back(section.name);
  contents.provenance.push_back(
      fmt::format("Sections: {}. Fixed corners are at {:g} sigma.", join(sections, " "), options.sigmas));
  for (const auto& [name, text] :
       format == "ngspice" ? export_ngspice(contents) : export_native(contents, format))
    job.write(name, text);
  if (const std::filesystem::path startup = startup_file_of(set.model());
      !startup.empty() && format == "ngspice") {
    // Beside the deck, the user's own file serves.
    if (!std::filesystem::equivalent(startup.parent_path(), job.settings().output))
      job.write(".spiceinit", relocated_startup_file(startup));
  }
  job.terminal.push_back({{"sections", join(sections, " ")}});
  if (!set.model().cards.empty())
    job.terminal.back().push_back({"subcircuits", join_some(spice_names(set.model().card_names()), 4) +
                                                      (format == "ngspice" ? " (DC only)" : "")});
  if (format != "ngspice")
    notify(
        job.warnings,
        "waferfit's tests do not run {}; check the tt section against 'waferfit eval' before you rely on it",
        format);
}

}  // namespace waferfit
