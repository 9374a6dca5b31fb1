// Keeps variables from going below zero where their own laws do not let them.
//
// With a small Km, S / (Km + S) is 1 on both sides of a narrow gap around zero. A step that leaps
// the gap has no error that an integrator could see, and the reaction runs on below zero. So a
// variable that has gone negative is put at zero, to ask its rate whether it may go there.
#pragma once

#include "chemistry/equations.hpp"
#include "chemistry/review/bands.hpp"

namespace mesocell {

// Follows the sign of each variable from step to step, and finds the steps that leap over zero.
class ZeroCrossings {
 public:
  ZeroCrossings(Equations& equations, const Tolerance& tolerance, bool is_adaptive);

  void reset();
  // Takes the values from which the integrator starts anew. Any sign is right for those.
  void begin(const double* values);
  // Takes the values at the end of a step. Returns a variable that has leapt over zero, and then
  // keeps nothing of the step. With `may_object` false, it only notes such a variable as a stray.
  std::optional<std::size_t> review(double time, const double* values, bool may_object);
  // Lists the variables that have rightly changed sign in the last step.
  const std::vector<std::size_t>& crossed() const { return crossed_; }

  // How far from zero a variable cannot be told from zero.
  double noise(std::size_t i) const;
  // Lists the variables that are far below zero, although their laws never took them there.
  std::vector<std::size_t> strays(const double* values) const;

  void archive(Archive& archive) { archive(bands_, sides_, peaks_); }

 private:
  enum class Side : char { positive, negative, stray };

  void place(std::size_t i, double value, Side side);
  void excuse(double time, const double* values);
  bool drives_itself(std::size_t i, double time, const double* values);

  Equations& equations_;
  const Tolerance& tolerance_;
  const bool is_adaptive_;
  Bands bands_;
  std::vector<Side> sides_;
  std::vector<double> peaks_;  // to within a factor of ten, if they are above the scales
  std::vector<double> trial_, rates_, own_rates_;
  std::vector<std::size_t> suspects_, crossed_;
};

}  // namespace mesocell
