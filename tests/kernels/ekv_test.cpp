#include "core/ekv.hpp"

#include "model/cards.hpp"
#include "spatial/linear_propagation.hpp"
#include "support/harness.hpp"
#include "support/property.hpp"
#include "waferfit/synthetic.hpp"

namespace waferfit::test {
namespace {

using EkvCommand = InFolder;

TEST_F(EkvCommand, GivesTheOfficialReferenceCurrents) {
  std::vector<ModelCard> cards;
  for (const auto& [name, card] : reference_cards()) cards.push_back(card);
  write("cards.lib", format_model_cards(cards));
  must(
      "sed '1s/.*/card,w,l,temp,vg,vd,vs,vb,expected/' $SOURCE/tests/fixtures/ekv_reference_currents.csv "
      ">points.csv; waferfit eval --card cards.lib points.csv >out.csv");
  const std::vector<double> ours = csv("out.csv").numbers("id");
  const Csv points = csv("points.csv");
  const std::vector<double> expected = points.numbers("expected");
  const std::vector<double> vd = points.numbers("vd");
  const std::vector<double> vs = points.numbers("vs");
  ASSERT_EQ(ours.size(), 3005);
  double worst = 0.0;
  for (std::size_t i = 0; i < ours.size(); ++i) {
    EXPECT_NEAR(ours[i], expected[i], vd[i] == vs[i] ? 1e-17 : 1e-10 * std::abs(expected[i])) << "row " << i;
    if (vd[i] != vs[i]) worst = std::max(worst, std::abs(ours[i] / expected[i] - 1.0));
  }
  figure("worst relative error {:.1e}", worst);
  EXPECT_THAT(read("out.csv"), ::testing::StartsWith("w,l,temp,vg,vd,vs,vb,id\n"));
}

/// A reference card at a random size, and a bias at which it conducts.
std::pair<ModelCard, Bias> random_transistor(const std::map<std::string, ModelCard>& cards,
                                             RandomStream& random) {
  ModelCard card = std::next(cards.begin(), random.below(cards.size()))->second;
  card.w = between(random, 0.5e-6, 5e-6);
  card.l = between(random, 0.5e-6, 2e-6);
  const double sign = sign_of(card.type);
  return {
      card,
      {sign * between(random, 0.5, 2.5), sign * between(random, 0.3, 2.5), sign * between(random, 0.0, 0.2),
       -sign * between(random, 0.0, 1.0), between(random, -40.0, 125.0)}};
}

TEST(Ekv, DerivativesMatchDifferencesForEveryParameter) {
  const auto cards = reference_cards();
  ParameterList all(parameter_count);
  for (int i = 0; i < parameter_count; ++i) all[i] = i;
  for_seeds(200, [&](RandomStream& random) {
    const auto [card, bias] = random_transistor(cards, random);
    for (const int width : {core::common_parameters, core::extended_parameters, parameter_count}) {
      const CurrentsAndSlopes exact = differentiate(card, {&bias, 1}, {all.begin(), all.begin() + width});
      for (int i = 0; i < width; ++i) {
        if (all[i] == ekv::e0 && card.values[i] == 0.0) continue;
        const double scale = scale_of(card, all[i]);
        ModelCard up = card;
        ModelCard down = card;
        up.values[i] += 1e-5 * scale;
        down.values[i] -= 1e-5 * scale;
        const double difference =
            (drain_current(up, card.w, card.l, bias) - drain_current(down, card.w, card.l, bias)) / 2e-5 /
            exact.currents(0);
        EXPECT_NEAR(exact.slopes(0, i) * scale / exact.currents(0), difference,
                    1e-5 * (1.0 + std::abs(difference)))
            << card.name << ' ' << info(card, all[i]).name;
      }
    }
  });
}

TEST(Ekv, ExchangingDrainAndSourceReversesTheCurrentAndACommonOffsetChangesNothing) {
  const auto cards = reference_cards();
  for_seeds(200, [&](RandomStream& random) {
    const auto [card, b] = random_transistor(cards, random);
    const double current = drain_current(card, card.w, card.l, b);
    EXPECT_EQ(drain_current(card, card.w, card.l, {b.vg, b.vs, b.vd, b.vb, b.temp}), -current);
    EXPECT_NEAR(drain_current(card, card.w, card.l, {b.vg + 3.0, b.vd + 3.0, b.vs + 3.0, b.vb + 3.0, b.temp}),
                current, 1e-11 * std::abs(current));
  });
}

TEST(Ekv, TheSyntheticCardGivesTheReportsSensitivityMatrix) {
  Matrix published(5, 4);  // Qiao, eq. 3.19
  published << -6.0669, 1.003, 0.0988, 0.1729, -3.8630, 0.9998, -0.3363, 4.8130, -0.9795, 1.0002, 0.2507,
      0.1847, -0.9366, 1.0001, 0.5507, 0.7071, -0.8924, 1.0002, 0.1974, 0.0527;
  const std::vector<Bias> points{{0.5, 0.1}, {0.5, 1.0}, {1.0, 0.2}, {1.0, 1.0}, {1.0, 0.1}};
  const Matrix ours =
      sensitivity_at(smallest_synthetic_card(), points, {ekv::vto, ekv::kp, ekv::ucrit, ekv::lambda}).matrix;
  EXPECT_LT((ours.cwiseQuotient(published).array() - 1.0).abs().maxCoeff(), 0.1) << ours;
}

TEST(Ekv, ASensitivityExistsAtANominalValueOfZero) {
  ModelCard card = smallest_synthetic_card();
  card[ekv::vto] = card[ekv::theta] = 0.0;
  const std::vector<Bias> points{{1.0, 0.1}};
  EXPECT_LT(sensitivity_at(card, points, {ekv::vto, ekv::theta}).matrix.maxCoeff(), -0.01);
}

}  // namespace
}  // namespace waferfit::test
