#pragma once

// The simulation study of docs/validation.md. By default it makes a twentieth of its trials, and the bounds
// allow for the sampling error of so few; with WAFERFIT_STUDY=whole it makes all, and holds each figure to
// its target.

#include <cstdlib>

#include "study/planted_wafers.hpp"

namespace waferfit::test {

inline bool whole_study() {
  const char* setting = std::getenv("WAFERFIT_STUDY");
  return setting != nullptr && std::string_view(setting) == "whole";
}

inline int trials(int whole) { return whole_study() ? whole : std::max(whole / 20, 1); }

/// How often something happened.
struct Share {
  double hits = 0.0;
  double count = 0.0;

  void add(bool hit) {
    hits += hit ? 1.0 : 0.0;
    count += 1.0;
  }
  [[nodiscard]] double value() const { return hits / count; }

  /// Prints it. In the quick part, a miss counts only beyond three standard errors.
  void expect_within(const std::string& what, double low, double high) const {
    figure("{}: {:.2f} % of {}", what, 100.0 * value(), count);
    const auto slack = [&](double p) { return whole_study() ? 0.0 : 3.0 * std::sqrt(p * (1.0 - p) / count); };
    EXPECT_GE(value(), low - slack(low)) << what;
    EXPECT_LE(value(), high + slack(high)) << what;
  }
};

/// Verification does not need many samples, and the studies make many runs.
inline WaferResult analyse(const Measurements& measurements,
                           const WaferOptions& options = planted_options()) {
  return analyse_wafers(measurements, options, {.samples = 5000});
}

inline Verification verify(const StatisticalModel& model, const Measurements& measurements) {
  return simulate(model, {.sampling = {.samples = 5000}, .against = measurements})
      .verification.value_or(Verification{});
}

/// A column of the table "variance", as σ over the planted card's value.
inline double relative_sd(const WaferResult& result, std::size_t card, const std::string& parameter,
                          const std::string& level, const std::string& column = "variance") {
  const ModelCard& own = result.cards.at(card).card;
  const double value =
      cell(result.table("variance"), column, {{"quantity", own.name + "." + parameter}, {"level", level}});
  return (column.starts_with("sd") ? value : std::sqrt(value)) /
         std::abs(to_model_card(planted_card(own.type))[parameter]);
}

/// Pairs of six sizes of each polarity, with Pelgrom's law.
inline Design pair_design() {
  Design design{.devices = 2, .sizes = {}, .noise = 0.001};
  for (const Polarity type : {Polarity::nmos, Polarity::pmos}) {
    // In the order of the results: by length, then width.
    for (const auto& [w, l] :
         {std::pair(0.15, 0.06), {0.5, 0.06}, {0.5, 0.15}, {1.0, 0.5}, {2.0, 1.0}, {10.0, 1.0}}) {
      const double root = std::sqrt(w * l);
      const double threshold = std::abs(planted_card(type)[Parameter::vto]);
      design.sizes.push_back({1e-6 * w,
                              1e-6 * l,
                              type,
                              {2.5e-3 / threshold / root, 0.008 / root, 0.004 / root, 0.004 / root, 0.0}});
    }
  }
  return design;
}

}  // namespace waferfit::test
