#pragma once

#include "cli/shell.hpp"

namespace waferfit::cli {

/// How nominal cards are made.
struct NominalFlags {
  CardOptions options;
  bool recentre = false;
  bool keep = false;
  Names length_bins;
  Names width_bins;
  Names capacitances;
  std::filesystem::path recipe;

  void add(Command& command);
  /// `others` has the device model and the cards.
  [[nodiscard]] CardOptions resolve(Shell& shell, const WaferOptions& others,
                                    const DeviceSource& devices) const;
};

}  // namespace waferfit::cli
