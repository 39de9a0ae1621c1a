#pragma once

// Carries out a plan on the curves of one size or of many. docs/cards.md has the cost.

#include "devices/card_plan.hpp"
#include "extraction/bounded_solver.hpp"
#include "extraction/nominal.hpp"

namespace waferfit {

/// A card at one size, and what it is to fit.
struct SizeToFit {
  ModelCard card;
  Curve curve;
};

/// Every size's card moves from its own start by the same shifts and factors.
class PlanFit {
 public:
  PlanFit(CardPlan plan, const std::vector<SizeToFit>& sizes);

  /// Throws Error for a user's stage that has nothing to fit.
  void run_stages();
  /// Its cards stay where they are, and their starts too.
  void replace_curves(const std::vector<Curve>& curves);
  /// Only on these sizes.
  void repeat_last_stage(Extent w = PointRegion::any, Extent l = PointRegion::any);

  [[nodiscard]] ModelCard card(std::size_t size) const;
  /// In the model's order.
  [[nodiscard]] ParameterList fitted() const;
  [[nodiscard]] std::vector<ParameterNote> notes(std::size_t size) const;

 private:
  /// One size at one temperature.
  struct Part {
    std::size_t size;
    Curve curve;
    double noise_floor;    ///< amperes, down to which decades count
    double leakage_floor;  ///< the same while the leakage is not fitted
  };
  /// Indices into the plan's variables.
  using Chosen = std::vector<int>;

  void run(const CardPlan::Stage& stage, bool is_last);
  void choose(const Chosen& candidates, std::size_t most, const std::vector<Part>& parts);
  double solve(const Chosen& free, const std::vector<Part>& parts, bool is_last);
  [[nodiscard]] std::vector<Part> parts_for(const CardPlan::Stage& stage, bool is_last) const;
  [[nodiscard]] ModelCard moved(std::size_t size, const Vector& shifts) const;
  [[nodiscard]] Quadratic cost_of(const Part& part, const Vector& shifts, const Chosen& free) const;
  [[nodiscard]] Quadratic cost_of(const std::vector<Part>& parts, const Vector& shifts,
                                  const Chosen& free) const;
  [[nodiscard]] LinearLimits limits_of(const Chosen& free) const;
  [[nodiscard]] int index_of_variable(ParameterId parameter) const;

  CardPlan plan_;
  ParameterList parameters_;  // of all variables, so that every stage runs the same program
  std::vector<ModelCard> starts_;
  std::vector<Part> parts_;
  Vector shifts_;                // in units of the spreads
  Vector variances_;             // of the shifts, when each was last free; NaN if it never was
  std::vector<Extent> reaches_;  // of the shifts
};

}  // namespace waferfit
