#pragma once

#include <gtest/gtest.h>

#include "support/random.hpp"

namespace waferfit::test {

/// Checks a property on `cases` random inputs. A failure names its seed, and comes again on every run.
template <class Check>
void for_seeds(int cases, const Check& check) {
  for (int seed = 1; seed <= cases && !::testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    RandomStream random(static_cast<std::uint64_t>(seed), 0);
    check(random);
  }
}

inline double between(RandomStream& random, double low, double high) {
  return low + (high - low) * random.uniform();
}

template <class List>
void shuffle(List& list, RandomStream& random) {
  for (std::size_t i = list.size(); i > 1; --i) std::swap(list[i - 1], list[random.below(i)]);
}

}  // namespace waferfit::test
