#pragma once

#include <array>
#include <numeric>

#include "extraction/group_fit.hpp"
#include "support/fail.hpp"
#include "support/strings.hpp"

namespace waferfit {

/// How many devices have each status.
struct StatusCounts {
  std::array<std::size_t, fit_status_count> of{};

  void add(FitStatus status) { ++of[static_cast<std::size_t>(status)]; }
  void operator+=(const StatusCounts& more) {
    for (std::size_t k = 0; k < of.size(); ++k) of[k] += more.of[k];
  }

  [[nodiscard]] std::size_t ok() const { return of[static_cast<std::size_t>(FitStatus::ok)]; }
  [[nodiscard]] std::size_t total() const { return std::reduce(of.begin(), of.end()); }
  /// Those other than ok that occur.
  [[nodiscard]] std::map<FitStatus, std::size_t> faults() const {
    std::map<FitStatus, std::size_t> found;
    for (std::size_t k = 0; k < of.size(); ++k) {
      if (of[k] > 0) found[static_cast<FitStatus>(k)] = of[k];
    }
    found.erase(FitStatus::ok);
    return found;
  }
  /// "31 dead, 1 shorted".
  [[nodiscard]] std::string list_faults() const {
    Names parts;
    for (const auto& [status, count] : faults())
      parts.push_back(fmt::format("{} {}", count, name_of(status)));
    return join(parts);
  }
};

}  // namespace waferfit
