#pragma once

// What the analyses that make a model from monitors share.

#include "propagation/targets.hpp"
#include "table/result.hpp"
#include "waferfit/propagation.hpp"

namespace waferfit {

struct PropagationResult::Details {
  Targets targets;
  Vector means;     ///< of the targets, in the model
  Matrix achieved;  ///< their covariance
};

/// A σ is missed when it is this far, relatively, from its target.
inline constexpr double missed_target = 0.1;

/// Gives the result the model, its counts and the table "covariance".
void set_model(ModelResult& result, StatisticalModel model);

/// Adds the table "targets", and a notice of those that are missed.
void compare_with_targets(PropagationResult& result, PropagationResult::Details details, Notices& notices);

}  // namespace waferfit
