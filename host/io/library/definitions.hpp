#pragma once

// What a library defines, sorted by subcircuit and name. Nothing is evaluated yet.

#include <deque>
#include <map>

#include "io/library/statements.hpp"

namespace waferfit::spice {

/// One arm of `.if`, `.elseif`, `.else`.
struct Branch {
  Phrase condition;
  bool is_else = false;
  const Branch* earlier = nullptr;  ///< the arm before it
  const Branch* outer = nullptr;
};

/// Counts only when its branch is taken, or when it has none.
template <class Item>
struct Guarded {
  Item item;
  const Branch* branch = nullptr;
};

/// Each name's definitions are in file order.
template <class Item>
using ByName = std::map<std::string_view, std::vector<Guarded<Item>>>;

struct Model {
  std::string_view name;
  std::string_view type;
  Phrase statement;
  Phrase settings;
};

/// A subcircuit, or the top level.
struct Block {
  std::string_view name;
  Phrase statement;
  const Block* outer = nullptr;  ///< in which it is defined
  Words pins;
  ByName<Assignment> parameters;  ///< the defaults, then the body's
  ByName<Assignment> functions;
  ByName<Model> models;  ///< bins under their common name too
  ByName<const Block*> subcircuits;
  std::vector<Guarded<Phrase>> elements;
};

class Definitions {
 public:
  explicit Definitions(const std::vector<const Statement*>& statements);
  Definitions(const Definitions&) = delete;
  Definitions& operator=(const Definitions&) = delete;
  ~Definitions() = default;

  [[nodiscard]] const Block& top() const { return blocks_.front(); }
  /// The top level's models and subcircuits in file order, each once.
  [[nodiscard]] const Words& names() const { return names_; }
  [[nodiscard]] const ByName<Assignment>& options() const { return options_; }

 private:
  /// A block that is being read, and its open arms of `.if`.
  struct Open {
    Block* block;
    std::vector<const Branch*> arms;
  };

  [[nodiscard]] Block& block() const { return *open_.back().block; }
  [[nodiscard]] const Branch* branch() const;
  void add(const Phrase& statement);
  void add_element(const Phrase& statement);
  void add_parameter(const Assignment& assignment);
  void add_parameters(const Phrase& rest);
  void add_function(const Phrase& rest);
  void add_model(const Phrase& statement, Phrase rest);
  void add_options(const Phrase& rest);
  void add_arm(std::string_view keyword, const Phrase& rest);
  void open_subcircuit(const Phrase& statement, const Phrase& rest);
  void require_closed_arms() const;
  void count(std::size_t entries, const Phrase& where);
  void list(std::string_view name);

  std::deque<Block> blocks_;
  std::deque<Branch> branches_;
  ByName<Assignment> options_;
  Words names_;
  std::vector<Open> open_;
  std::size_t entries_ = 0;
};

}  // namespace waferfit::spice
