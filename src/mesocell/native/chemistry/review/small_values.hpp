// Finds the variables that have sunk below what the absolute tolerance resolves, and then matter.
//
// Most that sink stay down, or are made anew by others, and their error does no harm. It does harm
// if they multiply, if something is divided by them, or if a threshold lies among them.
#pragma once

#include <utility>

#include "chemistry/equations.hpp"
#include "chemistry/review/bands.hpp"
#include "linear/linear_solver.hpp"

namespace mesocell {

// Follows which variables have sunk, and tests now and then whether their error matters.
class SmallValues {
 public:
  // A loss is a variable whose error matters, and an absolute error that would be small enough.
  struct Loss {
    std::size_t variable;
    double error;
  };

  SmallValues(State& state, Equations& equations, Tolerance& tolerance);

  void reset();
  // Comes before and after a discontinuity. A value that is put far below its peak is exact, and
  // gets a tolerance to match.
  void before_jump(double horizon);
  void after_jump(const EventPlan* event);
  // Takes the values at the end of a step. Moves the state.
  void after_step(const DenseOutput& path, double time, const double* values, double horizon);
  void test_present_state();
  std::vector<Loss> take_losses() { return std::exchange(losses_, {}); }
  // Resolves these variables from here on. Returns those for which that is too late.
  std::vector<Loss> refine(std::span<const Loss> losses);

  void archive(Archive& archive) {
    archive(bands_, levels_, losses_, sunk_, tested_at_, steps_, allowance_, left_);
  }

 private:
  // A level holds a variable's peak, to within a factor of ten. The rest is as of when it sank.
  struct Level {
    double peak = 0;
    bool is_sunk = false;
    double since = 0, decay = 0;  // the time, and how fast it fell
    double threshold = 0, error = 0;
  };

  double threshold(std::size_t i) const;
  void place(std::size_t i, double value);
  void sink(std::size_t i, double time, double decay);
  Loss loss_of(std::size_t i, double time) const;
  void test(double time, const double* values, double horizon);
  bool multiplies(double time, double slowest);
  void lose_all(double time);
  bool is_scaled_up(const EventPlan& event);
  bool magnifies(double time, double horizon);
  bool hides_threshold(double time);
  template <class Value>
  void evaluate(double time, std::vector<double>& out, Value value);

  State& state_;
  Equations& equations_;
  Tolerance& tolerance_;
  Bands bands_;
  std::vector<Level> levels_;
  std::vector<Loss> losses_;
  std::size_t sunk_ = 0;
  double tested_at_ = 0, allowance_ = 0;
  int steps_ = 0;             // since the last test
  std::vector<double> left_;  // the values before a discontinuity
  std::vector<double> values_, trial_, entries_, shifts_, sums_, weights_, results_[4];
  std::vector<char> is_moved_;
  std::optional<LinearSolver> solver_;  // made when first needed
};

}  // namespace mesocell
