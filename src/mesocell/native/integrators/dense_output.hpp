#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "linear/lanes.hpp"
#include "maths/operations.hpp"

namespace mesocell {

// Dense output is the solution across one step, as a polynomial for each variable: y(t) = sum over
// j of rows[j] * x^j, where x = (t - origin) / step. The origin is the start or the end of the
// step, and the polynomial is exact there.
struct DenseOutput {
  double end = 0, origin = 0, step = 1;
  int degree = 0;
  std::size_t stride = 0;  // a multiple of the lane count
  const double* rows = nullptr;

  double position(double time) const { return std::max(-1.0, (time - origin) / step); }

  double value(std::size_t i, double time) const {
    const double x = position(time);
    double y = rows[degree * stride + i];
    for (int j = degree; j-- > 0;) y = y * x + rows[j * stride + i];
    return y;
  }

  double slope(std::size_t i, double time) const {
    const double x = position(time);
    double sum = 0;
    for (int j = degree; j > 0; --j) sum = sum * x + j * rows[j * stride + i];
    return sum / step;
  }

  // The first variables, as many as `state` holds: a multiple of the lane count.
  void values(double time, std::span<double> state) const {
    const double x = position(time);
    for (std::size_t i = 0; i < state.size(); i += lane_count) {
      Lanes y = load(rows + degree * stride + i);
      for (int j = degree; j-- > 0;) y = y * x + load(rows + j * stride + i);
      store(&state[i], y);
    }
  }

  // Encloses the variable between two times.
  Interval range(std::size_t i, double from, double to) const {
    const double a = value(i, from), b = value(i, to), width = (to - from) / step;
    double curvature = 0;
    for (int j = 2; j <= degree; ++j) curvature += j * (j - 1) * std::fabs(rows[j * stride + i]);
    const double bend = curvature * width * width;
    const double margin = std::fabs(b - a) >= bend ? 0 : bend / 8;  // no margin if monotonic
    return {std::min(a, b) - margin, std::max(a, b) + margin};
  }
};

}  // namespace mesocell
