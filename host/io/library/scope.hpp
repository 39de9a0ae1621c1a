#pragma once

// One instance of a subcircuit, or the top level. A parameter is evaluated when it is first asked for.

#include <set>

#include "io/library/definitions.hpp"
#include "io/library/expression.hpp"

namespace waferfit::spice {

class Scope final : public Meanings {
 public:
  /// As in ngspice, a name that `block` lacks is sought in the `caller`, and so on up to the top level.
  Scope(const Block& block, Scope* caller, Effort& effort, Names& warnings)
      : block_(block), caller_(caller), effort_(effort), warnings_(warnings) {}

  [[nodiscard]] const Block& block() const { return block_; }
  /// The instance of the block in which this one is defined; null for the top level.
  [[nodiscard]] Scope* outer() const;

  /// These replace a default. As in ngspice, they do nothing to a name that the block does not declare.
  void pass(const Assignment& argument) { arguments_[argument.name] = argument.value; }
  void set(std::string_view name, double value);
  /// Whether an expression has asked for it so far.
  [[nodiscard]] bool was_used(std::string_view name) const { return used_.contains(name); }

  double value_of(const Phrase& expression) { return evaluate(expression, *this, effort_); }
  bool takes(const Branch* branch);

  /// The last definition whose branch is taken, or null.
  const Assignment* last_of(const ByName<Assignment>& table, std::string_view name);

  std::optional<double> parameter(const Phrase& name) override;
  const Assignment* function(std::string_view name) override;

 private:
  class Defining;

  std::optional<double> own_parameter(const Phrase& name);
  std::optional<double> in_argument(const Phrase& name);
  void warn(std::string warning);

  const Block& block_;
  Scope* caller_;
  Effort& effort_;
  Names& warnings_;
  std::map<std::string_view, Phrase> arguments_;
  std::map<std::string_view, double> values_;
  std::map<const Branch*, bool> conditions_;
  std::set<std::string_view> used_;
  Words pending_;  // parameters that are being evaluated, outermost first
};

}  // namespace waferfit::spice
