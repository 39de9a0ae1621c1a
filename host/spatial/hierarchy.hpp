#pragma once

// Splits values into nested random levels and the systematic patterns between them (Qiao, eq. 3.11).

#include "model/model_algebra.hpp"
#include "spatial/pattern_fit.hpp"
#include "spatial/reml.hpp"

namespace waferfit {

/// Numbers distinct keys in the order in which they come.
template <class Key>
class Numbering {
 public:
  int operator()(const Key& key) {
    const auto [entry, fresh] = numbers_.try_emplace(key, static_cast<int>(keys_.size()));
    if (fresh) keys_.push_back(key);
    return entry->second;
  }
  [[nodiscard]] const std::vector<Key>& keys() const { return keys_; }

 private:
  std::map<Key, int> numbers_;
  std::vector<Key> keys_;
};

/// Values in groups (the dies of a wafer, the devices of a die), each at a place and of a class.
struct Arrangement {
  std::vector<int> group;
  std::vector<Place> place;     ///< NaN for none
  std::vector<int> category{};  ///< layout classes; may be empty
  Names categories{};
};

/// What is common to all groups.
struct CommonPattern {
  Pattern by_place;  ///< no sites when none was found
  Pattern by_category;
  PatternFit fit;
  FixedEffect effect;  ///< keyed by row of the values
  Matrix shifts;       ///< the sum of both patterns, for each key of `effect`
};

/// Rows with weight 0 have no say.
CommonPattern find_common_pattern(const Arrangement& arrangement, const Matrix& values, const Vector& weights,
                                  const std::vector<Zone>& zones);

/// A pattern's variance as a component. `noise` is the variance, for each quantity, of the mean of all the
/// values it was fitted to.
Component pattern_component(const Pattern& pattern, const Vector& noise);

/// Weighted means by group; 0 for a group without weight.
Matrix group_means(const std::vector<int>& group, const Matrix& values, const Vector& weights);

}  // namespace waferfit
