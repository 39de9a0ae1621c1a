#include "spatial/reading_noise.hpp"

#include "extraction/grid_readings.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// Readings that give the noise to 1 %, and the devices whose slopes carry it to the parameters.
constexpr std::size_t enough_readings = 30'000;
constexpr std::size_t sloped_devices = 48;
constexpr Index fewest_noise_devices = 3;
/// A device takes part if it has this share of the biases, and a bias if this share of its readings has the
/// sign of the fitted current.
constexpr double least_bias_share = 0.9;
constexpr double least_signed_share = 0.99;
/// With more noise in ln I than this, a logarithm is no longer near normal.
constexpr double most_log_noise = 0.2;
/// Exact data still has the rounding of single precision.
constexpr double least_log_noise = 1e-7;

/// Splits residuals into noise, which is independent from bias to bias, and smooth variation that the free
/// parameters lack. The noise is a share of the current and an amount of its own, times a factor for each
/// bias that clearly differs, as where an instrument changes its range.
class NoiseSplit {
 public:
  /// `residuals` has a row a device, about their means; `slopes` and `laws` have a row a bias.
  NoiseSplit(Matrix residuals, Matrix slopes, Matrix laws)
      : residuals_(std::move(residuals)),
        directions_(std::move(slopes)),
        laws_(std::move(laws)),
        freedom_(static_cast<double>(residuals_.rows() - 1)),
        variances_((residuals_.colwise().squaredNorm() / freedom_).cwiseMax(square(least_log_noise))) {
    const Index least_spare = std::max<Index>(spare() / 2, 3);
    settle();
    for (int found = 0; found < most_shapes && spare() > least_spare && add_shared_shape(); ++found) settle();
  }

  [[nodiscard]] const Vector& variances() const { return variances_; }
  /// Of the variances' common factor. The biases that decide a fit say least of their own noise, which about
  /// doubles it.
  [[nodiscard]] double relative_variance() const { return 4.0 / (freedom_ * static_cast<double>(spare())); }

 private:
  static constexpr int most_shapes = 6;
  static constexpr int settling_rounds = 4;
  static constexpr int power_steps = 12;
  /// A shape is real if its variance is this many times the largest that noise gives (Marchenko and Pastur).
  static constexpr double shape_margin = 1.3;
  static constexpr double fewest_shape_freedom = 10.0;
  /// A bias has a factor of its own beyond this many standard errors.
  static constexpr double own_factor_sigmas = 3.5;
  static constexpr double least_spare_share = 0.05;

  [[nodiscard]] Index spare() const { return directions_.rows() - directions_.cols(); }

  /// Sets `basis_` and `left_` for the present variances.
  void project() {
    const Vector weights = variances_.cwiseSqrt().cwiseInverse();
    Matrix weighted = weights.asDiagonal() * directions_;
    weighted *= reciprocal(weighted.colwise().norm()).asDiagonal();
    basis_ = weighted * matrix_power(weighted.transpose() * weighted, -0.5);
    left_ = residuals_ * weights.asDiagonal();
    left_ -= (left_ * basis_) * basis_.transpose();
  }

  /// The variance that the projection leaves at each bias, of independent noise with these weighted
  /// variances.
  [[nodiscard]] Vector projected(const Vector& noise) const {
    const Vector leverage = basis_.rowwise().squaredNorm();
    return noise - 2.0 * noise.cwiseProduct(leverage) +
           (basis_ * (basis_.transpose() * noise.asDiagonal() * basis_)).cwiseProduct(basis_).rowwise().sum();
  }

  void settle() {
    Vector own = Vector::Ones(variances_.size());
    for (int round = 0; round < settling_rounds; ++round) {
      project();
      const Vector seen = left_.colwise().squaredNorm() / freedom_;
      const Vector spare_share = (1.0 - basis_.rowwise().squaredNorm().array()).max(least_spare_share);
      Matrix expected(laws_.rows(), laws_.cols());
      for (Index law = 0; law < laws_.cols(); ++law)
        expected.col(law) = projected(laws_.col(law).cwiseProduct(own).cwiseQuotient(variances_));
      const Vector sizes = nonnegative_least_squares(spare_share.cwiseInverse().asDiagonal() * expected,
                                                     seen.cwiseQuotient(spare_share));
      const Vector ratios = seen.cwiseProduct(reciprocal(expected * sizes));
      for (Index k = 0; round > 0 && k < own.size(); ++k) {
        // The cube root of a χ² is near normal (Wilson and Hilferty).
        const bool differs =
            std::abs(std::cbrt(ratios(k)) - 1.0) > own_factor_sigmas * std::sqrt(2.0 / 9.0 / freedom_);
        if (ratios(k) > 0.0 && (differs || own(k) != 1.0)) own(k) *= std::pow(ratios(k), spare_share(k));
      }
      variances_ = (laws_ * sizes).cwiseProduct(own).cwiseMax(square(least_log_noise));
    }
  }

