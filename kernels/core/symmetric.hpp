#pragma once

#include "core/scalar.hpp"

namespace waferfit::core {

/// A small symmetric matrix. Only elements with column <= row exist.
template <class T, int N>
struct Symmetric {
  static constexpr int size = N * (N + 1) / 2;
  T packed[size];

  WAFERFIT_INLINE T& operator()(int row, int column) { return packed[row * (row + 1) / 2 + column]; }
  WAFERFIT_INLINE const T& operator()(int row, int column) const {
    return packed[row * (row + 1) / 2 + column];
  }

  WAFERFIT_INLINE void clear() {
    for (T& element : packed) element = T(0.0);
  }

  /// Adds v vᵀ. A V may hold several terms for each lane of T.
  template <class V>
  WAFERFIT_INLINE void add_outer(const V (&v)[N]) {
    WAFERFIT_UNROLL
    for (int i = 0; i < N; ++i) {
      WAFERFIT_UNROLL
      for (int j = 0; j <= i; ++j) (*this)(i, j) = accumulate((*this)(i, j), v[i] * v[j]);
    }
  }

  /// vᵀ A v.
  template <class V>
  [[nodiscard]] WAFERFIT_INLINE V quadratic_form(const V (&v)[N]) const {
    V sum(0.0);
    WAFERFIT_UNROLL
    for (int i = 0; i < N; ++i) {
      V row = V(T(0.5) * (*this)(i, i)) * v[i];
      WAFERFIT_UNROLL
      for (int j = 0; j < i; ++j) row = row + V((*this)(i, j)) * v[j];
      sum = sum + row * v[i];
    }
    return sum + sum;
  }
};

/// L D Lᵀ of A + damping · diag(scale), without branches. A variable that is `held`, or whose pivot is
/// not positive, is left out: it gets 0 in every solution.
template <class T, int N>
class Ldlt {
 public:
  WAFERFIT_INLINE Ldlt(const Symmetric<T, N>& a, const T (&scale)[N], const T& damping,
                       const Flag<T> (&held)[N]) {
    WAFERFIT_UNROLL
    for (int i = 0; i < N; ++i) {
      T row[N];
      T pivot = a(i, i) + damping * scale[i];
      WAFERFIT_UNROLL
      for (int j = 0; j < i; ++j) {
        row[j] = a(i, j);
        WAFERFIT_UNROLL
        for (int k = 0; k < j; ++k) row[j] = row[j] - row[k] * factor_(j, k);
        factor_(i, j) = row[j] * factor_(j, j);
        pivot = pivot - row[j] * factor_(i, j);
      }
      factor_(i, i) = select(!held[i] && pivot > T(0.0), T(1.0) / pivot, T(0.0));
    }
  }

  WAFERFIT_INLINE void solve(T (&x)[N]) const {
    WAFERFIT_UNROLL
    for (int i = 0; i < N; ++i) {
      WAFERFIT_UNROLL
      for (int j = 0; j < i; ++j) x[i] = x[i] - factor_(i, j) * x[j];
    }
    WAFERFIT_UNROLL
    for (int i = N - 1; i >= 0; --i) {
      x[i] = x[i] * factor_(i, i);
      WAFERFIT_UNROLL
      for (int j = i + 1; j < N; ++j) x[i] = x[i] - factor_(j, i) * x[j];
    }
  }

  [[nodiscard]] WAFERFIT_INLINE Symmetric<T, N> inverse() const {
    Symmetric<T, N> result;
    WAFERFIT_UNROLL
    for (int i = 0; i < N; ++i) {
      T column[N];
      WAFERFIT_UNROLL
      for (int j = 0; j < N; ++j) column[j] = T(i == j ? 1.0 : 0.0);
      solve(column);
      WAFERFIT_UNROLL
      for (int j = 0; j <= i; ++j) result(i, j) = column[j];
    }
    return result;
  }

 private:
  Symmetric<T, N> factor_;  // L below the diagonal, 1 / D on it
};

}  // namespace waferfit::core
