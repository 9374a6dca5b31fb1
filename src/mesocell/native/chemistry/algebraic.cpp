#include "chemistry/algebraic.hpp"

#include <algorithm>

#include "chemistry/relaxation.hpp"
#include "process/failure.hpp"

namespace mesocell {
namespace {

void gather(const Workspace& workspace, const std::vector<Slot>& slots, std::vector<double>& out) {
  for (std::size_t i = 0; i < slots.size(); ++i) out[i] = workspace.values[slots[i]];
}

void scatter(Workspace& workspace, const std::vector<Slot>& slots, const std::vector<double>& in) {
  for (std::size_t i = 0; i < slots.size(); ++i) workspace.values[slots[i]] = in[i];
}

}  // namespace

AlgebraicSolver::AlgebraicSolver(const AlgebraicPlan& plan)
    : plan_(plan),
      solver_(plan.jacobian.pattern),
      entries_(plan.jacobian.pattern.entries()),
      diagonal_(plan.unknowns.size()) {
  scales_ = weights_ = original_ = base_ = step_ = next_step_ = diagonal_;
  first_divisors_ = divisors_ = std::vector<double>(plan.divisors->size());
}

// Leaves the Newton step, to be subtracted, in `step_`.
bool AlgebraicSolver::linearise(Workspace& workspace) {
  gather(workspace, plan_.unknowns, base_);
  plan_.jacobian.program->run(workspace, entries_.data());
  std::ranges::fill(weights_, 1.0);
  // Where equilibria form a family, as when a reactant is used up, this picks the nearest.
  const Pattern& pattern = plan_.jacobian.pattern;
  for (std::size_t i = base_.size() - plan_.extents; i < base_.size(); ++i) {
    diagonal_[i] = 0;
    for (auto e = pattern.starts[i]; e < pattern.starts[i + 1]; ++e)
      diagonal_[i] -= 1e-12 * std::fabs(entries_[e]);
  }
  is_factored_ = solver_.factor({&plan_.jacobian.pattern, entries_, diagonal_, 1});
  return is_factored_ && solver_.solve(step_.data(), weights_.data());
}

void AlgebraicSolver::move(Workspace& workspace, double fraction) {
  for (std::size_t i = 0; i < base_.size(); ++i)
    workspace.values[plan_.unknowns[i]] = base_[i] - fraction * step_[i];
}

double AlgebraicSolver::relative_size(const std::vector<double>& step) const {
  double size = 0;
  for (std::size_t i = 0; i < step.size(); ++i) {
    if (!std::isfinite(step[i])) return INFINITY;
    size = std::max(size, std::fabs(step[i]) * weights_[i]);
  }
  return size;
}

bool AlgebraicSolver::has_passed_pole(Workspace& workspace) {
  plan_.divisors->run(workspace, divisors_.data());
  return !std::ranges::equal(divisors_, first_divisors_, [](double a, double b) {
    return b == 0 || (a != 0 && (a < 0) == (b < 0));
  });
}

// It looks first on its own side of every pole.
bool AlgebraicSolver::solve(Workspace& workspace) {
  if (divisors_.empty()) return iterate(workspace, false);
  plan_.divisors->run(workspace, first_divisors_.data());
  return iterate(workspace, true) || iterate(workspace, false);
}

bool AlgebraicSolver::iterate(Workspace& workspace, bool keeps_sides) {
  gather(workspace, plan_.unknowns, original_);
  is_factored_ = false;
  contraction_ = 0;
  for (int iteration = 0; iteration < 200; ++iteration) {
    plan_.scales->run(workspace, scales_.data());
    for (double& scale : scales_) scale = std::isfinite(scale) ? scale : 0;
    plan_.residuals->run(workspace, step_.data());
    worst_ = std::ranges::max_element(step_, {},
                                      [](double g) { return g == g ? std::fabs(g) : INFINITY; }) -
             step_.begin();
    const bool exact = step_[worst_] == 0;
    // A fast reaction may rest with nothing to react. A rule that holds whatever its unknown
    // is, though, determines nothing.
    if (exact && (iteration > 0 || plan_.extents > 0)) return true;
    if (!linearise(workspace)) break;

    for (std::size_t i = 0; i < base_.size(); ++i)
      weights_[i] = 1 / (std::fabs(base_[i]) + std::fabs(step_[i]) + 1e-3 * scales_[i] + 1e-290);
    const double size = relative_size(step_);
    if (std::isinf(size)) break;
    if (size <= 1e-11) {
      move(workspace, 1);
      return true;
    }

    // Shorten the step until the next one, by the same factors, would be smaller.
    double fraction = 1;
    for (; fraction > 1e-12; fraction /= 2) {
      move(workspace, fraction);
      if (keeps_sides && has_passed_pole(workspace)) {
        contraction_ = 1;
        continue;
      }
      plan_.residuals->run(workspace, next_step_.data());
      const bool solved = solver_.solve(next_step_.data(), weights_.data());
      const double next_size = solved ? relative_size(next_step_) : INFINITY;
      if (iteration == 0 && fraction == 1 && size > 1e-6) contraction_ = next_size / size;
      if (fraction == 1 && next_size <= 1e-15) return true;
      if (next_size <= (1 - fraction / 4) * size) break;
      // A tiny step that does not help means that the residual is rounding noise.
      if (size < 1e-6 && next_size < 10 * size) return true;
    }
    if (fraction <= 1e-12) {
      // So does a step too small to change any residual at all.
      move(workspace, 1);
      plan_.residuals->run(workspace, next_step_.data());
      if (solver_.solve(next_step_.data(), weights_.data()) && next_step_ == step_) return true;
      break;
    }
  }
  scatter(workspace, plan_.unknowns, original_);
  return false;
}

// A rate law may have several roots. Following the fast reactions in their own time leads to the
// one that they would reach, and Newton's method takes over once it is near.
bool AlgebraicSolver::relax(Workspace& workspace) {
  Relaxation relaxation(plan_, workspace);
  std::vector<double> reached(plan_.unknowns.size());
  do {
    gather(workspace, plan_.unknowns, reached);
    if (!solve(workspace)) continue;
    bool near = true;
    for (std::size_t i = reached.size() - plan_.extents; i < reached.size(); ++i) {
      near &= std::fabs(workspace.values[plan_.unknowns[i]] - reached[i]) <=
              1e-4 * (scales_[i] + std::fabs(reached[i]));
    }
    if (near) return true;
  } while (relaxation.advance());
  return false;
}

void AlgebraicSolver::solve_afresh(Workspace& workspace) {
  const auto attempt = [&] { return plan_.extents > 0 ? relax(workspace) : solve(workspace); };
  if (attempt()) return;
  // Zero is a common guess, and a common place for a zero slope.
  const std::size_t worst = worst_;
  for (const double guess : {1.0, 1e-3, -1.0, 1e3}) {
    if (plan_.extents == plan_.unknowns.size()) break;
    for (std::size_t i = 0; i + plan_.extents < plan_.unknowns.size(); ++i)
      workspace.values[plan_.unknowns[i]] = guess * (1 + 0.1 * static_cast<double>(i));
    if (attempt()) return;
  }
  throw Failure{Failure::Reason::unsolvable, workspace.values[time_slot], worst};
}

}  // namespace mesocell