  /// Takes the strongest shape in what is left for one more direction of real variation, if noise cannot give
  /// it.
  bool add_shared_shape() {
    if (freedom_ < fewest_shape_freedom) return false;
    project();
    Index strongest = 0;
    left_.rowwise().squaredNorm().maxCoeff(&strongest);
    Vector shape = left_.row(strongest).normalized();
    for (int step = 0; step < power_steps; ++step) shape = (left_.transpose() * (left_ * shape)).normalized();
    const auto dimensions = static_cast<double>(spare());
    const double variance = (left_ * shape).squaredNorm();
    const double of_others = (left_.squaredNorm() - variance) / (dimensions - 1.0);
    if (!(variance > shape_margin * square(1.0 + std::sqrt(dimensions / freedom_)) * of_others)) return false;
    append_column(directions_, shape.cwiseProduct(variances_.cwiseSqrt()));
    freedom_ -= 1.0;
    return true;
  }

  Matrix residuals_;
  Matrix directions_;  // of real variation, a column each
  Matrix laws_;
  double freedom_;
  Vector variances_;
  Matrix basis_;  // orthonormal, of the weighted directions
  Matrix left_;   // the weighted residuals without them
};

/// Some devices' currents at the typical biases, a row each.
struct NoiseSample {
  std::vector<ModelCard> cards;  // of the first few
  Matrix measured;
  Matrix fitted;
  Vector floors;
};

NoiseSample take_sample(const ModelCard& card, const Curve& typical, const FitSettings& settings,
                        const FittedDevices& all) {
  const std::size_t biases = typical.bias.size();
  const std::size_t wanted = std::min(all.devices.size(), std::max(enough_readings / biases, sloped_devices));
  std::vector<int> rows;
  for (std::size_t k = 0; k < wanted; ++k) {
    const std::size_t begin = k * all.devices.size() / wanted;
    const std::size_t end = (k + 1) * all.devices.size() / wanted;
    const std::size_t row =
        begin + static_cast<std::size_t>(golden_fraction(k) * static_cast<double>(end - begin));
    if (static_cast<double>(all.devices[row]->id.size()) >= least_bias_share * static_cast<double>(biases))
      rows.push_back(static_cast<int>(row));
  }
  const auto card_of = [&](std::size_t k) {
    ModelCard own = card;
    for (Index j = 0; j < all.values.cols(); ++j) own[settings.free[j]] = all.values(rows[k], j);
    return own;
  };
  NoiseSample sample{{}, Matrix(rows.size(), biases), Matrix(rows.size(), biases), Vector(rows.size())};
  parallel_ranges(rows.size(), 16, [&](std::size_t begin, std::size_t end) {
    GridReadings readings(typical.bias);
    for (std::size_t k = begin; k < end; ++k) {
      const Device& device = *all.devices[rows[k]];
      const auto row = static_cast<Index>(k);
      sample.measured.row(row) = readings.of(device);
      sample.fitted.row(row) = drain_currents(card_of(k), typical.bias);
      sample.floors(row) = floor_of(device, settings.floor) / device.m;
    }
  });
  const std::size_t sloped = std::min(rows.size(), sloped_devices);
  for (std::size_t k = 0; k < sloped; ++k) sample.cards.push_back(card_of(k * rows.size() / sloped));
  return sample;
}

/// The columns about their means, with 0 in the gaps, and scaled so that the gaps do not lower their
/// variances.
Matrix filled_deviations(const Matrix& values, Vector& means) {
  Matrix deviations(values.rows(), values.cols());
  means.resize(values.cols());
  for (Index k = 0; k < values.cols(); ++k) {
    const auto known = values.col(k).array().isFinite().eval();
    const auto count = static_cast<double>(known.count());
    means(k) = known.select(values.col(k), 0.0).sum() / count;
    deviations.col(k) = known.select(values.col(k).array() - means(k), 0.0) *
                        std::sqrt(static_cast<double>(values.rows() - 1) / std::max(count - 1.0, 1.0));
  }
  return deviations;
}

