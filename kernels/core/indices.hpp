#pragma once

#include "core/portability.hpp"

namespace waferfit::core {

/// 0, 1, ... up to `count`, which is from 1 to `Most`. With one at most, a loop over them is straight-line
/// code, and its variables stay in a GPU thread's registers.
template <int Most>
struct Indices {
  int count;

  struct Iterator {
    int index;
    WAFERFIT_INLINE int operator*() const { return index; }
    WAFERFIT_INLINE void operator++() { ++index; }
    WAFERFIT_INLINE bool operator!=(const Iterator& end) const { return index == 0 || index != end.index; }
  };

  [[nodiscard]] WAFERFIT_INLINE static Iterator begin() { return {0}; }
  [[nodiscard]] WAFERFIT_INLINE Iterator end() const { return {Most == 1 ? 1 : count}; }
};

}  // namespace waferfit::core
