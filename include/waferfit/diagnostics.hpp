#pragma once

// What the library says to its user, without knowing whether that is at a terminal or in a notebook.

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "waferfit/error.hpp"

namespace waferfit {

/// A setting that a message can point to. Each has the name of its member in the options.
enum class Option : int {
  // Reading
  constants,
  columns,
  units,
  sweep,
  card_names,
  section,
  device_model,
  missing,
  retests,
  // Fitting
  free,
  floor,
  max_rms,
  scalable,
  length_bins,
  width_bins,
  recentre,
  recipe,
  capacitances,
  points,
  point_count,
  outliers,
  sizes,
  // Propagation and experiments
  parameters,
  blocks,
  pairs,
  known,
  transforms,
  weights,
  quadratic,
  ratio,
  oxide_thickness,
  design,
  timeout,
  // Monte Carlo
  samples,
  sampler,
  limits,
  against,
  cards_to_keep,
  samples_to_keep,
  effects,
  circuit,
  outputs,
  threshold_parameters,
  width_parameters,
  length_parameters,
  // Corners
  n_output,
  p_output,
  user,
  calibrated,
  varied,
  worst,
  verilog_a,
  // The rest
  geometries,
  drawn_sizes,
  backend,
  output,
  resume
};

std::string_view name_of(Option option);
std::optional<Option> find_option(std::string_view name);

/// Every message, that of an Error too, names an option in backquotes: "raise `floor`", or with a value,
/// "give `constants: vs=VOLTS`". This gives it with each such mark as `spell(option, value)` has it.
std::string spell_options(std::string_view message,
                          const std::function<std::string(Option, std::string_view)>& spell);

/// The options that a message names, in order.
std::vector<Option> options_in(std::string_view message);

/// Options that do not go together, or that have a value that can never be right.
class UsageError : public Error {
 public:
  using Error::Error;
};

/// The step of the work that a diagnostic is about.
enum class Topic : int { input, cards, devices, statistics, simulation, verification, corners, library };

/// What the user should know although the work went on.
struct Diagnostic {
  Topic topic;
  std::string message;
  std::vector<Option> remedies{};  ///< the options that the message names
};

using Diagnostics = std::vector<Diagnostic>;

}  // namespace waferfit
