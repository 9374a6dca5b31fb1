// What an integrator needs from a system of equations, and what it gives back.
#pragma once

#include <cstdint>
#include <vector>

#include "integrators/dense_output.hpp"
#include "linear/pattern.hpp"
#include "process/archive.hpp"

namespace mesocell {

// An ODE system is dy/dt = f(t, y, z), where the system itself solves any algebraic equations 0 =
// g(t, y, z).
class OdeSystem {
 public:
  virtual ~OdeSystem() = default;
  virtual std::size_t size() const = 0;
  // Where the rates are undefined they are NaN.
  virtual void rates(double time, const double* state, double* out) = 0;
  // A second try, for a state whose rates were not finite. False if it did not help.
  virtual bool rescue_rates(double time, const double* state, double* out) = 0;
  // The Jacobian is that of (f, g) with respect to (y, z), at the state last given to `rates`.
  virtual const Pattern& jacobian_pattern() const = 0;
  virtual void jacobian(double* entries) = 0;
  virtual std::size_t variable_at(std::size_t entry) const { return entry; }  // for messages
  // A generous bound on the rounding noise in each rate, at that state too.
  virtual void rounding(double* out) = 0;
};

// Counts the work that a stepper has done in a run.
struct StepCounts {
  std::uint64_t steps = 0, rejected = 0, stiff_steps = 0, rate_evaluations = 0, jacobians = 0,
                factorisations = 0, restarts = 0;
};

// This is the interface of every integrator. It takes one step at a time, and gives dense output.
class Stepper {
 public:
  virtual ~Stepper() = default;
  // Drops what earlier stretches taught it, so that a run does not depend on the run before.
  virtual void forget() {}
  // Forgets the past: after a discontinuity, the old steps say nothing about the new ones.
  virtual void start(double time, const double* state, double horizon) = 0;
  // Goes on from the end of the last step, after another process has changed what drives the rates.
  virtual void resume(double time, const double* state, double horizon) {
    start(time, state, horizon);
  }
  // Goes on from the end of the last step, with no more of the past than `archive` holds. Fixed
  // steps stay on their grid.
  virtual void take_up(double time, const double* state, double horizon) {
    start(time, state, horizon);
  }
  virtual void archive(Archive&) { forget(); }
  // Takes one step that ends no later than `stop`. Throws Failure.
  virtual void step(double stop) = 0;
  // Returns the error that the last step may have, in units of the tolerance, given the true
  // `rates` at a time within it. They are overwritten.
  virtual double misfit(double /*time*/, double* /*rates*/) { return 0; }
  // The variable that limits the step.
  virtual std::size_t hardest_variable() const { return 0; }

  // A method with no error control returns, by variable, the largest estimated error of a step so
  // far, as a share of the variable's largest magnitude.
  virtual std::vector<double> roughness() const { return {}; }

  // A rough count of the operations in a step.
  virtual std::size_t work() const { return 10 * output_.stride; }
  // Returns the number of steps that `take_up` costs.
  virtual double steps_to_take_up() const { return 1; }

  const DenseOutput& output() const { return output_; }  // of the last step
  StepCounts counts;

 protected:
  // Turns rates into what they would change in a step, beyond what its path does.
  void to_defects(double time, double* rates, std::size_t size) const {
    for (std::size_t i = 0; i < size; ++i) {
      const double defect = output_.step * (rates[i] - output_.slope(i, time));
      rates[i] = defect == defect ? std::clamp(defect, -1e100, 1e100) : 0;
    }
  }

  DenseOutput output_;
};

}  // namespace mesocell
