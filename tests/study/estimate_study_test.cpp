#include "study/study.hpp"

namespace waferfit::test {
namespace {

bool holds(const WaferResult& result, std::size_t card, const std::string& parameter,
           const std::string& level, double truth) {
  return relative_sd(result, card, parameter, level, "low") <= truth &&
         truth <= relative_sd(result, card, parameter, level, "high");
}

void expect_coverage(const Share& share, const std::string& what) {
  share.expect_within("intervals hold, " + what, 0.92, 0.98);
}

/// The scatter of each fitted parameter where only the readings vary.
Shifts fit_noise_of(Design design) {
  design.die = design.sizes[0].mismatch = {};
  const WaferResult fits = extract_devices(plant(design, 999), planted_options());
  Shifts noise{};
  for (std::size_t j = 0; j < 4; ++j)
    noise[j] = sd_of(fits.table("devices").numbers(default_free[j])) / fits.cards[0].card[default_free[j]];
  return noise;
}

TEST(Study, MismatchIsFoundUnderFitNoise) {
  Design design{.dies = 40, .devices = 60, .noise = 0.005, .biases = bias_grid(12)};
  const Shifts noise = fit_noise_of(design);
  for (const double ratio : {0.5, 1.0, 3.0}) {
    Shifts& mismatch = design.sizes[0].mismatch;
    for (std::size_t j = 0; j < 4; ++j) mismatch[j] = noise[j] / ratio;
    Share covered;
    Share near;
    std::vector<double> found;
    for (int seed = 1; seed <= trials(120); ++seed) {
      const WaferResult result = analyse(plant(design, seed));
      for (std::size_t j = 0; j < 4; ++j) {
        covered.add(holds(result, 0, default_free[j], "residual", mismatch[j]));
        near.add(
            std::abs(found.emplace_back(relative_sd(result, 0, default_free[j], "residual") / mismatch[j]) -
                     1.0) < 0.1);
      }
    }
    const std::string what = fmt::format("12 points, fit noise {} times the mismatch", ratio);
    figure("{}: found / true is {:.3f}, from {:.3f} to {:.3f}", what, mean_of(found), quantile(found, 0.0),
           quantile(found, 1.0));
    if (ratio <= 1.0) near.expect_within(what + ": σ within 10 %", 0.99, 1.0);
    expect_coverage(covered, what);
  }
}

TEST(Study, OneStrayAmongPairsHardlyMovesSigma) {
  Design design{.devices = 2, .sizes = {{.mismatch = usual(0.005)}}, .noise = 0.001};
  Share steady;
  Share covered;
  double worst = 0.0;
  for (int seed = 1; seed <= trials(60); ++seed) {
    const std::size_t j = seed % 2;
    design.disturb = {};
    const double clean = relative_sd(analyse(plant(design, seed)), 0, default_free[j], "residual");
    for (const double sigmas : {3.0, -4.0, 5.0, -6.0, 7.0, -8.0, 14.0, -50.0}) {
      design.disturb = [&](const Site& site, Shifts& shifts) {
        shifts[j] += site.die == seed && site.dut == 0 ? 0.005 * sigmas : 0.0;
      };
      const WaferResult result = analyse(plant(design, seed));
      const double move = std::abs(relative_sd(result, 0, default_free[j], "residual") / clean - 1.0);
      worst = std::max(worst, move);
      steady.add(move < 0.15);
      for (const std::string& name : default_free) covered.add(holds(result, 0, name, "residual", 0.005));
    }
  }
  figure("one stray in 136 moves σ by {} at most", percent(worst));
  steady.expect_within("one stray of 3 to 50 σ in 136 moves σ by under 15 %", 1.0, 1.0);
  // The runs of one seed share their devices.
  covered = {covered.hits / 8.0, covered.count / 8.0};
  expect_coverage(covered, "one stray in 136");
}

TEST(Study, CleanDataKeepsItsDevices) {
  for (const auto& [dies, devices, count] : {std::tuple(20, 1, 500), {68, 2, 500}, {40, 10, 300}}) {
    Share lost;
    std::map<std::string, Share> covered;
    for (int seed = 1; seed <= trials(count); ++seed) {
      const WaferResult result =
          analyse(plant({.dies = dies, .devices = devices, .biases = bias_grid(12)}, seed));
      lost.hits += static_cast<double>(result.counts.at("rejected"));
      lost.count += dies * devices;
      for (const std::string& name : devices > 1 ? default_free : Names{}) {
        covered["mismatch"].add(holds(result, 0, name, "residual", 0.02));
        covered["die"].add(holds(result, 0, name, "die", 0.015));
      }
    }
    const std::string what = fmt::format("{} clean dies of {}", dies, devices);
    lost.expect_within(what + ": lost", 0.0, 0.001);
    for (const auto& [level, share] : covered) expect_coverage(share, fmt::format("{}, {}", what, level));
  }
}

TEST(Study, AHeavyTailIsKeptAndWidensTheInterval) {
  for (const int freedom : {4, 5}) {
    Share covered;
    Share lost;
    Share reported;
    for (int seed = 1; seed <= trials(200); ++seed) {
      const WaferResult result =
          analyse(plant({.dies = 40, .devices = 20, .tail_freedom = freedom, .biases = bias_grid(12)}, seed));
      for (const std::string& name : default_free) covered.add(holds(result, 0, name, "residual", 0.02));
      lost.hits += static_cast<double>(result.counts.at("rejected"));
      lost.count += 800.0;
      reported.add(messages(result).find("heavier than normal") != std::string::npos);
    }
    const std::string what = fmt::format("mismatch of Student's t with {} degrees", freedom);
    expect_coverage(covered, what);
    lost.expect_within(what + ": lost", 0.0, 0.001);
    reported.expect_within(what + ": reported", 0.95, 1.0);
  }
}

TEST(Study, IntervalsOfATableHoldUnderHeavyTails) {
  for (const int freedom : {0, 5}) {
    Share covered;
    for (int seed = 1; seed <= trials(2000); ++seed) {
      Dice dice(seed);
      std::vector<double> dies;
      std::vector<double> values;
      for (int die = 0; die < 40; ++die) {
        const double shift = dice.normal();
        dies.resize(dies.size() + 20, die);
        while (values.size() < dies.size())
          values.push_back(shift + (freedom > 0 ? dice.student(freedom) : dice.normal()));
      }
      const Result split =
          analyse_variance(Table().add_numbers("die", dies).add_numbers("v", values), {{"v"}, {"die"}});
      covered.add(split.table("variance").numbers("low").back() <= 1.0 &&
                  1.0 <= split.table("variance").numbers("high").back());
    }
    expect_coverage(covered,
                    freedom > 0 ? "a table of Student's t with 5 degrees" : "a table of normal values");
  }
}

TEST(Study, IntervalsOfMonitorsAllowForTheirLots) {
  Table sensitivity;
  sensitivity.add_texts("quantity", {"vt"}).add_numbers("a", {1.0});
  Share covered;
  for (int seed = 1; seed <= trials(1000); ++seed) {
    Dice dice(seed);
    std::array<std::vector<double>, 3> columns;
    for (int lot = 0; lot < 8; ++lot) {
      const double of_lot = 0.7 * dice.normal();
      for (int wafer = 0; wafer < 25; ++wafer) {
        const double of_wafer = of_lot + 0.5 * dice.normal();
        for (int site = 0; site < 5; ++site) {
          columns[0].push_back(lot);
          columns[1].push_back(wafer);
          columns[2].push_back(of_wafer + std::sqrt(0.26) * dice.normal());
        }
      }
    }
    const Table samples =
        Table().add_numbers("lot", columns[0]).add_numbers("wafer", columns[1]).add_numbers("vt", columns[2]);
    const Table targets = backward_propagate(sensitivity, {.samples = samples}).table("targets");
    covered.add(targets.numbers("low")[0] <= 1.0 && 1.0 <= targets.numbers("high")[0]);
  }
  expect_coverage(covered, "monitors of 8 lots of 25 wafers");
}

TEST(Study, WafersWithTiltsOfTheirOwn) {
  std::map<std::string, Share> covered;
  for (int seed = 1; seed <= trials(100); ++seed) {
    Dice dice(7000 + seed);
    std::array<std::array<double, 8>, 6> tilts{};
    for (auto& of_wafer : tilts) std::ranges::generate(of_wafer, [&] { return 0.04 * dice.normal(); });
    Design design{.wafers = 6, .devices = 2, .biases = bias_grid(12)};
    double squared_radius = 0.0;
    design.disturb = [&](const Site& site, Shifts& shifts) {
      squared_radius += (square(site.x) + square(site.y)) / (6.0 * 68.0 * 2.0);
      for (std::size_t j = 0; j < 4; ++j)
        shifts[j] += tilts[site.wafer][j] * site.x + tilts[site.wafer][4 + j] * site.y;
    };
    const WaferResult result = analyse(plant(design, seed));
    for (const std::string& name : default_free) {
      covered["die"].add(holds(result, 0, name, "die", 0.015));
      covered["varying pattern"].add(
          holds(result, 0, name, "varying_pattern", 0.04 * std::sqrt(squared_radius)));
    }
  }
  for (const auto& [level, share] : covered)
    expect_coverage(share, "6 wafers with their own tilts, " + level);
}

TEST(Study, PairsOfSeveralSizesGiveEachItsCorners) {
  const Design design = pair_design();
  const auto on_current = [](const PlantedSize& size, const Shifts& shifts) {
    return planted_current(size, shifts, {1.0, 1.0});
  };
  Share near;
  Share joined;
  std::map<std::string, Share> covered;
  std::vector<double> ratios;
  const StatisticalModel model = true_model(design);
  const Table truth = find_corners(model, {}).table("corners");
  const auto speed_at = [&](const Table& corners, const std::string& card, const PlantedSize& size,
                            const char* corner) {
    const ModelCard planted = to_model_card(planted_card(size.type));
    const auto current = [&](const char* at) {
      Shifts shifts{};
      for (std::size_t j = 0; j < 4; ++j)
        shifts[j] =
            cell(corners, card + "." + default_free[j], {{"corner", at}}) / planted[default_free[j]] - 1.0;
      return on_current(size, shifts);
    };
    return current(corner) / current("tt") - 1.0;
  };
  for (int seed = 1; seed <= trials(60); ++seed) {
    const WaferResult result = analyse(plant(design, seed));
    joined.add(messages(result).find("estimated alone") == std::string::npos);
    const Table corners = find_corners(result.model, {}).table("corners");
    for (std::size_t s = 0; s < design.sizes.size(); ++s) {
      const PlantedSize& size = design.sizes[s];
      for (const char* corner : {"ff", "ss"}) {
        ratios.push_back(speed_at(corners, result.cards[s].card.name, size, corner) /
                         speed_at(truth, model.cards[s].name, size, corner));
        near.add(std::abs(ratios.back() - 1.0) < 0.25);
      }
      for (std::size_t j = 0; j < 2; ++j) {
        covered["die"].add(holds(result, s, default_free[j], "die", 0.015));
        covered["mismatch"].add(holds(result, s, default_free[j], "residual", size.mismatch[j]));
      }
    }
  }
  figure("corners from pairs: found / true is {:.3f}, from {:.2f} to {:.2f}", mean_of(ratios),
         quantile(ratios, 0.0), quantile(ratios, 1.0));
  joined.expect_within("all twelve sizes are fitted together", 0.9, 1.0);
  // The six sizes of a polarity share one estimate.
  near = {near.hits / 12.0, near.count / 12.0};
  near.expect_within("corners from pairs are within 25 %", 0.95, 1.0);
  for (const auto& [level, share] : covered)
    expect_coverage({share.hits / 6.0, share.count / 6.0}, "pairs of six sizes, " + level);
}

}  // namespace
}  // namespace waferfit::test
