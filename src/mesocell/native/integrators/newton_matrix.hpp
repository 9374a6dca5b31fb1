// The factored matrix I - gamma J of an implicit step. Algebraic unknowns stay in the sparse
// system as extra rows, which eliminates them without filling J.
#pragma once

#include <algorithm>
#include <cmath>

#include "integrators/stepper.hpp"
#include "linear/linear_solver.hpp"

namespace mesocell {

class NewtonMatrix {
 public:
  explicit NewtonMatrix(OdeSystem& system)
      : system_(system),
        pattern_(system.jacobian_pattern()),
        solver_(pattern_),
        entries_(pattern_.entries()),
        diagonal_(pattern_.rows()),
        decay_entries_(system.size(), -1) {
    std::fill_n(diagonal_.begin(), system.size(), 1.0);
    if (pattern_.rows() > system.size()) extended_.resize(pattern_.rows()), weights_ = extended_;
    for (std::uint32_t i = 0; i < system.size(); ++i) {
      for (auto e = pattern_.starts[i]; e < pattern_.starts[i + 1]; ++e) {
        if (pattern_.columns[e] == i) decay_entries_[i] = e;
      }
    }
  }

  // At the state last given to the system's `rates`.
  void update_jacobian() {
    system_.jacobian(entries_.data());
    // An infinite slope, as of a root at zero, would freeze its variable. Zero only slows Newton.
    for (double& entry : entries_) entry = std::isfinite(entry) ? entry : 0;
  }

  bool factor(double gamma) { return solver_.factor({&pattern_, entries_, diagonal_, -gamma}); }

  bool solve(double* x, const double* weights) {
    if (extended_.empty()) return solver_.solve(x, weights);
    const std::size_t n = system_.size();
    std::fill(std::copy_n(x, n, extended_.begin()), extended_.end(), 0.0);
    std::fill(std::copy_n(weights, n, weights_.begin()), weights_.end(),
              *std::min_element(weights, weights + n));
    const bool solved = solver_.solve(extended_.data(), weights_.data());
    std::copy_n(extended_.begin(), n, x);
    return solved;
  }

  // The size of the Jacobian's diagonal entry: how fast a variable forgets a disturbance.
  double decay_rate(std::size_t i) const {
    return decay_entries_[i] < 0 ? 0 : std::fabs(entries_[decay_entries_[i]]);
  }

  // In kinetics, the largest of those is close to the fastest rate of the whole system.
  double fastest_rate() const {
    double fastest = 0;
    for (std::size_t i = 0; i < decay_entries_.size(); ++i)
      fastest = std::max(fastest, decay_rate(i));
    return fastest;
  }

 private:
  OdeSystem& system_;
  const Pattern& pattern_;
  LinearSolver solver_;
  std::vector<double> entries_, diagonal_, extended_, weights_;
  std::vector<std::int64_t> decay_entries_;
};

}  // namespace mesocell
