#pragma once

#include "core/device_fit.hpp"
#include "cuda/runtime.hpp"

namespace waferfit::cuda {

/// Where one device's data starts in a chunk's arrays.
struct PackedDevice {
  int first_current;
  int first_bias;
  int first_starter;
  int first_segment;
  int segment_count;
  float per_floor;
};

/// All pointers are into GPU memory.
struct FitArguments {
  core::FitSetup setup;
  int count;
  const PackedDevice* devices;
  const core::Terminals<float>* bias;
  const core::Segment* segments;
  const int* starters;
  const float* currents;  ///< per parallel device
  float* records;
};

void launch_fit(const FitArguments& arguments, Stream& stream);
void launch_wide_fit(const FitArguments& arguments, Stream& stream);

}  // namespace waferfit::cuda
