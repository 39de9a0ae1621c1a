#pragma once

// A module's programs: one for each card, size, temperature and set of parameters that vary.

#include <list>
#include <mutex>

#include "devices/batch_model.hpp"
#include "devices/graph/program.hpp"
#include "devices/verilog_a/folding.hpp"

namespace waferfit::verilog_a {

/// How the parameters of cards map to those of a module, which also has the size and the polarity.
struct Binding {
  explicit Binding(std::shared_ptr<const Module> parsed);

  /// A value that has changed since the card was read counts as given.
  [[nodiscard]] Instance instance_of(const ModelCard& card) const;

  std::shared_ptr<const Module> module;
  std::vector<int> declared_as;  ///< by ParameterId
  int width = -1;                ///< -1 where the module has none
  int length = -1;
  int polarity = -1;
};

struct CompiledCard {
  CompiledCard(Folded folded, std::span<const double> slope_scales)
      : program(folded.circuit, slope_scales),
        warnings(std::move(folded.warnings)),
        was_asked(std::move(folded.was_asked)) {}

  graph::Program program;
  Names warnings;
  std::vector<char> was_asked;
};

class CompiledCards final : public BatchModel {
 public:
  explicit CompiledCards(const Binding& binding) : binding_(binding) {}

  void evaluate(const ModelCard& card, const DeviceBatch& batch, Engine& engine,
                std::vector<double>& results) const override;
  [[nodiscard]] Names warnings(const ModelCard& card, double celsius) const override;

  /// Its inputs are `varying`, and then the card's other real values that have changed since it was read.
  /// So a card that a fit moves is compiled once, and the program depends on nothing that was done before.
  [[nodiscard]] std::shared_ptr<const CompiledCard> compile(const ModelCard& card,
                                                            const ParameterList& varying, bool with_slopes,
                                                            double celsius) const;

 private:
  struct Key {
    double celsius;
    double w;
    double l;
    Polarity type;
    std::size_t slopes;
    ParameterList inputs;
    std::vector<char> stated;
    std::vector<double> values;

    bool operator==(const Key&) const = default;
  };

  void evaluate_at(double celsius, const ModelCard& card, const DeviceBatch& batch, Engine& engine,
                   std::vector<double>& results) const;

  const Binding& binding_;
  mutable std::mutex mutex_;
  mutable std::list<std::pair<Key, std::shared_ptr<const CompiledCard>>> recent_;
};

}  // namespace waferfit::verilog_a
