#pragma once

// A device model as a list of operations, which every back end can run.

#include <cstddef>

// X(name, operands, expression). An expression is in the operands a, b and c of the type T, and is the one
// definition for scalars, SIMD vectors and CUDA text. pick(condition, x, y) is x where the condition holds.
// A truth is 1 or 0. `scale` is a product that is 0 where `a` is, even if `b` is infinite or not a number: it
// keeps the unused side of a `select` out of a derivative.
#define WAFERFIT_GRAPH_OPERATIONS(X)                \
  X(copy, 1, a)                                     \
  X(negate, 1, -a)                                  \
  X(add, 2, a + b)                                  \
  X(subtract, 2, a - b)                             \
  X(multiply, 2, (a * b))                           \
  X(divide, 2, a / b)                               \
  X(multiply_add, 3, fma(a, b, c))                  \
  X(multiply_subtract, 3, fma(a, b, -c))            \
  X(subtract_product, 3, fma(-a, b, c))             \
  X(scale, 2, pick(a == T(0), T(0), (a * b)))       \
  X(scale_add, 3, pick(a == T(0), c, fma(a, b, c))) \
  X(less, 2, pick(a < b, T(1), T(0)))               \
  X(less_equal, 2, pick(a <= b, T(1), T(0)))        \
  X(equal, 2, pick(a == b, T(1), T(0)))             \
  X(select, 3, pick(a == T(0), c, b))               \
  X(absolute, 1, fabs(a))                           \
  X(round_down, 1, floor(a))                        \
  X(square_root, 1, sqrt(a))                        \
  X(exponential, 1, exp(a))                         \
  X(logarithm, 1, log(a))                           \
  X(hyperbolic_tangent, 1, tanh(a))                 \
  X(hyperbolic_sine, 1, sinh(a))                    \
  X(sine, 1, sin(a))                                \
  X(cosine, 1, cos(a))                              \
  X(arc_tangent, 2, atan2(a, b))

namespace waferfit::core {

enum class Operation : int {
#define WAFERFIT_ENUMERATE(name, operands, expression) name,
  WAFERFIT_GRAPH_OPERATIONS(WAFERFIT_ENUMERATE)
#undef WAFERFIT_ENUMERATE
};

/// An operand is a register, or with a minus sign the constant number -1 - operand. Unused ones are 0.
struct Instruction {
  Operation operation;
  int result;
  int operands[3];
};

/// The first registers hold vg, vd, vs and vb.
inline constexpr int terminal_voltages = 4;
/// Damped steps cross tens of volts in this many.
inline constexpr int most_newton_steps = 80;

/// What is done for each point. After the voltages, the registers hold the device's values, and then the
/// unknowns, which start at 0. The code before `loop_begin` runs once. That up to `loop_end` is a Newton
/// step: while `unsettled` is not 0, and at most `most_newton_steps` times, the unknowns are replaced by
/// `next_unknowns` and it runs again. It leaves a settled point as it is. The rest runs once.
struct GraphProgram {
  const Instruction* code;
  int loop_begin;
  int loop_end;
  int size;
  int registers;
  const double* constants;
  int constant_count;
  int device_values;
  int unknowns;
  const int* next_unknowns;  ///< registers, as are the next two
  int unsettled;
  const int* outputs;
  int output_count;
};

struct GraphPoints {
  std::size_t count;
  std::size_t devices;
  const double* voltages;       ///< `terminal_voltages` for each point
  const int* device_of_point;   ///< an index under `devices`
  const double* device_values;  ///< GraphProgram::device_values for each device
  double* outputs;              ///< GraphProgram::output_count for each point
  bool single_precision;
};

}  // namespace waferfit::core
