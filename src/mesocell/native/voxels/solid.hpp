// A frustum or a clipped ball, and where a ray along an axis passes through it. Lengths are in
// voxels, and voxel (i, j, k) is the unit cube above that point.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "linear/vector.hpp"

namespace mesocell {

// A segment is the part of a line between two coordinates.
struct LineSegment {
  double low, high;
  bool is_empty() const { return !(low < high); }
};

// A solid is a frustum or a ball, which up to two planes cut.
class Solid {
 public:
  enum Part : std::uint8_t { curved = 0, first_plane = 1, second_plane = 2 };
  // A chord is the segment of a ray inside the solid, with the parts of the surface at its ends.
  struct Chord : LineSegment {
    Part entry = curved, exit = curved;
  };

  // The arguments are as in geometry/neurons/solids.py. `open` are the planes that are no membrane.
  Solid(const Vector& start, double start_radius, const Vector& end, double end_radius,
        const Vector& normal, const Vector& clip, unsigned open)
      : start_(start),
        span_(moved(end, -1, start)),
        first_(normal),
        radius_(start_radius),
        growth_(end_radius - start_radius),
        length_(dot(normal, span_)),
        open_(open) {
    second_ = is_ball() ? clip : moved({}, -1, normal);
    if (!is_ball()) per_length_ = 1 / length_;
    const Vector shear = moved(span_, -length_, normal);
    shear_ = std::sqrt(dot(shear, shear)) * per_length_;
  }

  bool is_open(Part part) const { return open_ & part; }
  double largest_radius() const { return radius_ + std::max(growth_, 0.0); }
  double least_radius() const { return radius_ + std::min(growth_, 0.0); }

  // The part of its axis, from 0 to 1, that comes within `slack` of holding a coordinate.
  LineSegment near(int axis, double coordinate, double slack, LineSegment part = {0, 1}) const {
    const double gap = coordinate - start_[axis], reach = largest_radius() + slack;
    if (span_[axis] == 0) return std::fabs(gap) <= reach ? part : LineSegment{0, 0};
    const double a = (gap - reach) / span_[axis], b = (gap + reach) / span_[axis];
    return {std::max(part.low, std::min(a, b)), std::min(part.high, std::max(a, b))};
  }
  // Encloses the coordinates of what lies around that part.
  LineSegment extent(int axis, LineSegment part = {0, 1}) const {
    const double a = part.low * span_[axis], b = part.high * span_[axis], r = largest_radius();
    return {start_[axis] + std::min(a, b) - r, start_[axis] + std::max(a, b) + r};
  }

  // The radii that it has beside the voxel about `centre`.
  LineSegment radii_at(const Vector& centre) const {
    const double part = dot(first_, moved(centre, -1, start_)) * per_length_;
    const double a = radius_ + growth_ * std::clamp(part - half_diagonal * per_length_, 0.0, 1.0);
    const double b = radius_ + growth_ * std::clamp(part + half_diagonal * per_length_, 0.0, 1.0);
    return {std::min(a, b), std::max(a, b)};
  }

  // Returns false only if it misses the voxel about `centre`.
  bool may_reach(const Vector& centre) const {
    const Vector offset = moved(centre, -1, start_);
    const double height = dot(first_, offset);
    if (height < -depth(first_) || dot(second_, offset) + length_ < -depth(second_)) return false;
    const Vector out = moved(offset, -height * per_length_, span_);
    const double reach = radii_at(centre).high + half_diagonal * (1 + shear_);
    return dot(out, out) <= reach * reach;
  }

  // The line through `point` along an axis, by the coordinate along it.
  Chord chord(int axis, const Vector& point) const {
    Vector offset = moved(point, -1, start_);
    offset[axis] = 0;
    Chord found{{-INFINITY, INFINITY}};
    const double height = dot(first_, offset);
    clip(found, height, first_[axis], first_plane);
    clip(found, dot(second_, offset) + length_, second_[axis], second_plane);
    if (found.is_empty()) return found;

    // Inside, a t^2 + 2 b t + c is negative.
    const double part = height * per_length_, rise = first_[axis] * per_length_;
    const Vector out = moved(offset, -part, span_);
    Vector drift = moved({}, -rise, span_);
    drift[axis] += 1;
    const double radius = radius_ + part * growth_, widening = rise * growth_;
    const double a = dot(drift, drift) - widening * widening,
                 b = dot(out, drift) - radius * widening, c = dot(out, out) - radius * radius;
    const double discriminant = b * b - a * c;
    LineSegment inside{-INFINITY, INFINITY};
    if (a == 0 && b == 0) {
      if (c > 0) return {};
    } else if (a >= 0 && discriminant <= 0) {
      return {};
    } else if (discriminant > 0) {
      const double k = -(b + std::copysign(std::sqrt(discriminant), b));
      const double low = std::min(k / a, c / k), high = std::max(k / a, c / k);
      // A steep ray meets the cone's mirror image too.
      inside = a >= 0         ? LineSegment{low, high}
               : widening > 0 ? LineSegment{high, INFINITY}
                              : LineSegment{-INFINITY, low};
    }
    if (inside.low > found.low) {
      found.low = inside.low;
      found.entry = curved;
    }
    if (inside.high < found.high) {
      found.high = inside.high;
      found.exit = curved;
    }
    found.low += start_[axis];
    found.high += start_[axis];
    return found;
  }

  // A unit vector, at a point on that part of its surface.
  Vector normal(Part part, const Vector& point) const {
    if (part != curved) return part == first_plane ? first_ : second_;
    const Vector offset = moved(point, -1, start_);
    const double along = dot(first_, offset) * per_length_;
    const Vector out = moved(offset, -along, span_);
    const double lean = (dot(out, span_) + (radius_ + along * growth_) * growth_) * per_length_;
    const Vector slope = moved(out, -lean, first_);
    return moved({}, 1 / std::sqrt(dot(slope, slope) + 1e-300), slope);
  }

 private:
  static constexpr double half_diagonal = 0.8661;
  // Two solids that share a plane overlap by this, so that a ray within the plane meets them.
  static constexpr double overlap = 1e-9;

  bool is_ball() const { return !(length_ > 0); }
  static double depth(const Vector& n) {
    return (std::fabs(n[0]) + std::fabs(n[1]) + std::fabs(n[2])) / 2;
  }
  // Keeps the part where height + t * slope is not negative.
  static void clip(Chord& chord, double height, double slope, Part part) {
    height += overlap;
    if (slope == 0) {
      if (height < 0) chord.high = -INFINITY;
    } else if (const double t = -height / slope; slope > 0) {
      if (t > chord.low) {
        chord.low = t;
        chord.entry = part;
      }
    } else if (t < chord.high) {
      chord.high = t;
      chord.exit = part;
    }
  }

  Vector start_, span_, first_, second_;  // the normals of its planes point inwards
  double radius_, growth_, length_, per_length_ = 0, shear_;
  unsigned open_;
};

}  // namespace mesocell
