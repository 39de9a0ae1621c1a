#include "io/csv_writer.hpp"
#include "io/model_file.hpp"
#include "model/parameters.hpp"
#include "pipeline/model_jobs/propagation_jobs.hpp"
#include "pipeline/simulation_steps.hpp"
#include "pipeline/wafer_data.hpp"
#include "propagation/deck.hpp"
#include "propagation/monitors.hpp"
#include "propagation/response_tables.hpp"
#include "report/reports.hpp"

namespace waferfit {
namespace {

std::optional<Table> optional_table(Job& job, const std::filesystem::path& path, const Names& expected) {
  return path.empty() ? std::nullopt : std::optional(Table::read(job.input(path), expected, job.warnings));
}

/// Without variation. A deck's outputs are filled in once the targets are known.
StatisticalModel response_model(Job& job, const BpvOptions& options) {
  if (!options.sensitivity.empty())
    return model_of_sensitivities(Table::read(job.input(options.sensitivity), {"quantity"}, job.warnings));
  if (!options.deck.empty()) return model_of_deck(job.input(options.deck), options.parameters, {});
  if (!options.card.empty()) {
    return model_of_monitors(
        load_cards(job.input(options.card), {}, job.warnings),
        Table::read(job.input(options.monitors), words("name card monitor w l vdd"), job.warnings));
  }
  StatisticalModel model = read_model(job.input(options.model));
  model.factors.clear();
  model.patterns.clear();
  return model;
}

/// The parameters to fit: those named, where "VTO" alone stands for that of every card; or else all.
std::vector<int> fitted_parameters(StatisticalModel& model, const Names& named) {
  std::vector<int> indices;
  for (const std::string& name : named) {
    Names labels;
    for (const Card& card : model.cards) labels.push_back(card.name + "." + name);
    if (labels.empty() || name.find('.') != std::string::npos) labels = {name};
    for (const std::string& label : labels) {
      if (const int j = model.ensure_parameter(label); std::ranges::find(indices, j) == indices.end())
        indices.push_back(j);
    }
  }
  for (int j = 0; named.empty() && j < std::ssize(model.parameters); ++j) indices.push_back(j);
  return indices;
}

Targets read_targets(Job& job, const BpvOptions& options, const Names& outputs) {
  const auto sigmas = optional_table(job, options.sigma, words("quantity sigma lsl usl"));
  const auto correlations = optional_table(job, options.correlation, {"quantity"});
  const auto samples =
      optional_table(job, options.data, outputs.empty() ? options.targets.quantities : outputs);
  TargetSources sources = options.targets;
  sources.sigmas = sigmas ? &*sigmas : nullptr;
  sources.correlations = correlations ? &*correlations : nullptr;
  sources.samples = samples ? &*samples : nullptr;
  if (samples && sources.quantities.empty()) {
    std::ranges::copy_if(outputs, std::back_inserter(sources.quantities),
                         [&](const std::string& name) { return samples->find(name) >= 0; });
  }
  return make_targets(sources, job.warnings);
}

/// The target quantities as a function of the fitted parameters, to first or second order.
SurfaceSpec expand_targets(const StatisticalModel& model, const std::vector<int>& fitted,
                           const Targets& targets, const BpvOptions& options, Notices& notices) {
  const auto response = make_response(model, options.simulator);
  const Names outputs = response->outputs();
  std::vector<int> rows;
  for (const std::string& name : targets.quantities) {
    rows.push_back(index_of(outputs, name));
    if (rows.back() < 0)
      fail("the target '{}' is not an output of the response (it has: {}){}", excerpt(name),
           join_some(outputs), suggestion(name, outputs));
  }
  if (rows.size() < outputs.size())
    notify(notices, "no target was given for {} of the response",
           counted(outputs.size() - rows.size(), "output"));
  // A table of sensitivities is exact already, and is taken to be of the transformed quantities.
  if (!options.sensitivity.empty())
    return {targets.quantities, Vector::Zero(std::ssize(rows)),
            select_columns(select_rows(std::get<SurfaceSpec>(model.response).linear, rows), fitted)};

  const Vector nominal = model.nominal();
  const VectorFunction function = [&](const Matrix& points) {
    Matrix parameters = nominal.replicate(1, points.cols());
    parameters(fitted, Eigen::all) = points;
    Matrix values = select_rows(response->evaluate(parameters), rows);
    for (Index k = 0; k < values.size(); ++k)
      values(k) = transformed(values(k), targets.transforms[k % values.rows()]);
    return values;
  };
  const Vector centre = select_rows(nominal, fitted);
  Vector sizes = centre.cwiseAbs();
  for (Index k = 0; k < sizes.size(); ++k) {
    const ModelParameter& p = model.parameters[fitted[k]];
    if (p.card >= 0) sizes(k) = scale_of(model.cards[p.card], parameter_named(p.name));
  }
  SurfaceSpec surface =
      expand(function, centre, telling_steps(function, centre, sizes, targets.sigmas), options.quadratic);
  if (!surface.linear.allFinite())
    fail("the response is not finite near the nominal point; ln and 1/x need an output that is not 0");
  surface.outputs = targets.quantities;
  return surface;
}

int position_of(const Names& fitted, const std::string& name, std::string_view flag) {
  int index = index_of(fitted, name);
  const auto ends_with_name = [&](const std::string& label) {
    return lower(label).ends_with("." + lower(name));
  };
  if (index < 0 && std::ranges::count_if(fitted, ends_with_name) == 1)
    index = static_cast<int>(std::ranges::find_if(fitted, ends_with_name) - fitted.begin());
  if (index < 0)
    fail("{}: '{}' is not one of the parameters ({}){}", flag, excerpt(name), join_some(fitted),
         suggestion(name, fitted));
  return index;
}

CovarianceProblem pose_problem(const StatisticalModel& model, const std::vector<int>& fitted,
                               SurfaceSpec surface, const BpvOptions& options) {
  CovarianceProblem problem{{}, std::move(surface), options.strategy};
  for (const int j : fitted) problem.parameters.push_back(model.label(j));
  for (const std::string& text : options.groups) {
    std::vector<int>& group = problem.groups.emplace_back();
    for (const std::string& name : words(text, ",: "))
      group.push_back(
          position_of(problem.parameters, name, options.strategy == Strategy::block ? "--block" : "--pairs"));
  }
  for (const auto& [name, text] : options.known) {
    const double sigma = problem.known_sigmas[position_of(problem.parameters, name, "--known")] =
        option_number(text, "--known");
    if (sigma < 0.0) fail<UsageError>("--known: a σ may not be negative");
  }
  return problem;
}

void write_agreement(Job& job, const Targets& targets, const Vector& means, const Matrix& achieved) {
  CsvWriter csv(words("kind quantity other target low high achieved"));
  TextTable shown{{"σ", "target", "achieved"}};
  if (targets.sigmas_from_samples) shown[0].emplace_back("95 % interval");
  TextTable pairs{{"correlation", "target", "achieved"}};
  const Matrix correlations = correlation_of(achieved);
  Names missed;
  for (Index i = 0; i < achieved.rows(); ++i) {
    const std::string& name = targets.quantities[i];
    const double sigma = std::sqrt(achieved(i, i));
    const Interval interval =
        sd_interval(targets.sigmas(i), targets.sigmas_from_samples ? targets.pairs(i, i) : 0.0);
    csv.row("sigma", name, "", targets.sigmas(i), interval.low, interval.high, sigma);
    if (!std::isnan(targets.means(i)))
      csv.row("mean", name, "", targets.means(i), not_a_number, not_a_number, means(i));
    shown.push_back({"  " + name, fmt::format("{:.4g}", targets.sigmas(i)), fmt::format("{:.4g}", sigma),
                     fmt::format("{:.4g} to {:.4g}", interval.low, interval.high)});
    shown.back().resize(shown[0].size());
    if (std::abs(sigma / targets.sigmas(i) - 1.0) > 0.1 && !(sigma > interval.low && sigma < interval.high))
      missed.push_back(name);
    for (Index j = 0; j < i; ++j) {
      const Interval range = correlation_interval(targets.correlations(i, j), targets.pairs(i, j));
      csv.row("correlation", targets.quantities[j], name, targets.correlations(i, j), range.low, range.high,
              correlations(i, j));
      if (!std::isnan(targets.correlations(i, j)))
        pairs.push_back({fmt::format("  {}, {}", targets.quantities[j], name),
                         fmt::format("{:.4f}", targets.correlations(i, j)),
                         fmt::format("{:.4f}", correlations(i, j))});
    }
  }
  if (!missed.empty())
    notify(job.warnings,
           "the model misses the σ of {} by over 10 %; it needs more parameters, or another strategy",
           join_some(missed));
  // The terminal shows the pairs that are met worst.
  std::ranges::stable_sort(pairs.begin() + 1, pairs.end(), {},
                           [](const Names& row) { return -std::abs(std::stod(row[1]) - std::stod(row[2])); });
  if (pairs.size() > 7) pairs[0][0] = "correlation, worst six";
  pairs.resize(std::min<std::size_t>(pairs.size(), 7));
  job.terminal.push_back(shown);
  if (pairs.size() > 1) job.terminal.push_back(pairs);
  job.write("targets.csv", csv.text());
}

}  // namespace

void write_model(Job& job, StatisticalModel& model) {
  model.provenance = job.provenance();
  const Matrix covariance = covariance_of(model, [](Scope) { return true; });
  job.write("model.json", format_model(model));
  job.write("covariance.csv", matrix_table("parameter", model.labels(), model.labels(), covariance));
  job.counts["parameters"] = model.parameters.size();
  job.counts["factors"] = model.factors.size();
  TextTable shown{{"parameter", "nominal", "σ"}};
  for (Index j = 0; j < covariance.rows(); ++j)
    shown.push_back({"  " + model.label(j), fmt::format("{:.5g}", model.parameters[j].nominal),
                     fmt::format("{:.4g}", std::sqrt(covariance(j, j)))});
  job.terminal.push_back(shown);
}

void bpv_job(Job& job, const BpvOptions& options) {
  StatisticalModel model = response_model(job, options);
  warn_of_extrapolation(model, job.warnings);
  Names named = options.parameters;
  for (const auto& [name, sigma] : named.empty() ? decltype(options.known){} : options.known)
    named.push_back(name);
  std::vector<int> fitted = fitted_parameters(model, named);
  const Targets targets = read_targets(job, options, make_response(model)->outputs());
  if (!options.deck.empty()) std::get<DeckSpec>(model.response).outputs = targets.quantities;
  job.open();
  job.lap("read");

  if (options.choose > 0) {
    BpvOptions linear = options;
    linear.quadratic = false;
    Notices repeated_below;
    std::vector<int> chosen;
    Names labels;
    for (const int k :
         choose_by_loading(expand_targets(model, fitted, targets, linear, repeated_below).linear, targets,
                           options.choose)) {
      chosen.push_back(fitted[k]);
      labels.push_back(model.label(fitted[k]));
    }
    job.results["chosen"] = join(labels);
    job.terminal.push_back({{"chosen", join(labels)}});
    fitted = chosen;
  }
  if (fitted.empty()) fail("no parameter moves the targets");
  const CovarianceProblem problem =
      pose_problem(model, fitted, expand_targets(model, fitted, targets, options, job.warnings), options);
  job.lap("sensitivity");
  const Matrix part = fit_covariance(problem, targets, job.warnings);
  Matrix covariance = Matrix::Zero(std::ssize(model.parameters), std::ssize(model.parameters));
  covariance(fitted, fitted) = part;
  add_process_factors(model, covariance);
  if (auto* table = std::get_if<SurfaceSpec>(&model.response);
      table != nullptr && !options.sensitivity.empty()) {
    for (Index i = 0; i < targets.means.size(); ++i)
      table->constant(index_of(table->outputs, targets.quantities[i])) =
          std::isnan(targets.means(i)) ? 0.0 : targets.means(i);
  }
  job.lap("fit");

  const Matrix achieved = propagated_covariance(problem.surface, part);
  const Vector means = options.sensitivity.empty()
                           ? propagated_means(problem.surface, part)
                           : Vector(targets.means.array().isNaN().select(0.0, targets.means));
  write_model(job, model);
  write_agreement(job, targets, means, achieved);
  job.write("sensitivity.csv",
            matrix_table("quantity", targets.quantities, problem.parameters, problem.surface.linear));
  job.write("report.html",
            propagation_report({job.provenance(), job.warnings}, model, targets, means, achieved));
}

void common_job(Job& job, const CommonProblem& problem, const Matrix& samples) {
  StatisticalModel model = common_model(problem, job.warnings);
  write_model(job, model);
  const auto& surface = std::get<SurfaceSpec>(model.response);
  const Vector scale = problem.ratio ? Vector(surface.constant.cwiseAbs()) : Vector(Vector::Ones(3));
  Targets targets{
      surface.outputs,
      std::vector(3, Transform::none),
      surface.constant,
      scale.cwiseProduct(Eigen::Vector3d(problem.sigma_p, problem.sigma_n, problem.sigma_combined)),
      Vector::Ones(3),
      Matrix::Constant(3, 3, not_a_number),
      Matrix(samples.rows(), 3),
      samples.rows() > 0};
  targets.correlations.diagonal().setOnes();
  if (samples.rows() > 0) {
    targets.samples << samples, (problem.ratio ? Vector(samples.col(0).cwiseQuotient(samples.col(1)))
                                               : Vector(samples.col(0) - samples.col(1)));
    targets.correlations(0, 1) = targets.correlations(1, 0) =
        correlation(to_std(samples.col(0)), to_std(samples.col(1)));
  }
  const Matrix achieved = propagated_covariance(surface, covariance_of(model, is_process));
  write_agreement(job, targets, surface.constant, achieved);
  job.terminal.push_back({{"ρ of p and n", fmt::format("{:.4f}", correlation_of(achieved)(0, 1))}});
  job.write("report.html",
            propagation_report({job.provenance(), job.warnings}, model, targets, surface.constant, achieved));
}

}  // namespace waferfit
