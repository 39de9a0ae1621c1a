#pragma once

// A Verilog-A module as a tree, with every name resolved.

#include <memory>
#include <optional>

#include "devices/verilog_a/tokens.hpp"
#include "waferfit/device_model.hpp"

namespace waferfit::verilog_a {

inline constexpr int ground_node = -1;

struct Expression {
  enum Kind : int {
    number,
    string,
    variable,  ///< `index` is into Module::variables, and likewise for the next four
    parameter,
    potential,  ///< of a branch
    flow,
    call,      ///< of one of the module's functions
    port,      ///< only as an argument
    built_in,  ///< an operator or a function of the language, which `name` tells
  };
  Kind kind = number;
  bool integer = false;
  int index = 0;
  int height = 1;  ///< of the tree under it
  double value = 0.0;
  std::string_view name{};
  Place place{};
  std::vector<Expression> operands{};
};

struct Statement {
  enum Kind : int {
    block,         ///< `body` in order
    assignment,    ///< expressions: the variable and its value
    contribution,  ///< expressions: a potential or a flow, and what is added to it
    choice,        ///< expressions: conditions; body: one for each, and one more for when none holds
    loop,          ///< expressions: the condition; body: what is repeated
    task,          ///< a system task, which `name` tells; expressions: its arguments
  };
  Kind kind = block;
  Place place{};
  std::string_view name{};
  std::vector<Expression> expressions{};
  std::vector<Statement> body{};
};

struct Range {
  bool excluded = false;
  Expression low{};
  Expression high{};
  bool holds_low = true;
  bool holds_high = true;
};

struct ParameterDeclaration {
  std::string_view name;
  Place place{};
  bool integer = false;
  bool local = false;  ///< no card can set it
  bool of_instance = false;
  std::string_view unit{};
  Expression fallback{};
  std::vector<Range> ranges{};
  std::vector<std::string_view> aliases{};
};

struct Function {
  struct Argument {
    int variable;
    bool read = false;
    bool written = false;
  };
  std::string_view name;
  int result = 0;  ///< a variable; those up to `variables_end` are its own
  int variables_end = 0;
  std::vector<Argument> arguments{};
  Statement body{};
};

struct NodeDeclaration {
  std::string_view name;
  bool thermal = false;
};

struct BranchDeclaration {
  int from;
  int to;  ///< or ground_node
  bool named;
};

/// Its names are views of `source`.
struct Module {
  ModelSource source;
  std::string_view name;
  Place place;
  int ports = 0;  ///< the first nodes
  std::vector<NodeDeclaration> nodes;
  std::vector<BranchDeclaration> branches;
  std::vector<ParameterDeclaration> parameters;
  std::vector<char> integer_variables;  ///< one for each variable
  std::vector<Function> functions;
  Statement analog;
};

}  // namespace waferfit::verilog_a