/// The covariance of each device's values, for `log_noise` where that is a number and else `weighted_noise`.
std::vector<Matrix> fit_covariances(const std::vector<CurrentsAndSlopes>& models, double floor,
                                    const Vector& log_noise, const Vector& weighted_noise) {
  return parallel_map(models.size(), 8, [&](std::size_t d) -> Matrix {
    const Vector weights = (models[d].currents.array().square() + square(floor)).rsqrt();
    const Vector noise = log_noise.array().isNaN().select(
        weighted_noise, log_noise.cwiseProduct(models[d].currents.cwiseProduct(weights).cwiseAbs2()));
    Matrix jacobian = weights.asDiagonal() * models[d].slopes;
    const Vector scale = reciprocal(jacobian.colwise().norm());
    jacobian *= scale.asDiagonal();
    const Matrix gain = matrix_power(jacobian.transpose() * jacobian, -1.0) * jacobian.transpose();
    return scale_both_sides(gain * noise.asDiagonal() * gain.transpose(), scale);
  });
}

}  // namespace

std::optional<ReadingNoise> estimate_noise(const ModelCard& card, const Curve& typical,
                                           const FitSettings& settings, const FittedDevices& fitted) {
  if (typical.bias.empty() || fitted.devices.empty()) return std::nullopt;
  const NoiseSample sample = take_sample(card, typical, settings, fitted);
  const Index devices = sample.measured.rows();
  if (devices < fewest_noise_devices) return std::nullopt;
  const Matrix logs = sample.measured.cwiseQuotient(sample.fitted).array().log();
  std::vector<int> signed_biases;
  for (int k = 0; k < logs.cols(); ++k) {
    const auto read = static_cast<double>(sample.measured.col(k).array().isFinite().count());
    if (std::abs(typical.bias[k].vd - typical.bias[k].vs) >= bias_tolerance &&
        2.0 * read > static_cast<double>(devices) &&
        static_cast<double>(logs.col(k).array().isFinite().count()) >= least_signed_share * read)
      signed_biases.push_back(k);
  }
  const Index parameters = fitted.values.cols();
  if (std::ssize(signed_biases) <= parameters) return std::nullopt;

  const auto models = parallel_map(sample.cards.size(), 4, [&](std::size_t d) {
    return differentiate(sample.cards[d], typical.bias, settings.free);
  });
  Matrix slopes = Matrix::Zero(logs.cols(), parameters);
  for (const CurrentsAndSlopes& model : models)
    slopes += reciprocal(model.currents).asDiagonal() * model.slopes;
  Vector inverse_squares;
  filled_deviations(select_columns(sample.measured, signed_biases).array().square().inverse(),
                    inverse_squares);
  Matrix laws = Matrix::Ones(inverse_squares.size(), 1);
  constexpr Index spare_for_two_laws = 4;
  if (laws.rows() >= parameters + spare_for_two_laws) append_column(laws, inverse_squares);
  Vector misfits;
  Matrix residuals = filled_deviations(select_columns(logs, signed_biases), misfits);
  const NoiseSplit split(std::move(residuals), select_rows(slopes, signed_biases), laws);

  const Vector unknown = Vector::Constant(logs.cols(), not_a_number);
  ReadingNoise noise{unknown, unknown, Matrix::Zero(parameters, parameters), {}};
  for (Index k = 0; k < misfits.size(); ++k) {
    if (!(split.variances()(k) < square(most_log_noise))) continue;
    noise.variances(signed_biases[k]) = split.variances()(k);
    noise.misfits(signed_biases[k]) = misfits(k);
  }
  const double floor = median(to_std(sample.floors));
  Vector unused;
  const Matrix weighted = filled_deviations(
      (sample.measured - sample.fitted).array() * (sample.measured.array().square() + square(floor)).rsqrt(),
      unused);
  const std::vector<Matrix> covariances = fit_covariances(
      models, floor, noise.variances, weighted.colwise().squaredNorm() / static_cast<double>(devices - 1));
  Matrix diagonals(covariances.size(), parameters);
  const auto count = static_cast<double>(covariances.size());
  for (Index d = 0; d < diagonals.rows(); ++d) {
    noise.fit_covariance += covariances[d] / count;
    diagonals.row(d) = covariances[d].diagonal();
  }
  if (!noise.fit_covariance.allFinite()) return std::nullopt;
  noise.fit_error = (split.relative_variance() * noise.fit_covariance.diagonal().cwiseAbs2() +
                     covariance_of(diagonals).diagonal() / count)
                        .cwiseSqrt();
  return noise;
}

}  // namespace waferfit
