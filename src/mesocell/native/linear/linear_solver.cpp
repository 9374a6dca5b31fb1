#include "linear/linear_solver.hpp"

#include <algorithm>
#include <cmath>

namespace mesocell {
namespace {

// Up to this size, dense LU with row exchanges stands in when a diagonal pivot fails.
constexpr std::size_t largest_dense_fallback = 500;

}  // namespace

LinearSolver::LinearSolver(const Pattern& pattern, bool may_iterate) {
  const auto n = static_cast<double>(pattern.rows()),
             entries = static_cast<double>(pattern.entries());
  // Below a million multiplications the direct method is cheap in any case. Above that, on a
  // stiff network of neighbouring species, the iterative one took half the time.
  auto plan = plan_elimination(pattern, may_iterate ? std::max(1e6, 50 * entries) : INFINITY);
  if (!plan) {
    method_ = Method::iterative;
    sparse_.emplace(pattern, without_fill(pattern));
  } else if (n >= 12 && static_cast<double>(plan->factors.entries()) > 0.6 * n * n) {
    method_ = Method::dense;
  } else {
    method_ = Method::sparse;
    sparse_.emplace(pattern, std::move(*plan));
  }
}

bool LinearSolver::factor(const ShiftedMatrix& matrix) {
  matrix_ = matrix;
  factored_densely_ = !(sparse_ && sparse_->factor(matrix));
  if (!factored_densely_) return true;
  return (!sparse_ || matrix.pattern->rows() <= largest_dense_fallback) && dense_.factor(matrix);
}

bool LinearSolver::solve(double* x, const double* weights, double accuracy) {
  if (factored_densely_) {
    dense_.solve(x);
  } else if (method_ == Method::sparse) {
    sparse_->solve(x);
  } else {
    return gmres_.solve(matrix_, *sparse_, weights, accuracy, x);
  }
  return true;
}

}  // namespace mesocell
