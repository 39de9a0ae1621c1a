#include "io/card_writer.hpp"
#include "io/csv_writer.hpp"
#include "io/model_file.hpp"
#include "pipeline/model_jobs/simulation_jobs.hpp"
#include "pipeline/simulation_steps.hpp"
#include "report/reports.hpp"

namespace waferfit {
namespace {

void keep_only(StatisticalModel& model, const std::string& part) {
  if (part == "all") return;
  const auto unwanted = [&](const auto& source) { return is_process(source.scope) == (part == "mismatch"); };
  std::erase_if(model.factors, unwanted);
  std::erase_if(model.patterns, unwanted);
}

void read_limits(Job& job, const std::filesystem::path& path, std::map<std::string, Interval>& limits) {
  const Table table = Table::read(job.input(path), words("quantity lsl usl"), job.warnings);
  const int upper = table.find("lsl") < 0 ? table.column("usl") : table.find("usl");
  std::size_t row = 0;
  for (const std::string& name : table.unique_texts(table.column("quantity"))) {
    const Interval limit{table.number_or(row, table.find("lsl"), not_a_number),
                         table.number_or(row, upper, not_a_number)};
    if (limit.low >= limit.high) table.fail_row(row, "lsl must be under usl");
    limits.emplace(name, limit);
    ++row;
  }
}

/// For each card of the model, the measured devices of its polarity and size.
std::map<int, Population> measured_populations(Job& job, const StatisticalModel& model,
                                               const WaferOptions& options) {
  if (model.cards.empty()) fail("--against takes I-V measurements, so it needs a model of EKV cards");
  const std::vector<Performance>& performances = std::get<EkvResponseSpec>(model.response).performances;
  const auto card_of = [&](const CardKey& key) {
    const auto found = std::ranges::find_if(
        model.cards, [&](const Card& card) { return card.type == key.type() && made_for(card, key); });
    return found == model.cards.end() ? -1 : static_cast<int>(found - model.cards.begin());
  };
  WaferData data(job, options, model.cards);
  std::vector<CardResult> results = data.reduce(
      [&](const CardKey& key, const DeviceList& /*devices*/) {
        CardSetup setup;
        setup.nominal.fit.card = {card_name(key.pmos ? "pmos" : "nmos", key.w, key.l), key.type(), 27.0,
                                  key.w, key.l};
        for (const int output : currents_of_card(model, card_of(key)))
          setup.points.push_back(performances[output].bias);
        if (setup.points.empty())
          notify(setup.nominal.fit.warnings,
                 "the model has no currents for the devices {}, so they are not compared", setup.card().name);
        return setup;
      },
      Depth::screen);
  std::map<int, Population> populations;
  for (CardResult& result : results) {
    if (!result.setup.points.empty())
      populations[card_of(key_of(result.card()))] = std::move(result.population);
  }
  if (populations.empty())
    fail("no measured device has the polarity and size of a card in the model ({})",
         join_some(model.card_names()));
  return populations;
}

/// The first samples of the very run that was summed, in pieces, so that memory does not grow.
void write_samples(Job& job, const StatisticalModel& model, const Experiment& experiment, const Draws& draws,
                   const McOptions& options) {
  const bool plain = options.model.instances.empty();
  const std::uint64_t rows = std::min(options.samples_to_write, draws.sampler().samples);
  const std::uint64_t cards = std::min(options.cards_to_write, draws.sampler().samples);
  constexpr std::uint64_t piece = 4096;
  for (std::uint64_t first = 0; first < rows; first += piece) {
    const Matrix z = draws.draw(first, static_cast<Index>(std::min(piece, rows - first)));
    const Matrix parameters = plain ? experiment.parameters(z) : Matrix(0, z.cols());
    const Matrix outputs = experiment.evaluate(z);
    CsvWriter csv;
    if (first == 0) csv.row("sample", plain ? model.labels() : Names{}, experiment.outputs);
    for (Index k = 0; k < z.cols(); ++k)
      csv.row(first + k + 1, to_std(parameters.col(k)), to_std(outputs.col(k)));
    job.write("samples.csv", csv.text());
  }
  for (std::uint64_t sample = 0; sample < cards; ++sample) {
    const Vector parameters = experiment.parameters(draws.draw(sample, 1));
    std::vector<Card> drawn;
    for (int card = 0; card < std::ssize(model.cards); ++card) {
      drawn.push_back(model.card_at(card, parameters));
      drawn.back().name += fmt::format("_{}", sample + 1);
    }
    const std::string text = format_cards(drawn);
    job.write("samples.lib", std::string_view(text).substr(sample == 0 ? 0 : text.find('\n') + 1));
  }
}

void show_statistics(Job& job, const Names& outputs, const Tally& tally) {
  TextTable shown{{counted(tally.samples, "sample"), "mean", "σ"}};
  constexpr int most_shown = 16;
  // Sums come last, and matter most.
  for (int i = 0; i < std::ssize(outputs); ++i) {
    if (i < most_shown || outputs[i].starts_with("sum."))
      shown.push_back(
          {"  " + outputs[i], fmt::format("{:.5g}", tally.mean(i)), fmt::format("{:.4g}", tally.sd(i))});
  }
  job.terminal.push_back(shown);
}

void report_simulation(Job& job, const StatisticalModel& model, const Response& response, SimulationView view,
                       const Tally& tally) {
  const Names own = response.outputs();
  const Names units = output_units(model);
  for (const std::string& name : view.outputs) {
    const auto same_kind = std::ranges::find_if(own, [&](const std::string& other) {
      return name == other || name.ends_with(other.substr(other.find('.') + 1));
    });
    view.units.push_back(same_kind == own.end() ? "" : units[same_kind - own.begin()]);
  }
  const bool both =
      std::ranges::any_of(model.cards, [&](const Card& card) { return card.type != model.cards[0].type; });
  Notices for_corners_only;
  const auto space =
      both ? std::make_unique<CornerSpace>(model, response, CornerSpaceOptions{}, for_corners_only) : nullptr;
  job.write("report.html",
            simulation_report({job.provenance(), job.warnings}, model, view, tally, space.get()));
}

}  // namespace

std::uint64_t usual_samples(const Experiment& experiment) {
  if (experiment.slow) return 1000;
  return experiment.fused != nullptr ? MonteCarloOptions{}.samples : 100'000;
}

void mc_job(Job& job, McOptions options) {
  StatisticalModel model = read_model(job.input(options.model.path));
  const Names references = apply_switches(model, options.model.switches);
  keep_only(model, options.only);
  if (!options.limits.empty()) read_limits(job, options.limits, options.sampling.limits);
  if (options.cards_to_write > 0 && model.cards.empty())
    fail("--write-cards needs a model of EKV cards; --write-samples gives any model's parameters");
  std::vector<Instance> instances;
  if (!options.model.instances.empty())
    instances = read_instances(
        Table::read(job.input(options.model.instances), words("name card w l m"), job.warnings), model);
  if (instances.empty()) drop_effects(model, references);
  const auto response = make_response(model, options.model.simulator);
  if (options.high_sigma) {
    if (!options.samples_given) options.sampling.samples = response->is_slow() ? 2000 : 50'000;
    return high_sigma_job(job, model, *response, options.sampling);
  }

  job.engine();
  const std::map<int, Population> populations = options.against.data.empty()
                                                    ? std::map<int, Population>{}
                                                    : measured_populations(job, model, options.against);
  job.lap("read");
  const Experiment experiment =
      instances.empty() ? experiment_of(model, *response, options.sampling.design)
                        : circuit_experiment(model, instances, references, options.model.simulator);
  const bool linear_algebra_only = std::holds_alternative<SurfaceSpec>(model.response) && instances.empty();
  if (!options.samples_given && !linear_algebra_only) options.sampling.samples = usual_samples(experiment);
  if (!model.varies()) notify(job.warnings, "the model has no variation, so all samples are alike");
  const Tally tally = simulate(job, experiment, options.sampling);
  if (!job.cluster().is_leader()) return;

  const Draws draws(options.sampling.design, job.settings().seed, tally.samples, experiment.normals,
                    experiment.choices);
  SimulationView view{experiment.outputs,
                      {},
                      experiment.evaluate(draws.draw(0, static_cast<Index>(std::min<std::uint64_t>(
                                                            tally.samples, experiment.slow ? 32 : 1000)))),
                      {}};
  for (const auto& [card, population] : populations)
    std::ranges::move(verify_card(model, card, tally, population, options.tolerance),
                      std::back_inserter(view.checks));
  show_statistics(job, experiment.outputs, tally);
  write_statistics(job, experiment.outputs, tally);
  if (!populations.empty()) write_verification(job, view.checks);
  write_samples(job, model, experiment, draws, options);
  report_simulation(job, model, *response, std::move(view), tally);
}

}  // namespace waferfit
