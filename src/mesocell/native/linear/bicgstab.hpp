// BiCGStab (van der Vorst 1992), preconditioned on the right.
//
// Residuals are kept in units of the tolerance, and in single precision, which halves the memory.
// So one call reduces them by no more than a millionth, and the caller checks the true residual.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

namespace mesocell {

class Bicgstab {
 public:
  // Adds to `solution` the answer to A x = `residual`, which is then used as work space. `matrix`
  // has precondition(x), in place, and multiply(x, product). False if no headway was made.
  template <class Matrix>
  bool improve(Matrix& matrix, std::span<const double> weights, double wanted, double* residual,
               double* solution) {
    const std::size_t n = weights.size();
    for (auto* vector : {&r_, &shadow_, &p_, &v_}) vector->resize(n);
    product_.resize(n);
    double *const z = residual, first = 0, rho = 0;
    for (std::size_t i = 0; i < n; ++i)
      first = std::max(first, std::fabs(residual[i] * weights[i]));
    for (std::size_t i = 0; i < n; ++i) {
      r_[i] = shadow_[i] = p_[i] = narrow(residual[i] * weights[i] / first);
      rho += double{r_[i]} * r_[i];
    }
    const auto apply = [&](const std::vector<float>& x) {
      for (std::size_t i = 0; i < n; ++i) z[i] = x[i] * first / weights[i];
      matrix.precondition(z);
      matrix.multiply(z, product_.data());
      for (std::size_t i = 0; i < n; ++i) product_[i] *= weights[i] / first;
    };
    double size = 1;
    const auto move = [&](double factor) {
      if (!std::isfinite(factor)) return true;
      float largest = 0;
      for (std::size_t i = 0; i < n; ++i) solution[i] += factor * z[i];
      for (std::size_t i = 0; i < n; ++i) r_[i] = narrow(r_[i] - factor * product_[i]);
      for (std::size_t i = 0; i < n; ++i) largest = std::max(largest, std::fabs(r_[i]));
      return (size = largest) <= std::max(wanted / first, 1e-4);
    };
    for (int iteration = 0; iteration < 500 && size < 1e6; ++iteration) {
      apply(p_);
      for (std::size_t i = 0; i < n; ++i) v_[i] = narrow(product_[i]);
      const double alpha = rho / dot(shadow_, v_);
      if (move(alpha)) break;
      apply(r_);
      const double omega = dot(product_, r_) / dot(product_, product_);
      if (move(omega)) break;
      const double next_rho = dot(shadow_, r_), beta = next_rho / rho * alpha / omega;
      if (!std::isfinite(beta)) break;
      for (std::size_t i = 0; i < n; ++i) p_[i] = narrow(r_[i] + beta * (p_[i] - omega * v_[i]));
      rho = next_rho;
    }
    return size < 1;
  }

 private:
  // Arithmetic on the very smallest floats is a hundred times slower.
  static float narrow(double x) { return static_cast<float>(std::fabs(x) < 1e-30 ? 0 : x); }

  template <class A, class B>
  static double dot(const A& a, const B& b) {
    double sums[4] = {};
    for (std::size_t i = 0; i + 4 <= a.size(); i += 4) {
      for (int k = 0; k < 4; ++k) sums[k] += static_cast<double>(a[i + k]) * b[i + k];
    }
    for (std::size_t i = a.size() / 4 * 4; i < a.size(); ++i)
      sums[0] += static_cast<double>(a[i]) * b[i];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }

  std::vector<float> r_, shadow_, p_, v_;
  std::vector<double> product_;
};

}  // namespace mesocell
