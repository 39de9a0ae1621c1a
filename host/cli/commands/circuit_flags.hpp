#pragma once

#include "cli/commands/shared_flags.hpp"

namespace waferfit::cli {

/// The designer's deck, for `mc`, `corners` and `export`.
struct CircuitFlags {
  std::filesystem::path path;
  Names outputs;

  void add(Command& command);
  /// Nothing without a deck.
  [[nodiscard]] std::optional<StatisticalModel> resolve(Shell& shell, const StatisticalModel& model,
                                                        const ModelUse& use) const;
};

}  // namespace waferfit::cli
