#include "linear/gmres.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace mesocell {

bool Gmres::solve(const ShiftedMatrix& matrix, const SparseLu& preconditioner,
                  const double* weights, double reduction, double* x) {
  constexpr std::size_t depth = 30, restarts = 4;
  const std::size_t n = matrix.pattern->rows();
  basis_.resize((depth + 1) * n);
  solution_.assign(n, 0.0);
  work_.resize(n);
  const auto vector = [&](std::size_t k) { return &basis_[k * n]; };
  const auto dot = [n](const double* a, const double* b) {
    return std::transform_reduce(a, a + n, b, 0.0);
  };
  const auto precondition = [&](double* v) {
    preconditioner.solve(v);
    for (std::size_t i = 0; i < n; ++i) v[i] *= weights[i];
  };
  const auto normalise = [&](double* v) {
    const double length = std::sqrt(dot(v, v));
    if (length > 0) std::transform(v, v + n, v, [length](double a) { return a / length; });
    return length;
  };

  double target = 0;
  for (std::size_t restart = 0; restart < restarts; ++restart) {
    matrix.multiply(solution_.data(), vector(0));
    for (std::size_t i = 0; i < n; ++i) vector(0)[i] = x[i] - vector(0)[i];
    precondition(vector(0));
    double hessenberg[depth][depth + 1], cosine[depth], sine[depth], residual[depth + 1];
    residual[0] = normalise(vector(0));
    if (restart == 0) target = reduction * residual[0];

    std::size_t k = 0;
    for (; k < depth && std::fabs(residual[k]) > target; ++k) {
      double *const h = hessenberg[k], *const next = vector(k + 1);
      for (std::size_t i = 0; i < n; ++i) work_[i] = vector(k)[i] / weights[i];
      matrix.multiply(work_.data(), next);
      precondition(next);
      for (std::size_t j = 0; j <= k; ++j) {
        h[j] = dot(next, vector(j));
        for (std::size_t i = 0; i < n; ++i) next[i] -= h[j] * vector(j)[i];
      }
      h[k + 1] = normalise(next);
      for (std::size_t j = 0; j < k; ++j) {
        const double rotated = cosine[j] * h[j] + sine[j] * h[j + 1];
        h[j + 1] = cosine[j] * h[j + 1] - sine[j] * h[j];
        h[j] = rotated;
      }
      const double length = std::hypot(h[k], h[k + 1]);
      cosine[k] = h[k] / length;
      sine[k] = h[k + 1] / length;
      h[k] = length;
      residual[k + 1] = -sine[k] * residual[k];
      residual[k] *= cosine[k];
    }
    const bool converged = std::fabs(residual[k]) <= target;
    while (k-- > 0) {
      const double step = residual[k] / hessenberg[k][k];
      for (std::size_t j = 0; j < k; ++j) residual[j] -= step * hessenberg[k][j];
      for (std::size_t i = 0; i < n; ++i) solution_[i] += step * vector(k)[i] / weights[i];
    }
    if (converged) {
      std::ranges::copy(solution_, x);
      return true;
    }
  }
  return false;
}

}  // namespace mesocell
