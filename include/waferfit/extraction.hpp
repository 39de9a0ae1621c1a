#pragma once

#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "waferfit/backend.hpp"
#include "waferfit/measurements.hpp"

namespace waferfit {

// A fit minimises Σ r², with r = (model - measured) / sqrt(measured² + floor²). Its rms is sqrt(mean r²).

struct NominalOptions {
  double floor = 0.0;  ///< amperes; 0 takes a thousandth of each device's largest current
};

/// The card of one polarity and drawn size.
struct NominalCard {
  Card card;
  std::size_t devices = 0;
  std::size_t points = 0;                                 ///< of the typical curve that it was fitted to
  double rms = std::numeric_limits<double>::quiet_NaN();  ///< on that curve
  std::vector<Parameter> fitted{};  ///< the rest were fixed, since the data cannot tell them
  std::vector<std::string> warnings{};
};

/// Needs no starting values. Throws Error when the data cannot be a transistor's as it is labelled.
std::vector<NominalCard> fit_nominal(const Measurements& measurements, const NominalOptions& options = {});

enum class FitStatus : int {
  ok,
  too_few_points,
  dead,     ///< conducts next to nothing when on
  shorted,  ///< conducts fully when off
  leaky,    ///< conducts a little, and the gate has no effect
  not_converged,
  poor_fit,
  at_bound,
  unidentifiable,  ///< the data does not determine some free parameter
  // These two compare a device with the others, which fit_devices does not do.
  outlier,    ///< it fits, but it or its die lies far beyond the rest
  misplaced,  ///< its die's position is far off the wafer's map
};

std::string_view name_of(FitStatus status);

struct FitOptions {
  std::vector<Parameter> free{Parameter::vto, Parameter::kp, Parameter::ucrit, Parameter::lambda};
  double floor = 0.0;    ///< as in NominalOptions
  double max_rms = 0.0;  ///< 0 takes five times the card's median rms, kept between 0.05 and 0.3
};

/// The vectors follow FitOptions::free, and are empty for a device that was not fitted.
struct DeviceFit {
  FitStatus status = FitStatus::ok;
  std::size_t card = 0;  ///< an index into the cards that were given
  double rms = std::numeric_limits<double>::quiet_NaN();
  int iterations = 0;
  std::vector<double> values{};
  std::vector<double> covariance{};  ///< of the values, row by row; valid for unequal noise (HC3)
  /// Of the Jacobian with columns of length 1.
  double condition = std::numeric_limits<double>::quiet_NaN();
  std::vector<double>
      weakest_direction{};  ///< the unit vector, in those scaled columns, that the data fixes least
};

/// One fit for each device, in order, starting from the card of its polarity and size. Throws Error when
/// there is none.
std::vector<DeviceFit> fit_devices(const Measurements& measurements, const std::vector<NominalCard>& cards,
                                   const FitOptions& options = {}, const Backend& backend = Backend());

}  // namespace waferfit
