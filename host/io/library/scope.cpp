#include "io/library/scope.hpp"

#include <algorithm>

namespace waferfit::spice {

/// The names in the expression that gives one parameter its value. Its own name is the caller's: w={2*w}.
class Scope::Defining final : public Meanings {
 public:
  Defining(Scope& scope, std::string_view name, bool is_argument)
      : scope_(scope), name_(name), is_argument_(is_argument) {}

  std::optional<double> parameter(const Phrase& name) override {
    if (name.text == name_ && scope_.caller_ != nullptr) return scope_.caller_->parameter(name);
    return is_argument_ ? scope_.in_argument(name) : scope_.parameter(name);
  }

  const Assignment* function(std::string_view name) override {
    return (is_argument_ ? *scope_.caller_ : scope_).function(name);
  }

 private:
  Scope& scope_;
  std::string_view name_;
  bool is_argument_;
};

Scope* Scope::outer() const {
  Scope* scope = caller_;
  while (scope != nullptr && &scope->block_ != block_.outer) scope = scope->caller_;
  return scope;
}

void Scope::set(std::string_view name, double value) {
  if (block_.parameters.contains(name)) values_[name] = value;
}

void Scope::warn(std::string warning) {
  constexpr std::size_t most = 20;
  if (warnings_.size() < most && std::ranges::find(warnings_, warning) == warnings_.end())
    warnings_.push_back(std::move(warning));
}

bool Scope::takes(const Branch* branch) {
  if (branch == nullptr) return true;
  const Effort::Level level(effort_, branch->condition);
  if (!takes(branch->outer)) return false;
  std::vector<const Branch*> arms;
  for (const Branch* arm = branch; arm != nullptr; arm = arm->earlier) arms.push_back(arm);
  effort_.spend(arms.size(), branch->condition);
  for (; !arms.empty(); arms.pop_back()) {
    const Branch* arm = arms.back();
    if (!conditions_.contains(arm)) conditions_.emplace(arm, arm->is_else || value_of(arm->condition) != 0.0);
    if (conditions_.at(arm)) return arm == branch;
  }
  return false;
}

const Assignment* Scope::last_of(const ByName<Assignment>& table, std::string_view name) {
  const auto found = table.find(name);
  if (found == table.end()) return nullptr;
  const auto taken =
      std::find_if(found->second.rbegin(), found->second.rend(),
                   [&](const Guarded<Assignment>& definition) { return takes(definition.branch); });
  return taken == found->second.rend() ? nullptr : &taken->item;
}

const Assignment* Scope::function(std::string_view name) {
  for (Scope* scope = this; scope != nullptr; scope = scope->caller_) {
    if (const Assignment* found = scope->last_of(scope->block_.functions, name)) return found;
  }
  return nullptr;
}

std::optional<double> Scope::parameter(const Phrase& name) {
  for (Scope* scope = this; scope != nullptr; scope = scope->caller_) {
    effort_.spend(1, name);
    if (const auto value = scope->own_parameter(name)) return value;
  }
  return std::nullopt;
}

std::optional<double> Scope::own_parameter(const Phrase& name) {
  const auto definitions = block_.parameters.find(name.text);
  if (definitions == block_.parameters.end()) return std::nullopt;
  used_.insert(name.text);
  if (const auto known = values_.find(name.text); known != values_.end()) return known->second;
  if (auto link = std::ranges::find(pending_, name.text); link != pending_.end()) {
    Names circle;
    for (; link != pending_.end(); ++link) circle.push_back(excerpt(*link));
    refuse(name, "parameter '{}' depends on itself (the circle is: {}); give one of them a value",
           excerpt(name.text), join_some(circle));
  }

  pending_.push_back(name.text);
  const auto argument = arguments_.find(name.text);
  const bool is_argument = argument != arguments_.end();
  const Phrase* expression = is_argument ? &argument->second : nullptr;
  if (!is_argument) {
    const Assignment* taken = last_of(block_.parameters, name.text);
    if (const Assignment& last = definitions->second.back().item; taken != &last)
      warn(fmt::format(
          "{}: this '{}' is left out, as its .if says; ngspice takes the last .param whatever the condition",
          last.value.place(), excerpt(name.text)));
    if (taken != nullptr) expression = &taken->value;
  }
  std::optional<double> value;
  if (expression != nullptr) {
    Defining meanings(*this, name.text, is_argument);
    value = values_[name.text] = evaluate(*expression, meanings, effort_);
  }
  pending_.pop_back();
  return value;
}

/// An argument is written in the caller's terms. ngspice looks among the callee's names first, with a
/// result that depends on their order.
std::optional<double> Scope::in_argument(const Phrase& name) {
  const auto callers = caller_->parameter(name);
  if (!callers) return own_parameter(name);
  const bool is_pending = std::ranges::find(pending_, name.text) != pending_.end();
  if (is_pending || own_parameter(name).value_or(*callers) != *callers)
    warn(fmt::format(
        "{}: '{}' is taken from the caller; ngspice may take that of subcircuit '{}', so rename one",
        name.place(), excerpt(name.text), excerpt(block_.name)));
  return callers;
}

}  // namespace waferfit::spice
