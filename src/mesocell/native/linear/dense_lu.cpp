#include "linear/dense_lu.hpp"

#include <cmath>

#include "linear/lanes.hpp"

namespace mesocell {

MESOCELL_WIDE bool DenseLu::factor(const ShiftedMatrix& matrix) {
  const Pattern& pattern = *matrix.pattern;
  const std::size_t n = n_ = pattern.rows();
  values_.assign(n * n, 0.0);
  exchanges_.resize(n);
  for (std::size_t i = 0; i < n; ++i) {
    for (auto e = pattern.starts[i]; e < pattern.starts[i + 1]; ++e)
      values_[pattern.columns[e] * n + i] = matrix.scale * matrix.values[e];
    values_[i * n + i] += matrix.diagonal[i];
  }
  for (std::size_t k = 0; k < n; ++k) {
    double* const pivots = &values_[k * n];
    std::size_t best = k;
    for (std::size_t i = k + 1; i < n; ++i)
      if (std::fabs(pivots[i]) > std::fabs(pivots[best])) best = i;
    if (pivots[best] == 0 || !std::isfinite(pivots[best])) return false;
    exchanges_[k] = best;
    std::swap(pivots[k], pivots[best]);
    const double inverse = pivots[k] = 1 / pivots[k];
    for (std::size_t i = k + 1; i < n; ++i) pivots[i] *= inverse;
    for (std::size_t j = k + 1; j < n; ++j) {
      double* const column = &values_[j * n];
      std::swap(column[k], column[best]);
      const double entry = column[k];
      if (entry == 0) continue;
      for (std::size_t i = k + 1; i < n; ++i) column[i] -= entry * pivots[i];
    }
  }
  return true;
}

MESOCELL_WIDE void DenseLu::solve(double* x) const {
  for (std::size_t k = 0; k < n_; ++k) {
    std::swap(x[k], x[exchanges_[k]]);
    const double entry = x[k];
    for (std::size_t i = k + 1; i < n_; ++i) x[i] -= entry * values_[k * n_ + i];
  }
  for (std::size_t k = n_; k-- > 0;) {
    const double entry = x[k] *= values_[k * n_ + k];
    for (std::size_t i = 0; i < k; ++i) x[i] -= entry * values_[k * n_ + i];
  }
}

int DenseLu::determinant_sign() const {
  bool is_negative = false;
  for (std::size_t k = 0; k < n_; ++k)
    is_negative ^= (values_[k * n_ + k] < 0) != (exchanges_[k] != k);
  return is_negative ? -1 : 1;
}

}  // namespace mesocell
