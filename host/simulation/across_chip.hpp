#pragma once

// Across-chip variation, and circuits of several instances (WCM 2005, section 5).

#include "simulation/monte_carlo.hpp"
#include "table/table_reader.hpp"
#include "waferfit/simulation.hpp"

namespace waferfit {

/// The effects that a model's factors name, each once.
Names effects_of(const StatisticalModel& model);

/// Applies the settings of effects. Returns those that are a `reference`.
Names apply_switches(StatisticalModel& model, const std::map<std::string, EffectSetting>& switches);

/// Removes what a device of group 1 does not see.
void drop_effects(StatisticalModel& model, const Names& effects);

struct Instance {
  std::string name;
  int card = -1;
  double w = 0.0;  ///< 0 in a model without sizes
  double l = 0.0;
  double m = 1.0;
  int copies = 1;
  double sign = 1.0;                            ///< -1 moves it the other way in a corner
  std::map<std::string, std::string> groups{};  ///< by effect; "1" by default, or "unknown"

  [[nodiscard]] double area() const { return w * l * m; }
};

/// `name`; and `card`, `w`, `l`, `m`, `count`, `sign`, and a column for each effect.
std::vector<Instance> read_instances(const TableReader& table, const StatisticalModel& model);
/// Of each card that some instance has at another size than it was fitted on.
void warn_of_sizes(const std::vector<Instance>& instances, const StatisticalModel& model, Notices& notices);

/// How much larger a factor's loadings are on a device of this area; 1 for an area of 0.
double area_scale(const Factor& factor, double area);

/// The model's outputs for one instance: those of its card, at its size, with currents times m.
class InstanceResponse {
 public:
  InstanceResponse(const StatisticalModel& model, const Instance& instance,
                   const SimulatorOptions& simulator);

  [[nodiscard]] const Names& outputs() const { return outputs_; }
  [[nodiscard]] Matrix evaluate(const Matrix& parameters) const {
    return multipliers_.asDiagonal() * response_->evaluate(parameters);
  }
  [[nodiscard]] bool is_slow() const { return response_->is_slow(); }

 private:
  std::shared_ptr<const Response> response_;
  Names outputs_;
  Vector multipliers_;
};

/// Outputs "NAME.output" for each instance; "sum.output" over all that have it; and "B-A.output" for each
/// later instance against the first.
Experiment circuit_experiment(const StatisticalModel& model, const std::vector<Instance>& instances,
                              const Names& reference_effects, const SimulatorOptions& simulator);

}  // namespace waferfit
