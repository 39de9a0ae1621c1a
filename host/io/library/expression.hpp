#pragma once

// The value of an expression, with ngspice's precedence and functions. Random draws give their means.

#include <optional>
#include <span>

#include "io/library/statements.hpp"

namespace waferfit::spice {

/// Bounds the time and the stack that one request may take.
class Effort {
 public:
  void spend(std::size_t steps, const Phrase& where);
  /// Splitting a statement is much cheaper than evaluating it.
  void spend_on_splitting(const Phrase& phrase) { spend(1 + phrase.text.size() / 4, phrase); }
  [[nodiscard]] bool exhausted() const;

  /// One level of recursion, while it lives.
  class Level {
   public:
    Level(Effort& effort, const Phrase& where);
    Level(const Level&) = delete;
    Level& operator=(const Level&) = delete;
    ~Level() { --effort_.depth_; }

   private:
    Effort& effort_;
  };

 private:
  std::size_t steps_ = 0;
  std::size_t depth_ = 0;
};

/// What the names in an expression mean.
class Meanings {
 public:
  virtual ~Meanings() = default;
  virtual std::optional<double> parameter(const Phrase& name) = 0;
  /// Null unless the library defines it.
  virtual const Assignment* function(std::string_view name) = 0;
};

/// Always finite. The side of `?:`, `&&` or `||` that is not taken is not evaluated.
double evaluate(const Phrase& expression, Meanings& meanings, Effort& effort);

}  // namespace waferfit::spice
