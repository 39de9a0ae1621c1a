#include "propagation/deck.hpp"

#include <atomic>
#include <bit>
#include <ctime>
#include <mutex>

#include "propagation/deck_text.hpp"
#include "support/fail.hpp"
#include "support/files.hpp"
#include "support/parallel.hpp"
#include "support/process.hpp"
#include "text/encoding.hpp"
#include "text/lines.hpp"
#include "text/numbers.hpp"
#include "waferfit/propagation.hpp"

namespace waferfit {
namespace {

/// ngspice runs BSIM models on two threads whatever OMP_NUM_THREADS says, and parallel copies then spin
/// against each other.
const Names simulator_environment{"OMP_THREAD_LIMIT=1"};

/// What ngspice said that tells why it failed.
std::string complaint(const ProcessResult& run) {
  Names said;
  for (const std::string& line : words(run.errors + "\n" + run.output, "\r\n")) {
    if (!trim(line).empty() && !line.starts_with("Note:")) said.push_back(to_utf8(trim(line).substr(0, 200)));
  }
  const auto first = std::ranges::find_if(
      said, [](const std::string& line) { return lower(line).find("error") != std::string::npos; });
  said.erase(said.begin(),
             first == said.end() ? said.begin() : first - std::min<std::ptrdiff_t>(first - said.begin(), 2));
  said.resize(std::min<std::size_t>(said.size(), 7));
  return said.empty() ? "nothing" : join(said, " | ");
}

class DeckResponse final : public Response {
 public:
  DeckResponse(DeckOutputs deck, Names parameters, SimulatorOptions simulator)
      : deck_(std::move(deck)), parameters_(std::move(parameters)), simulator_(std::move(simulator)) {}

  [[nodiscard]] Names outputs() const override { return deck_.outputs; }
  [[nodiscard]] bool is_slow() const override { return true; }

  [[nodiscard]] Matrix evaluate(const Matrix& parameters) const override {
    const TemporaryFolder folder;
    Matrix values(std::ssize(deck_.outputs), parameters.cols());
    std::atomic<bool> failed = false;
    parallel_for(static_cast<std::size_t>(parameters.cols()), [&](std::size_t i) {
      if (failed) return;  // else a broken deck would cost one time-out for every sample
      try {
        values.col(static_cast<Index>(i)) =
            simulate(parameters.col(static_cast<Index>(i)), folder.path() / fmt::format("run{}.cir", i));
      } catch (const Error&) {
        failed = true;
        throw;
      }
    });
    if (values.cols() > 0) check_repeats({parameters.rightCols(1), values.rightCols(1)}, folder);
    return values;
  }

 private:
  struct Witness {
    Vector parameters;
    Vector outputs;
  };

  /// Runs an earlier point again, since a deck that draws numbers of its own gives slopes of pure noise. That
  /// is done ever more rarely, and whenever the clock has moved on: `.option seed=random` repeats for a
  /// second.
  void check_repeats(Witness latest, const TemporaryFolder& folder) const {
    std::unique_lock lock(witness_turn_);
    const std::time_t now = std::time(nullptr);
    if (!std::has_single_bit(++evaluations_) && now == checked_at_) return;
    checked_at_ = now;
    const Witness earlier = evaluations_ == 1 ? latest : witness_;
    witness_ = std::move(latest);
    lock.unlock();
    const Vector again = simulate(earlier.parameters, folder.path() / "again.cir");
    for (Index i = 0; i < again.size(); ++i) {
      if (again(i) == earlier.outputs(i)) continue;
      fail(
          "{}: the deck does not repeat: with the same parameters, '{}' was {} and then {}. Switch off its "
          "own random variation (agauss, gauss, aunif, noise sources). In foundry libraries, choose a fixed "
          "corner, and set sw_stat_global=0 and sw_stat_mismatch=0 (GF180MCU), mc_mm_switch=0 and "
          "mc_pr_switch=0 "
          "(SKY130), or mm_ok=0 (IHP)",
          deck_.path, deck_.outputs[i], earlier.outputs(i), again(i));
    }
  }

  [[nodiscard]] Vector simulate(const Vector& parameters, const std::filesystem::path& file) const {
    Names texts;
    Names settings;
    for (Index j = 0; j < parameters.size(); ++j) {
      texts.push_back(fmt::format("{}", parameters(j)));
      settings.push_back(fmt::format("{}={:g}", parameters_[j], parameters(j)));
    }
    write_file(file, with_parameters(deck_, parameters_, texts));
    // In the deck's own folder, its relative includes resolve as they do for the user.
    const std::filesystem::path home = std::filesystem::path(deck_.path).parent_path();
    const ProcessResult run =
        run_process({simulator_.program, "-b", file.string()}, simulator_.timeout,
                    std::filesystem::is_directory(home) ? home : file.parent_path(), simulator_environment);
    std::filesystem::remove(file);
    if (run.timed_out)
      fail("{}: ngspice did not finish in {:g} s at {}; raise `timeout` if the deck needs longer", deck_.path,
           simulator_.timeout, join_some(settings));
    Vector values(std::ssize(deck_.outputs));
    for (Index i = 0; i < values.size(); ++i) {
      const auto value = find_output(run.output, deck_.outputs[i]);
      if (!value)
        fail("{}: ngspice printed no '{} = NUMBER' at {}. It said: {}", deck_.path, deck_.outputs[i],
             join_some(settings), complaint(run));
      values(i) = *value;
    }
    return values;
  }

  DeckOutputs deck_;
  Names parameters_;
  SimulatorOptions simulator_;
  mutable std::mutex witness_turn_;
  mutable Witness witness_;
  mutable std::size_t evaluations_ = 0;
  mutable std::time_t checked_at_ = 0;
};

}  // namespace

StatisticalModel model_of_deck(const DeckOutputs& deck, const Names& parameters) {
  StatisticalModel model;
  for (const std::string& name : parameters)
    model.parameters.push_back({name, -1, parameter_in_deck(deck, name)});
  model.response = deck;
  return model;
}

std::optional<double> find_output(std::string_view printed, std::string_view name) {
  std::optional<double> value;
  Lines lines(printed);
  for (std::string_view line; lines.next(line);) {
    const std::size_t equals = line.find('=');
    if (equals == std::string_view::npos || !same_letters(trim(line.substr(0, equals)), name)) continue;
    const Names after = words(line.substr(equals + 1), " \t\r");
    value = after.empty() ? std::nullopt : parse_number(after[0]);
  }
  return value;
}

std::unique_ptr<Response> make_deck_response(const DeckOutputs& deck, const Names& parameters,
                                             const SimulatorOptions& simulator) {
  return std::make_unique<DeckResponse>(deck, parameters, simulator);
}

}  // namespace waferfit
