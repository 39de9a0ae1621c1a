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
  bool may_vary = false;  ///< each group may have a smooth pattern of its own as well
};

/// What is common to all groups.
struct CommonPattern {
  Pattern by_place;  ///< no sites when none was found
  Pattern by_category;
  PatternFit fit;
  FixedEffect effect;  ///< keyed by row of the values
  Matrix shifts;       ///< the sum of both patterns, for each key of `effect`
  /// The groups' own patterns; nothing when they have none.
  std::optional<Component> varying;
  Vector varying_noise;  ///< the variance that they give the common pattern
  Matrix own_shifts;     ///< those patterns, for each row of the values
  /// Smooth patterns have too many terms to be fixed effects. So this is subtracted from each row of the
  /// values: those patterns, less what gives the rest back the variance that fitting them took.
  Matrix removed;
  double freedom_share = 1.0;  ///< that is left after them
};

/// Rows with weight 0 have no say.
CommonPattern find_common_pattern(const Arrangement& arrangement, const Matrix& values, const Vector& weights,
                                  const std::vector<Zone>& zones);

/// A pattern's variance as a component. `noise` is the variance, for each quantity, of the mean of all the
/// values it was fitted to.
Component pattern_component(const Pattern& pattern, const Vector& noise);

/// total - noise, with 0 in the directions where that is negative. They are found in the measure of `total`,
/// so that the directions which the data tells well stay as they are.
Matrix without_noise(const Matrix& total, const Matrix& noise);

/// Weighted means by group; 0 for a group without weight.
Matrix group_means(const std::vector<int>& group, const Matrix& values, const Vector& weights);

}  // namespace waferfit
