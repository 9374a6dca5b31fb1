// Running error analysis: how much rounding noise there can be in a program's outputs.
#pragma once

#include "maths/program.hpp"

namespace mesocell {

// The first `inexact` slots and every operation are taken to be off by `precision`, relatively.
// Cancellation shows up as an error that is large beside its output.
inline void estimate_rounding(const Program& program, Workspace& workspace, std::size_t inexact,
                              double precision, std::vector<double>& errors, double* out) {
  std::vector<double>& values = workspace.values;
  errors.resize(values.size());
  for (std::size_t slot = 0; slot < inexact; ++slot)
    errors[slot] = precision * std::fabs(values[slot]);
  for (const auto& [op, result, operands] : program.instructions()) {
    const ScalarFunction f = scalar_function(op);
    double x[3] = {values[operands[0]], values[operands[1]], values[operands[2]]};
    const double y = values[result] = f(x[0], x[1], x[2], workspace.past);
    double error = precision * std::fabs(y);
    // A step is not noise, and the past must not be asked about other times.
    const bool smooth = !reads_past(op) && op != Op::less && op != Op::less_equal &&
                        op != Op::equal && op != Op::floor && op != Op::sign;
    for (int k = op == Op::select; smooth && k < arity(op); ++k) {
      if (errors[operands[k]] == 0) continue;
      x[k] += errors[operands[k]];
      const double shift = std::fabs(f(x[0], x[1], x[2], nullptr) - y);
      x[k] = values[operands[k]];
      if (std::isfinite(shift)) error += shift;
    }
    errors[result] = std::isfinite(error) ? error : 0;
  }
  for (Slot slot : program.outputs()) *out++ = errors[slot];
}

}  // namespace mesocell
