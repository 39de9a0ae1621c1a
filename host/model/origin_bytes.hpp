#pragma once

#include "model/model_algebra.hpp"

namespace waferfit {
template <class A>
void archive(A& a, std::optional<CardOrigin>& origin) {
  CardOrigin value = origin.value_or(CardOrigin{});
  a(value);
  if (value != origin.value_or(CardOrigin{})) origin = value;  // only in reading
}
}  // namespace waferfit
