#pragma once

// The `.model` statements that a name stands for, and the one among them that holds a size.

#include "io/library/scope.hpp"

namespace waferfit::spice {

class Bins {
 public:
  /// Seeks `name` from `from` outwards. There may be none.
  Bins(Scope& from, std::string_view name, Effort& effort);

  [[nodiscard]] bool empty() const { return models_.empty(); }
  [[nodiscard]] const Model& first() const { return *models_.front(); }
  /// Where their expressions are evaluated.
  [[nodiscard]] Scope& scope() const { return *scope_; }
  [[nodiscard]] Fields settings_of(const Model& model) const;

  /// In metres. Null when no bin holds the size; a model without bins holds any.
  [[nodiscard]] const Model* holding(double w, double l) const;
  /// For a message: the sizes that the bins hold.
  [[nodiscard]] std::string ranges() const;

 private:
  struct Range {
    double lmin, lmax, wmin, wmax;
  };
  [[nodiscard]] std::optional<Range> range_of(const Model& model) const;

  std::string_view name_;
  Effort& effort_;
  Scope* scope_;
  std::vector<const Model*> models_;
};

}  // namespace waferfit::spice
