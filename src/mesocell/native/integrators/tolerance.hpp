// How much error each variable may have in one step:
//
//   relative * |y| + absolute * min(unit, scale)
//
// `unit` turns the absolute tolerance into the variable's own terms: for an amount whose symbol
// means a concentration, it is the compartment's size. `scale` is the largest magnitude that the
// variable has had, so that a model in tiny numbers is solved as well as one in numbers near 1.
// A variable that starts at zero borrows the smallest scale in the model.
#pragma once

#include <span>
#include <vector>

#include "linear/lanes.hpp"
#include "process/archive.hpp"

namespace mesocell {

// Holds the scale of each variable, and gives the error that it may have.
class Tolerance {
 public:
  static constexpr double finest = 1e-280, finest_relative = 1e-14;

  Tolerance(std::size_t size, double relative, double absolute);

  void reset(std::span<const double> units);
  // Finds scales for variables that have none yet. `span` is the time left to run.
  void start(const double* state, const double* rates, double span);

  // Notes the variables that have left zero by their own motion: they keep their borrowed scale.
  void touch(const double* state);
  // No variable is asked to be more exact than rounding in its rate allows.
  std::span<double> rounding() { return rounding_; }

  // The inverse of the allowed error, for the lanes from variable `i` on.
  MESOCELL_INLINE Lanes weights(std::size_t i, const Lanes& state) {
    const Lanes size = magnitude(state);
    const Lanes scale = smaller(load(&units_[i]), larger(size, load(&scales_[i])));
    store(&scales_[i], scale);
    return 1 / (relative_ * size + absolute_ * scale + load(&rounding_[i]));
  }
  double allowed(std::size_t i, double value) const;
  double relative() const { return relative_; }
  double absolute() const { return absolute_; }
  double scale(std::size_t i) const { return std::min(units_[i], scales_[i]); }

  // These tighten it until the next reset, and return false if it is as fine as it can be. The
  // first two act on the absolute part of one variable.
  bool limit(std::size_t i, double error);
  bool refine(std::size_t i, double factor) { return limit(i, factor * allowed(i, 0)); }
  bool refine_all(double factor);

  void archive(Archive& archive) {
    archive(relative_, units_, scales_, untouched_, informed_span_);
  }

 private:
  std::size_t size_;
  double stated_relative_, relative_, absolute_;
  double informed_span_ = 0;  // at the last start from which scales were borrowed
  std::vector<double> units_, scales_, rounding_;
  std::vector<char> untouched_;  // zero at every start so far
};

// Returns a factor from 1 to 2 that differs between variables, so that their errors do not cancel.
inline double stagger(std::size_t i) {
  return 1 + static_cast<double>((i * 40503) % 65536) / 65536;
}

}  // namespace mesocell
