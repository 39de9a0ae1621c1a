#pragma once

// What a finished fit of one device says of its own errors.

#include "devices/kernels.hpp"
#include "support/linalg.hpp"

namespace waferfit {

struct FinishedFit {
  DeviceFit fit;
  FitEnding ending{};
};

/// Completes a fit that has its values and rms. `jacobian` is that of the residuals, by changes of the
/// parameters in units of `scales`. The ending stays unconverged where any of it is not a number.
void add_fit_quality(const ModelCard& nominal, const ParameterList& free, const Matrix& jacobian,
                     const Vector& residuals, const Vector& scales, bool converged, FinishedFit& one);

class FinishedFits final : public BatchFits {
 public:
  explicit FinishedFits(std::vector<FinishedFit> fits) : fits_(std::move(fits)) {}

  [[nodiscard]] double rms(std::size_t item) const override { return fits_[item].fit.rms; }

  FitEnding describe(std::size_t item, DeviceFit& fit) const override {
    fit = fits_[item].fit;
    return fits_[item].ending;
  }

 private:
  std::vector<FinishedFit> fits_;
};

}  // namespace waferfit
