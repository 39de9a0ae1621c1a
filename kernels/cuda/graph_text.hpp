#pragma once

// A GraphProgram as the source of a CUDA kernel.

#include <string>
#include <vector>

#include "core/graph_program.hpp"

namespace waferfit::cuda {

inline constexpr unsigned graph_block_threads = 128;
inline constexpr const char* graph_kernel_name = "evaluate_graph";
/// An array in constant memory, which is filled before each launch.
inline constexpr const char* graph_constants_name = "constants";

/// The kernel's one argument, as its text declares it again. A thread takes a point.
template <class Real>
struct GraphArguments {
  const Real* voltages;  ///< one terminal's for all points, and then the next's, so that reads coalesce
  const int* device_of_point;
  const Real* device_values;  ///< one device after another
  Real* outputs;              ///< laid out as the voltages are
  int count;
};

/// What constant memory must hold. Each use of a constant has its own place, so that two which are equal by
/// chance on one card do not change the text.
std::vector<double> graph_kernel_constants(const core::GraphProgram& program);

/// It includes no header, and holds no value of a constant: programs of one structure have one text.
std::string graph_kernel_text(const core::GraphProgram& program, bool single_precision);

}  // namespace waferfit::cuda
