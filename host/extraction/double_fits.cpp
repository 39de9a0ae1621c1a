#include "extraction/double_fits.hpp"

#include <algorithm>

#include "extraction/curve_fit.hpp"
#include "model/cards.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

// A few far-reaching steps, and then as many as the kernels allow their widest fits.
constexpr int starter_evaluations = 4;
constexpr int most_evaluations = 300;
/// As in the kernels: a point that alone decides a parameter must not give it an infinite error.
constexpr double least_spare_leverage = 0.05;
/// Bounds are met through a logarithm or a scale, and so not to the last bit.
constexpr double bound_rounding = 1e-12;

struct DoubleFit {
  DeviceFit fit;
  FitEnding ending{};
};

/// HC3 (MacKinnon and White, 1985): each residual counts as it would if its point were left out.
Matrix sandwich_covariance(const Matrix& jacobian, const Vector& residuals) {
  const Matrix gain = pseudo_inverse(jacobian);
  const Eigen::ArrayXd leverage = jacobian.cwiseProduct(gain.transpose()).rowwise().sum();
  const Vector left_out = residuals.array() / (1.0 - leverage).max(least_spare_leverage);
  const Matrix influence = gain * left_out.asDiagonal();
  return influence * influence.transpose();
}

DoubleFit fit_one_device(const ModelCard& nominal, const Device& device, const FitSettings& settings) {
  const ParameterList& free = settings.free;
  const Curve curve = curve_of(device, settings.floor);
  ModelCard card = nominal;
  fit_curve(card, curve, free, Loss::robust, starter_evaluations);
  const CurveFit outcome = fit_curve(card, curve, free, Loss::squares, most_evaluations);
  const Index count = std::ssize(free);
  DoubleFit one{{.rms = fit_rms(card, curve),
                 .iterations = outcome.evaluations,
                 .values = to_std(values_of(card, free)),
                 .covariance = std::vector(free.size() * free.size(), not_a_number),
                 .weakest_direction = std::vector(free.size(), 0.0)}};
  const Matrix jacobian = weighted_jacobian(card, curve, free);
  if (!jacobian.allFinite() || !std::isfinite(one.fit.rms)) return one;
  const Matrix covariance =
      scale_both_sides(sandwich_covariance(jacobian, fit_residuals(card, curve)), scales_of(card, free));
  const Spectrum parts = scaled_singular_values(jacobian);
  one.fit.covariance = to_std(covariance.reshaped());
  one.fit.condition = parts.values(0) / parts.values(count - 1);
  one.fit.weakest_direction = to_std(parts.vectors.col(count - 1));
  one.ending.converged = outcome.converged;
  for (Index j = 0; j < count; ++j) {
    const ParameterId p = free[j];
    const Extent bounds = fit_bounds(nominal, p);
    const double size = std::max(std::abs(card[p]), scale_of(nominal, p));
    one.ending.at_bound |= std::min(card[p] - bounds.low, bounds.high - card[p]) <= bound_rounding * size;
    one.ending.loose |= !(covariance(j, j) < square(size));
  }
  return one;
}

class DoubleFits final : public BatchFits {
 public:
  DoubleFits(const ModelCard& card, const DeviceList& devices, const FitSettings& settings)
      : fits_(parallel_map(devices.size(), 1,
                           [&](std::size_t i) { return fit_one_device(card, *devices[i], settings); })) {}

  [[nodiscard]] double rms(std::size_t item) const override { return fits_[item].fit.rms; }

  FitEnding describe(std::size_t item, DeviceFit& fit) const override {
    fit = fits_[item].fit;
    return fits_[item].ending;
  }

 private:
  std::vector<DoubleFit> fits_;
};

}  // namespace

std::unique_ptr<BatchFits> fit_in_double(const ModelCard& card, const DeviceList& devices,
                                         const FitSettings& settings) {
  return std::make_unique<DoubleFits>(card, devices, settings);
}

}  // namespace waferfit
