// Diagonally implicit Runge-Kutta methods, for systems so large that memory counts. All are
// L-stable, and end on their last stage.
//
// Adaptive steps use ESDIRK4(3)6L[2]SA, of order four (Kennedy and Carpenter 2003, Appl. Numer.
// Math. 44, 139), with a cubic Hermite interpolant. Fixed steps use TR-BDF2, of order two, after
// one step of backward Euler that damps a rough start. They are interpolated linearly.
#pragma once

#include <vector>

#include "integrators/stepper.hpp"

namespace mesocell {

// A stage solver solves the implicit equation of one Runge-Kutta stage, and measures errors.
class StageSolver {
 public:
  virtual ~StageSolver() = default;
  virtual std::size_t size() const = 0;  // a multiple of the lane count
  // Gives the rates, and sets the tolerances. `span` is the time left to run. Throws Failure.
  virtual void start(double time, const double* state, double span, double* rates) = 0;
  virtual void begin_step(const double* state) = 0;
  // Solves y = base + gamma f(time, y), from the guess in `y`. False if it could not.
  virtual bool solve(double time, double gamma, const double* base, double* y) = 0;
  // The largest entry, in units of the tolerance at the last solution.
  virtual double norm(const double* x) = 0;
  // Throws the Failure that explains why no step succeeds.
  [[noreturn]] virtual void give_up(double time) = 0;
};

// Takes diagonally implicit Runge-Kutta steps, adaptive or fixed, with a `StageSolver`.
class Dirk final : public Stepper {
 public:
  // A Butcher tableau holds the coefficients of one method. All its implicit stages share
  // `diagonal`.
  struct Tableau {
    int stages;  // after the explicit first
    double diagonal, times[5], weights[5][5], error[6];
  };

  // `fixed_step` is zero for adaptive steps. Each step overwrites `work`, which is as large as one
  // state.
  Dirk(StageSolver& solver, double fixed_step, double* work);

  void start(double time, const double* state, double horizon) override;
  void resume(double time, const double* state, double horizon) override;
  void take_up(double time, const double* state, double horizon) override {
    resume(time, state, horizon);
  }
  void archive(Archive& archive) override { archive(is_first_, step_, origin_, taken_); }
  void step(double stop) override;

 private:
  double* row(int i) { return rows_.data() + i * size_; }
  // The fifth stage of the adaptive method takes the place of the first, which it does not read.
  double* stage_row(int stage) { return row(2 + stage % 4); }
  double* last_rates() { return last_state() - size_; }
  double* last_state() { return rows_.data() + rows_.size() - size_; }
  void add_guess(const Tableau& tableau, int stage, double gamma, double* y);
  bool attempt(const Tableau& tableau, double h);
  double error(const Tableau& tableau, double h);
  void interpolate(const Tableau& tableau, double end);

  StageSolver& solver_;
  const std::size_t size_;
  const double fixed_step_;
  // The state and the rates of each stage. After a step, the interpolant and what the step ended
  // on.
  std::vector<double> rows_;
  double* const work_;
  bool is_first_ = true;
  double step_ = 0, origin_ = 0, taken_ = 0;
};

}  // namespace mesocell
