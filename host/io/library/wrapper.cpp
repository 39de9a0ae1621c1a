#include "io/library/wrapper.hpp"

#include <algorithm>
#include <array>

#include "io/limits.hpp"

namespace waferfit::spice {
namespace {

constexpr std::array<std::string_view, 4> terminal_names{"drain", "gate", "source", "bulk"};
constexpr int source_pin = 2;
constexpr std::size_t bulk_terminal = 3;

/// An instance of a subcircuit takes memory, and so counts as many steps.
constexpr std::size_t steps_per_instance = 100;

}  // namespace

Wrapper::Wrapper(Scope& instance, Effort& effort, Names& warnings)
    : device_(instance.block()), effort_(effort), warnings_(warnings) {
  Nodes nodes;
  effort_.spend(steps_per_instance + device_.pins.size(), device_.statement);
  number(device_.pins, nodes);
  if (nodes.size() != device_.pins.size() || nodes.size() < bulk_terminal)
    refuse(device_.statement,
           "subcircuit '{}' lacks the pins of a transistor, d g s [b]; choose another with `card_names`",
           excerpt(device_.name));
  walk(instance, std::move(nodes));
  if (transistor_.scope == nullptr)
    refuse(device_.statement, "subcircuit '{}' holds no transistor; choose another with `card_names`",
           excerpt(device_.name));
  check_wiring();
  warn_of_conductors();
}

std::vector<int> Wrapper::number(std::span<const std::string_view> names, Nodes& nodes) {
  std::vector<int> numbers;
  for (const std::string_view name : names) {
    const auto [node, is_new] = nodes.try_emplace(name, node_count_);
    if (is_new) ++node_count_;
    numbers.push_back(node->second);
  }
  return numbers;
}

void Wrapper::walk(Scope& scope, Nodes nodes) {
  for (const auto& [statement, branch] : scope.block().elements) {
    effort_.spend(statement.text.size(), statement);
    const char letter = statement.text[0];
    // Capacitors and couplings carry no DC current.
    if (letter == 'c' || letter == 'k' || !scope.takes(branch)) continue;
    if (letter == 'x') {
      enter(scope, statement, nodes);
      continue;
    }
    const bool may_be_transistor = letter == 'm' || letter == 'n';
    Fields fields = may_be_transistor ? fields_of(statement) : Fields{words_of(statement), {}};
    if (fields.words.empty()) continue;
    const auto after_name = std::span(fields.words).subspan(1);
    if (may_be_transistor && after_name.size() > bulk_terminal) {
      if (transistor_.scope != nullptr)
        refuse(statement,
               "subcircuit '{}' holds more than one transistor ('{}' and '{}'); choose one that holds one "
               "with `card_names`",
               excerpt(device_.name), excerpt(transistor_.fields.words[0]), excerpt(fields.words[0]));
      std::vector<int> terminals = number(after_name.first(after_name.size() - 1), nodes);
      transistor_ = {statement, std::move(fields), &scope, multipliers_, std::move(terminals)};
    } else {
      const std::size_t ends = letter == 'q' || letter == 'j' || letter == 'z' ? 3 : 2;
      effort_.spend(steps_per_instance, statement);
      conductors_.push_back({statement, calls_.empty() ? fields.words[0] : calls_[0],
                             number(after_name.first(std::min(ends, after_name.size())), nodes)});
    }
  }
}

const Block& Wrapper::subcircuit(Scope& caller, std::string_view name, const Phrase& statement) {
  for (Scope* scope = &caller; scope != nullptr; scope = scope->outer()) {
    const auto found = scope->block().subcircuits.find(name);
    if (found == scope->block().subcircuits.end()) continue;
    for (const auto& [block, branch] : found->second) {
      if (scope->takes(branch)) return *block;
    }
  }
  refuse(statement, "subcircuit '{}' is not defined; use a file or `section` that includes it",
         excerpt(name));
}

void Wrapper::enter(Scope& caller, const Phrase& statement, Nodes& nodes) {
  effort_.spend(steps_per_instance, statement);
  if (calls_.size() == limits::library_nesting)
    refuse(statement, "subcircuits are nested deeper than the limit of {}; does one call itself?",
           limits::library_nesting);
  const Fields fields = fields_of(statement);
  if (fields.words.size() < 2) refuse(statement, "expected 'XNAME NODES SUBCIRCUIT'");
  const Block& block = subcircuit(caller, fields.words.back(), statement);
  const std::vector<int> outside = number(std::span(fields.words).subspan(1, fields.words.size() - 2), nodes);
  if (outside.size() != block.pins.size())
    refuse(statement, "'{}' has {}, but subcircuit '{}' has {}", excerpt(fields.words[0]),
           counted(outside.size(), "node"), excerpt(block.name), counted(block.pins.size(), "pin"));
  Nodes inside;
  effort_.spend_on_splitting(block.statement);
  for (std::size_t i = 0; i < outside.size(); ++i) inside.emplace(block.pins[i], outside[i]);

  Scope& scope = scopes_.emplace_back(block, &caller, effort_, warnings_);
  for (const Assignment& argument : fields.assignments) scope.pass(argument);
  // A subcircuit that declares m applies it itself.
  const Assignment* multiplier = block.parameters.contains("m") ? nullptr : fields.find("m");
  if (multiplier != nullptr) multipliers_.emplace_back(&caller, multiplier->value);
  calls_.push_back(fields.words[0]);
  walk(scope, std::move(inside));
  calls_.pop_back();
  if (multiplier != nullptr) multipliers_.pop_back();
}

void Wrapper::check_wiring() {
  const std::vector<int>& nodes = transistor_.nodes;
  const std::string name = excerpt(transistor_.fields.words[0]);
  for (std::size_t k = 0; k < std::min(nodes.size(), terminal_names.size()); ++k) {
    const bool has_pin = k < device_.pins.size();
    if (nodes[k] == (has_pin ? static_cast<int>(k) : source_pin)) {
      if (!has_pin)
        notify(warnings_,
               "{}: subcircuit '{}' ties the bulk to the source, which the card does not; keep them at one "
               "voltage",
               transistor_.statement.place(), excerpt(device_.name));
      continue;
    }
    const auto in_series = std::ranges::find_if(conductors_, [&](const Conductor& conductor) {
      return nodes[k] >= std::ssize(device_.pins) && std::ranges::count(conductor.nodes, nodes[k]) > 0;
    });
    if (in_series != conductors_.end())
      refuse(in_series->statement,
             "in subcircuit '{}', '{}' is in series with the {} of '{}', which a card cannot describe; "
             "choose a plain transistor with `card_names`",
             excerpt(device_.name), excerpt(in_series->name), terminal_names[k], name);
    refuse(transistor_.statement,
           "the {} of '{}' is not wired straight to its pin of subcircuit '{}', whose pins are taken as d g "
           "s [b]; choose a plain transistor with `card_names`",
           terminal_names[k], name, excerpt(device_.name));
  }
  if (nodes.size() > terminal_names.size())
    notify(warnings_, "{}: the terminals of '{}' after the fourth are left out",
           transistor_.statement.place(), name);
}

void Wrapper::warn_of_conductors() {
  if (conductors_.empty()) return;
  Names names;
  for (const Conductor& conductor : conductors_) names.push_back(excerpt(conductor.name));
  names.erase(std::unique(names.begin(), names.end()), names.end());
  notify(warnings_, "{}: subcircuit '{}' also holds {}, whose current is left out", device_.statement.place(),
         excerpt(device_.name), join_some(names));
}

}  // namespace waferfit::spice
