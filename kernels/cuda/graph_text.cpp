#include "cuda/graph_text.hpp"

#include <algorithm>
#include <array>
#include <stdexcept>
#include <string_view>
#include <vector>

namespace waferfit::cuda {
namespace {

struct OperationText {
  std::string_view name;
  int operands;
  std::string_view expression;
};

constexpr std::array operation_texts{
#define WAFERFIT_SPELL(name, operands, expression) OperationText{#name, operands, #expression},
    WAFERFIT_GRAPH_OPERATIONS(WAFERFIT_SPELL)
#undef WAFERFIT_SPELL
};

const OperationText& text_of(core::Operation operation) {
  return operation_texts.at(static_cast<std::size_t>(operation));
}

/// The same on every architecture.
constexpr std::size_t constant_memory_bytes = std::size_t{64} * 1024;

class KernelWriter {
 public:
  explicit KernelWriter(const core::GraphProgram& program) : program_(program), names_(program.registers) {
    for (int r = 0; r < program.registers; ++r) names_[r] = "r" + std::to_string(r);
  }

  std::string write(bool single_precision, int constants) && {
    line("typedef ", single_precision ? "float" : "double", " T;");
    define_operations();
    line("__constant__ T ", graph_constants_name, "[", std::max(constants, 1), "];");
    line("struct Arguments { const T* voltages; const int* device_of_point; const T* device_values; ",
         "T* outputs; int count; };");
    line("extern \"C\" __global__ void __launch_bounds__(", static_cast<int>(graph_block_threads), ") ",
         graph_kernel_name, "(Arguments all) {");
    line("const long long count = all.count, point = blockIdx.x * blockDim.x + threadIdx.x;");
    line("if (point >= count) return;");
    declare_registers();
    instructions(0, program_.loop_begin);
    newton_loop();
    instructions(program_.loop_end, program_.size);
    for (int o = 0; o < program_.output_count; ++o)
      line("all.outputs[", o, " * count + point] = ", names_[program_.outputs[o]], ";");
    line("}");
    return std::move(text_);
  }

 private:
  void add(std::string_view piece) { text_ += piece; }
  void add(int number) { text_ += std::to_string(number); }
  template <class... Pieces>
  void line(const Pieces&... pieces) {
    (add(pieces), ...);
    add("\n");
  }

  /// Macros spare the compiler thousands of calls to inline. Operands are plain names, and need no brackets.
  void define_operations() {
    line("static __device__ __forceinline__ T pick(bool holds, T x, T y) { return holds ? x : y; }");
    constexpr std::array parameters{"", "a", "a, b", "a, b, c"};
    for (const OperationText& operation : operation_texts)
      line("#define op_", operation.name, "(", parameters.at(operation.operands), ") ", operation.expression);
  }

  /// A device's values are many, so they are read where they are used and take no register until then.
  void declare_registers() {
    line("const T* values = all.device_values + (long long)all.device_of_point[point] * ",
         program_.device_values, ";");
    std::vector<char> is_written(names_.size());
    for (int at = 0; at < program_.size; ++at) is_written[program_.code[at].result] = 1;
    for (int r = 0; r < program_.registers; ++r) {
      const int value = r - core::terminal_voltages;
      if (value < 0) {
        line("T ", names_[r], " = all.voltages[", r, " * count + point];");
      } else if (value >= program_.device_values) {
        line("T ", names_[r], " = 0;");
      } else if (is_written[r] != 0) {
        line("T ", names_[r], " = values[", value, "];");
      } else {
        names_[r] = "values[" + std::to_string(value) + "]";
      }
    }
  }

  void newton_loop() {
    if (program_.unknowns == 0) return instructions(program_.loop_begin, program_.loop_end);
    line("#pragma unroll 1");
    line("for (int step = 0;; ++step) {");
    instructions(program_.loop_begin, program_.loop_end);
    line("if (", names_[program_.unsettled], " == T(0) || step == ", core::most_newton_steps, ") break;");
    const int first_unknown = core::terminal_voltages + program_.device_values;
    for (int u = 0; u < program_.unknowns; ++u)
      line(names_[first_unknown + u], " = ", names_[program_.next_unknowns[u]], ";");
    line("}");
  }

  void instructions(int begin, int end) {
    for (int at = begin; at < end; ++at) {
      const core::Instruction& instruction = program_.code[at];
      const OperationText& operation = text_of(instruction.operation);
      text_.append(names_[instruction.result]).append(" = op_").append(operation.name);
      for (int k = 0; k < operation.operands; ++k) {
        add(k == 0 ? "(" : ", ");
        add_operand(instruction.operands[k]);
      }
      line(");");
    }
  }

  void add_operand(int operand) {
    if (operand >= 0) return add(names_[operand]);
    text_.append(graph_constants_name).append("[").append(std::to_string(constants_used_++)).append("]");
  }

  const core::GraphProgram& program_;
  std::vector<std::string> names_;  // of the registers
  std::string text_;
  int constants_used_ = 0;
};

}  // namespace

std::vector<double> graph_kernel_constants(const core::GraphProgram& program) {
  std::vector<double> constants;
  for (int at = 0; at < program.size; ++at) {
    const core::Instruction& instruction = program.code[at];
    for (int k = 0; k < text_of(instruction.operation).operands; ++k) {
      if (instruction.operands[k] < 0) constants.push_back(program.constants[-1 - instruction.operands[k]]);
    }
  }
  return constants;
}

std::string graph_kernel_text(const core::GraphProgram& program, bool single_precision) {
  const std::size_t most = constant_memory_bytes / (single_precision ? sizeof(float) : sizeof(double));
  const std::size_t constants = graph_kernel_constants(program).size();
  if (constants > most)
    throw std::runtime_error("the device model has " + std::to_string(constants) +
                             " constants, and a GPU holds " + std::to_string(most) + "; use the CPU");
  return KernelWriter(program).write(single_precision, static_cast<int>(constants));
}

}  // namespace waferfit::cuda
