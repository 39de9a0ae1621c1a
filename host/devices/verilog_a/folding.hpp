#pragma once

// Runs a module with its card known, and its bias and varying parameters not. What is left is a circuit.

#include "devices/graph/circuit.hpp"
#include "devices/verilog_a/syntax.hpp"
#include "support/strings.hpp"

namespace waferfit::verilog_a {

/// Parameters are numbered as in Module::parameters.
struct Instance {
  std::vector<std::optional<double>> given;
  std::vector<int> varying{};  ///< given, with a usual value
  double kelvin = 0.0;
};

struct Folded {
  graph::Circuit circuit;
  Names warnings;               ///< that the model printed
  std::vector<char> was_asked;  ///< by parameter: the model wanted to know whether it is given
};

/// Throws Error for a value out of its range, for what is not supported, and where the model stops itself.
Folded fold(const Module& module, const Instance& instance);

struct ParameterValue {
  double value;
  Extent range;  ///< with its ends, which may not be allowed
};

/// Of each parameter, given or not. Throws Error for a given value out of its range.
std::vector<ParameterValue> parameter_values(const Module& module, const Instance& instance);

}  // namespace waferfit::verilog_a
