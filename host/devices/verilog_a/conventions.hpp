#pragma once

// What Verilog-A does not say of a model: what its parameters mean, and which ones vary on a wafer.

#include <string>
#include <vector>

#include "waferfit/device_model.hpp"

namespace waferfit::verilog_a {

/// Lists are names in any case with spaces between. Names that the module lacks are passed over.
struct Conventions {
  struct Limit {
    std::string parameter;
    Extent fit;
    Coverage needs{};
  };
  std::string name{};
  std::string title{};
  bool built_in = false;
  std::string thresholds{};  ///< the first that the module has takes the role, and likewise the gain
  std::string gains{};
  std::string usual_free{};
  std::string selectable{};  ///< the most telling first; a nominal card is fitted with these
  /// Pairs of which a card uses one or the other.
  std::vector<std::pair<std::string, std::string>> alternatives{};
  std::vector<Limit> limits{};
};

/// Those of PSP for its modules, and else the names that most models use.
Conventions conventions_for(std::string_view module);

}  // namespace waferfit::verilog_a
