#pragma once

// Finds the one transistor in a subcircuit, through any subcircuits that it calls.

#include "io/library/scope.hpp"

namespace waferfit::spice {

class Wrapper {
 public:
  /// An M or N line.
  struct Transistor {
    Phrase statement;
    Fields fields;  ///< its words are the name, the nodes and the model
    Scope* scope = nullptr;
    std::vector<std::pair<Scope*, Phrase>> multipliers;  ///< the `m` of the X lines above it
    std::vector<int> nodes;
  };

  /// Throws Error unless `instance` holds one transistor, wired straight to its pins d g s [b].
  Wrapper(Scope& instance, Effort& effort, Names& warnings);

  [[nodiscard]] const Transistor& transistor() const { return transistor_; }

 private:
  /// The device's pins are the nodes from 0 on.
  using Nodes = std::map<std::string_view, int>;
  struct Conductor {
    Phrase statement;
    std::string_view name;  ///< its own, or that of the X line in the device that leads to it
    std::vector<int> nodes;
  };

  std::vector<int> number(std::span<const std::string_view> names, Nodes& nodes);
  void walk(Scope& scope, Nodes nodes);
  void enter(Scope& caller, const Phrase& statement, Nodes& nodes);
  const Block& subcircuit(Scope& caller, std::string_view name, const Phrase& statement);
  void check_wiring();
  void warn_of_conductors();

  const Block& device_;
  Effort& effort_;
  Names& warnings_;
  std::deque<Scope> scopes_;
  int node_count_ = 0;
  Words calls_;  // the X lines that lead to where the walk is
  std::vector<std::pair<Scope*, Phrase>> multipliers_;
  Transistor transistor_;
  std::vector<Conductor> conductors_;
};

}  // namespace waferfit::spice
