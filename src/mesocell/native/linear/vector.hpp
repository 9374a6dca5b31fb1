// Points and directions in space.
#pragma once

#include <array>
#include <cmath>

namespace mesocell {

using Vector = std::array<double, 3>;

inline double dot(const Vector& a, const Vector& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}
// a + factor * b
inline Vector moved(const Vector& a, double factor, const Vector& b) {
  return {a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]};
}
inline Vector operator+(const Vector& a, const Vector& b) { return moved(a, 1, b); }
inline Vector operator-(const Vector& a, const Vector& b) { return moved(a, -1, b); }
inline Vector operator*(double factor, const Vector& a) {
  return {factor * a[0], factor * a[1], factor * a[2]};
}
inline Vector cross(const Vector& a, const Vector& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}
inline double square(const Vector& a) { return dot(a, a); }
inline double length(const Vector& a) { return std::sqrt(square(a)); }
inline Vector unit(const Vector& a) { return 1 / length(a) * a; }

}  // namespace mesocell
