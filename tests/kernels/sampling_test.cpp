#include <boost/random/sobol.hpp>
#include <set>

#include "simulation/draws.hpp"
#include "support/harness.hpp"
#include "support/property.hpp"

namespace waferfit::test {
namespace {

TEST(Sampling, PhiloxGivesItsPublishedValues) {
  using Words = core::Words<std::uint32_t>;
  EXPECT_THAT(core::philox(Words{}, 0).word,
              ::testing::ElementsAre(0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8));
  EXPECT_THAT(core::philox(Words{{~0U, ~0U, ~0U, ~0U}}, ~std::uint64_t{0}).word,
              ::testing::ElementsAre(0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd));
}

TEST(Sampling, SinglePrecisionNormalsAreWithinTheirStatedError) {
  for_seeds(20'000, [](RandomStream& random) {
    const auto magnitude =
        static_cast<std::uint32_t>(random.bits()) >> static_cast<unsigned>(random.below(32));
    for (const std::uint32_t coordinate : {magnitude, ~magnitude}) {
      ASSERT_NEAR(core::normal_quantile(core::signed_tail(coordinate)),
                  normal_quantile((coordinate + 0.5) * 0x1p-32), 2e-6);
    }
  });
}

TEST(Sampling, DoublePrecisionNormalsReachPastEightSigma) {
  EXPECT_GT(RandomStream::normal_from(0), 9.0);
  EXPECT_LT(RandomStream::normal_from(1), -9.0);
}

/// How many of `cells` equal intervals of each of the dimensions, taken together, hold a sample.
std::size_t occupied(const Matrix& fractions, std::initializer_list<Index> dimensions, double cells) {
  std::set<std::vector<int>> seen;
  for (Index sample = 0; sample < fractions.cols(); ++sample) {
    std::vector<int> cell;
    for (const Index dimension : dimensions)
      cell.push_back(static_cast<int>(fractions(dimension, sample) * cells));
    seen.insert(cell);
  }
  return seen.size();
}

TEST(Sampling, ALatinHypercubeHasOneSampleInEachStratum) {
  for_seeds(30, [](RandomStream& random) {
    const int samples = 2 + random.below(3000);
    const Matrix fractions =
        Draws(core::Design::latin_hypercube, random.bits(), samples, 0, 5).draw(0, samples);
    for (Index dimension = 0; dimension < 5; ++dimension)
      EXPECT_EQ(occupied(fractions, {dimension}, samples), samples);
    EXPECT_LT(std::abs(correlation(to_std(fractions.row(0)), to_std(fractions.row(1)))),
              5.0 / std::sqrt(samples));
  });
}

TEST(Sampling, ScrambledSobolIsStillANet) {
  for_seeds(10, [](RandomStream& random) {
    const Matrix fractions = Draws(core::Design::sobol, random.bits(), 1024, 0, 40).draw(0, 1024);
    for (Index dimension = 0; dimension < 40; ++dimension)
      EXPECT_EQ(occupied(fractions, {dimension}, 1024), 1024);
    EXPECT_EQ(occupied(fractions, {0, 1}, 32), 1024);
  });
}

TEST(Sampling, HadamardColumnsAreOrthogonal) {
  const auto samples = static_cast<Index>(samples_for(core::Design::hadamard, 5, 11));
  const Matrix z = Draws(core::Design::hadamard, 1, samples, 11, 0).draw(0, samples);
  EXPECT_EQ(samples, 16);
  EXPECT_LT((z * z.transpose() / 16.0 - Matrix::Identity(11, 11)).norm(), 1e-5);
  EXPECT_LT(z.rowwise().sum().norm(), 1e-5);
}

TEST(Sampling, DimensionsAreIndependentWhereSamplesShareABlock) {
  constexpr int samples = 4 * core::sharing_stride;
  const Matrix fractions = Draws(core::Design::philox, 1, samples, 0, 5).draw(0, samples);
  EXPECT_EQ(std::set(fractions.data(), fractions.data() + fractions.size()).size(), fractions.size());
  EXPECT_LT(
      (correlation_of(covariance_of(fractions.transpose())) - Matrix::Identity(5, 5)).cwiseAbs().maxCoeff(),
      4.0 / std::sqrt(samples));
}

TEST(Sampling, MergedFactorsKeepTheCovarianceAndLeaveUnrelatedParametersApart) {
  for_seeds(50, [](RandomStream& random) {
    // Parameters 0 to 2 and 3 to 4 have factors of their own; 2 follows 1 exactly, and 5 is fixed.
    StatisticalModel model;
    model.parameters.resize(6);
    const Vector scales = to_vector({1e-2, 1e-5, 1e-5, 1e6, 1.0, 0.0});
    for (int k = 0, count = 6 + random.below(10); k < count; ++k) {
      Vector loadings = scales;
      for (Index i = 0; i < 6; ++i) loadings(i) *= (i < 3) == (k % 2 == 0) ? random.normal() : 0.0;
      loadings(2) = -3.0 * loadings(1);
      model.factors.push_back({.name = std::to_string(k), .loadings = to_std(loadings)});
    }
    const Matrix before = ParameterMap(model).loadings();
    const Matrix after = ParameterMap(with_fewest_factors(model)).loadings();
    EXPECT_EQ(after.cols(), 4);
    EXPECT_LT(
        scale_both_sides(after * after.transpose() - before * before.transpose(), reciprocal(scales)).norm(),
        1e-12);
    EXPECT_EQ(after.topRightCorner(3, 2).norm() + after.bottomLeftCorner(3, 2).norm(), 0.0);
  });
}

}  // namespace
}  // namespace waferfit::test
