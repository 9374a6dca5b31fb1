#pragma once

#include <algorithm>
#include <cmath>

#include "integrators/stepper.hpp"
#include "linear/linear_solver.hpp"

namespace mesocell {

// Holds the factored matrix I - gamma J of an implicit step. Algebraic unknowns stay in the sparse
// system as extra rows, which eliminates them without filling J.
class NewtonMatrix {
 public:
  explicit NewtonMatrix(OdeSystem& system)
      : system_(system),
        pattern_(system.jacobian_pattern()),

        entries_(pattern_.entries()),
        diagonal_(pattern_.rows()),
        decay_entries_(system.size(), -1) {
    std::fill_n(diagonal_.begin(), system.size(), 1.0);
    if (pattern_.rows() > system.size()) {
      extended_.resize(pattern_.rows());
      weights_ = extended_;
    }
    for (std::uint32_t i = 0; i < system.size(); ++i) {
      for (auto e = pattern_.starts[i]; e < pattern_.starts[i + 1]; ++e)
        if (pattern_.columns[e] == i) decay_entries_[i] = e;
    }
  }

  // Evaluates the Jacobian at the state last given to the system's `rates`.
  void update_jacobian() {
    system_.jacobian(entries_.data());
    // An infinite slope, as of a root at zero, would freeze its variable. Zero only slows Newton.
    for (double& entry : entries_) entry = std::isfinite(entry) ? entry : 0;
  }

  bool factor(double gamma) {
    if (!solver_) solver_.emplace(pattern_);
    return solver_->factor({&pattern_, entries_, diagonal_, -gamma});
  }

  bool solve(double* x, const double* weights) {
    constexpr double accuracy = 1e-2;  // of a correction that is itself as small as the tolerance
    if (extended_.empty()) return solver_->solve(x, weights, accuracy);
    const std::size_t n = system_.size();
    std::fill(std::copy_n(x, n, extended_.begin()), extended_.end(), 0.0);
    std::fill(std::copy_n(weights, n, weights_.begin()), weights_.end(),
              *std::min_element(weights, weights + n));
    const bool solved = solver_->solve(extended_.data(), weights_.data(), accuracy);
    std::copy_n(extended_.begin(), n, x);
    return solved;
  }

  // The size of the Jacobian's diagonal entry: how fast a variable forgets a disturbance.
  double decay_rate(std::size_t i) const {
    return decay_entries_[i] < 0 ? 0 : std::fabs(entries_[decay_entries_[i]]);
  }

  double largest_decay_rate() const {
    double largest = 0;
    for (std::size_t i = 0; i < decay_entries_.size(); ++i)
      largest = std::max(largest, decay_rate(i));
    return largest;
  }

  bool has_algebraic_rows() const { return !extended_.empty(); }

  // The Jacobian's spectral radius, roughly: the larger of its diagonal, and of the growth in a
  // few steps of the power method.
  double fastest_rate() {
    const double fastest = largest_decay_rate();
    if (has_algebraic_rows()) return fastest;
    const std::size_t n = system_.size();
    probe_.assign(3 * n, 0.0);
    double *from = &probe_[0], *to = &probe_[n];
    const ShiftedMatrix jacobian{&pattern_, entries_, std::span(probe_).last(n), 1};
    for (std::size_t i = 0; i < n; ++i)
      from[i] = static_cast<double>((i * 2654435761u + 777) % 1021) - 510.5;
    double growth = 1;
    for (int k = 0; k < 6; ++k, std::swap(from, to)) {
      jacobian.multiply(from, to);
      double size = 1e-100;
      for (std::size_t i = 0; i < n; ++i) size = std::max(size, std::fabs(to[i]));
      for (std::size_t i = 0; i < n; ++i) to[i] *= 1 / size;
      if (k >= 4) growth *= size;  // two steps, since a rotation grows unevenly
    }
    return std::max(fastest, std::sqrt(growth));
  }

 private:
  OdeSystem& system_;
  const Pattern& pattern_;
  std::optional<LinearSolver> solver_;  // made when first needed
  std::vector<double> entries_, diagonal_, extended_, weights_, probe_;
  std::vector<std::int64_t> decay_entries_;
};

}  // namespace mesocell
