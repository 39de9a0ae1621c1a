#include "extraction/double_fits.hpp"

#include "extraction/curve_fit.hpp"
#include "extraction/fit_quality.hpp"
#include "model/cards.hpp"
#include "support/parallel.hpp"

namespace waferfit {
namespace {

// A few far-reaching steps, and then as many as the kernels allow their widest fits.
constexpr int starter_evaluations = 4;
constexpr int most_evaluations = 300;

FinishedFit fit_one_device(const ModelCard& nominal, const Device& device, const FitSettings& settings) {
  const ParameterList& free = settings.free;
  const Curve curve = curve_of(device, settings.floor);
  ModelCard card = nominal;
  fit_curve(card, curve, free, Loss::robust, starter_evaluations);
  const CurveFit outcome = fit_curve(card, curve, free, Loss::squares, most_evaluations);
  FinishedFit one{{.rms = fit_rms(card, curve),
                   .iterations = outcome.evaluations,
                   .values = to_std(values_of(card, free))}};
  add_fit_quality(nominal, free, weighted_jacobian(card, curve, free), fit_residuals(card, curve),
                  scales_of(card, free), outcome.converged, one);
  return one;
}

}  // namespace

std::unique_ptr<BatchFits> fit_in_double(const ModelCard& card, const DeviceList& devices,
                                         const FitSettings& settings) {
  return std::make_unique<FinishedFits>(parallel_map(
      devices.size(), 1, [&](std::size_t i) { return fit_one_device(card, *devices[i], settings); }));
}

}  // namespace waferfit
