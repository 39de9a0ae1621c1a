#pragma once

// Devices of one card in the form that the back ends take.

#include <deque>

#include "core/device_fit.hpp"
#include "model/device_groups.hpp"

namespace waferfit::ekv {

core::FitSetup make_fit_setup(const ModelCard& card, const ParameterList& free);

class FitBatch {
 public:
  /// Every device needs at least one point, and must outlive the batch.
  FitBatch(const ModelCard& card, const core::Structure& structure, const DeviceList& devices,
           double chosen_floor);

  [[nodiscard]] const std::vector<core::FitItem>& items() const { return items_; }
  [[nodiscard]] std::size_t points(std::size_t item) const { return grid_of_item_[item]->terminals.size(); }

 private:
  struct Grid {
    const std::vector<Bias>* bias;
    std::vector<core::Terminals<float>> terminals{};
    std::vector<core::Segment> segments{};
    std::vector<int> starter{};
  };

  static void prepare(const ModelCard& card, const core::Structure& structure, Grid& grid);

  std::deque<Grid> grids_;
  std::vector<const Grid*> grid_of_item_;
  std::vector<core::FitItem> items_;
};

}  // namespace waferfit::ekv
