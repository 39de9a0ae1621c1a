#pragma once

// Plots of distributions and correlations, which all reports share.

#include "report/plot.hpp"
#include "simulation/verification.hpp"

namespace waferfit {

/// Monte Carlo's histogram, over that of the measured values where there are any. They are sorted.
Html histogram_plot(const std::string& title, const Axis& axis, const Tally& tally, int output,
                    std::span<const double> measured = {});
Html quantile_plot(const std::string& title, const Axis& axis, const Tally& tally, int output,
                   std::span<const double> measured = {});

/// Both plots for each check that was tested.
Html check_plots(std::span<const PointCheck> checks, const Tally& tally);
Html check_table(std::span<const PointCheck> checks);
/// The verdict of each level, with the error that it could have shown.
Html level_table(const Verification& verification);
Html verdict_tile(const Verification& verification);

/// A coloured table; at most its first 24 variables.
Html correlation_matrix(const std::string& title, const Names& names, const Matrix& correlations);

/// Adds the 1, 2 and 3σ ellipses of a two-dimensional normal distribution.
void add_ellipses(Plot& plot, const Vector& centre, const Matrix& covariance);

/// The first two rows of `columns` as places.
Places places_of(const Matrix& columns);

}  // namespace waferfit
