// Looks in each step for what its ends cannot show: a pole, a narrow pulse or a leap over zero.
//
// A landmark is a function of the state that changes sign where a rate may change abruptly. At a
// landmark that a step has passed, the rates must agree with the slope of its path. If they do not,
// the step is taken again, and ends there.
#pragma once

#include "chemistry/review/zero_crossings.hpp"

namespace mesocell {

// Accepts the steps of a well-mixed model's integrator, or says where to take one again.
class StepReview {
 public:
  // How a stepper can be made to do better.
  enum class Control {
    adaptive,
    fixed,  // by a shorter step alone
    none,   // it must repeat another simulator's steps
  };

  StepReview(State& state, Equations& equations, Tolerance& tolerance, Control control);

  void reset();
  // Takes the values from which the stepper has just started.
  void begin(double time, const double* values);
  // Reviews the last step, between two times. `values` are those at `to`, and `is_cut` says that a
  // discontinuity lies there. If the step must be taken again, this puts the state at `from`, and
  // returns the time at which the new step must end. Throws Failure if no step will do. Moves the
  // state.
  std::optional<double> objection(Stepper& stepper, double from, double to, const double* values,
                                  bool is_cut);

  std::vector<std::size_t> strays() const { return zeros_.strays(state_.variables()); }

  void archive(Archive& archive) { archive(zeros_, refusals_, allowance_, leaps_, retries_); }

 private:
  // A point holds the time and the variables, and the value of one landmark there.
  struct Point {
    double time = 0, level = 0;
    std::vector<double> values;
  };

  double after_leap(std::size_t variable, const DenseOutput& path, double from, double to);
  std::optional<double> at_landmark(std::size_t k, Stepper& stepper, double from, double to);
  std::optional<double> at_divisor(std::size_t k, Stepper& stepper, double from, double to);
  void sample_fixed_step(Stepper& stepper, double from, double to);
  const Point& locate(std::size_t k, double goal, const DenseOutput& path, double from, double to);
  bool is_pole(std::size_t k, const Point& point, const DenseOutput& path, double from, double to);
  bool blows_up(std::size_t k, const Point& point, const DenseOutput& path, double from);
  void resolve_pole(std::size_t k, const DenseOutput& path, double from);
  bool misfits(Stepper& stepper, double time, const double* values);
  double level(std::size_t k, double time, const double* values);
  bool may_look();

  State& state_;
  const LandmarkPlan& plan_;
  Equations& equations_;
  Tolerance& tolerance_;
  const Control control_;
  ZeroCrossings zeros_;
  std::vector<double> before_, after_, levels_;  // by landmark
  std::vector<double> rates_, far_rates_;
  std::vector<int> refusals_;  // since each landmark was last passed
  Point low_, high_, middle_;
  double allowance_ = 0;  // how many more landmarks may be looked at
  int retries_ = 0;       // of the step up to a discontinuity
  double leaps_ = 0;      // of late, that nothing could mend
};

}  // namespace mesocell
