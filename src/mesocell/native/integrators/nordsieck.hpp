// The history of a multistep method, and the passes over it. Row j holds h^j y^(j) / j!.
//
// A trial step leaves the rows alone, so a rejected one has nothing to undo. Norms are maximum
// norms in units of the tolerance: one variable's error is not diluted by a thousand quiet ones.
#pragma once

#include <vector>

#include "integrators/formulas.hpp"
#include "integrators/tolerance.hpp"

namespace mesocell {

// Holds the Nordsieck array of a multistep method, and the vectors of its corrector.
class Nordsieck {
 public:
  explicit Nordsieck(std::size_t size);

  const double* row(int j) const { return rows_.data() + j * stride; }
  double* row(int j) { return rows_.data() + j * stride; }

  // Extrapolates one step into `state`, and clears the correction.
  void predict(int order);
  // Turns `rates` into the residual of the corrector equation, in place.
  void form_residual(double step);
  // Adds `scale` times the increment that is now in `rates`, and returns its norm.
  double correct(double scale, double leading_coefficient);
  // Moves the rows on by the corrected step, and renews the weights.
  void accept(int order, const Formula& formula, Tolerance& tolerance);
  void rescale(int order, double ratio);
  void renew_weights(Tolerance& tolerance);

  double norm(const double* x) const;
  double norm_of_difference(const double* x, const double* y) const;

  const std::size_t stride;
  std::vector<double> state, rates, correction, weights;

 private:
  std::vector<double> rows_, predicted_state_, predicted_slope_;
};

}  // namespace mesocell
