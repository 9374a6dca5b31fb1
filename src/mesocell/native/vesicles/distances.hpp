// Squared distances between points, segments and triangles.
#pragma once

#include <algorithm>

#include "linear/vector.hpp"

namespace mesocell {

using Triangle = std::array<Vector, 3>;

// How far from `a` towards `b` the nearest point lies, between zero and one.
inline double nearest_along(const Vector& point, const Vector& a, const Vector& b) {
  const Vector span = b - a;
  return std::clamp(dot(point - a, span) / std::max(square(span), 1e-300), 0.0, 1.0);
}

inline double to_segment(const Vector& point, const Vector& a, const Vector& b) {
  return square(point - moved(a, nearest_along(point, a, b), b - a));
}

inline double between_segments(const Vector& a, const Vector& b, const Vector& c, const Vector& d) {
  const Vector normal = cross(b - a, d - c);
  const double size = square(normal);
  const double first = size > 0 ? dot(cross(c - a, d - c), normal) / size : 0;
  const Vector on_first = moved(a, std::clamp(first, 0.0, 1.0), b - a);
  return to_segment(moved(c, nearest_along(on_first, c, d), d - c), a, b);
}

inline Vector normal_of(const Triangle& t) { return cross(t[1] - t[0], t[2] - t[0]); }
inline Vector centre_of(const Triangle& t) { return 1.0 / 3 * (t[0] + t[1] + t[2]); }

inline double to_triangle(const Vector& point, const Triangle& t) {
  const Vector normal = normal_of(t);
  double least = INFINITY;
  for (int k = 0; k < 3; ++k) {
    const Vector &a = t[k], &b = t[(k + 1) % 3];
    if (dot(cross(b - a, point - a), normal) < 0) least = std::min(least, to_segment(point, a, b));
  }
  const double height = dot(point - t[0], normal);
  return least < INFINITY ? least : height * height / square(normal);
}

}  // namespace mesocell
