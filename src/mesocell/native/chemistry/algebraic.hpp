#pragma once

#include "chemistry/plan.hpp"
#include "linear/linear_solver.hpp"

namespace mesocell {

// Solves algebraic rules and fast equilibria by damped Newton iteration, in place.
class AlgebraicSolver {
 public:
  explicit AlgebraicSolver(const AlgebraicPlan& plan);

  // Solves from the present values. On failure they are left as they were.
  bool solve(Workspace& workspace);
  // Solves after a jump, when the present values may be far off. Throws Failure.
  void solve_afresh(Workspace& workspace);
  // Solves for the root that the fast reactions reach from the present values.
  bool relax(Workspace& workspace);

  // These describe the last root. The sign is zero if it was found with no need of the Jacobian.
  int determinant_sign() const { return is_factored_ ? solver_.determinant_sign() : 0; }
  std::span<const double> jacobian() const { return entries_; }
  // How much of the first Newton step was left after it. Near one root, that is little.
  double contraction() const { return contraction_; }
  double scale(std::size_t unknown) const { return scales_[unknown]; }

 private:
  bool iterate(Workspace& workspace, bool keeps_sides);
  bool has_passed_pole(Workspace& workspace);
  bool linearise(Workspace& workspace);
  void move(Workspace& workspace, double fraction);
  double relative_size(const std::vector<double>& step) const;

  const AlgebraicPlan& plan_;
  LinearSolver solver_;
  std::vector<double> entries_, diagonal_, scales_, weights_, original_, base_, step_, next_step_;
  std::vector<double> first_divisors_, divisors_;
  double contraction_ = 0;
  std::size_t worst_ = 0;
  bool is_factored_ = false;
};

}  // namespace mesocell
