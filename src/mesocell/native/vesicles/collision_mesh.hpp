// The tetrahedra of a compartment, as the place in which balls move. Lengths are in metres.
//
// The overlap of a ball and a tetrahedron is exact. Seen from the ball's centre, each face hides a
// part of the ball, which has a closed form. A tetrahedron holds what its near faces hide, less
// what its far faces do, and the one around the centre holds the whole ball less that.
#pragma once

#include "space/common/free_volume.hpp"
#include "vesicles/surface.hpp"

namespace mesocell {

// Locates points in a compartment's tetrahedra, stops balls at its walls, and finds what they
// overlap.
class CollisionMesh {
 public:
  using Corners = std::array<Index, 4>;
  // This is the work space of `overlap`.
  struct Scratch {
    std::vector<Index> places;  // by element: one more than its position among the overlaps
    std::vector<double> volumes;
  };

  CollisionMesh(std::vector<Vector> points, std::vector<Corners> corners);

  std::size_t size() const { return corners_.size(); }
  double volume(Index element) const { return volumes_[element]; }
  double widest() const { return widest_; }
  Vector point_in(Index element, const std::array<double, 4>& weights) const;
  Vector centre(Index element) const { return point_in(element, {0.25, 0.25, 0.25, 0.25}); }

  // The element at the end of a straight line that starts in `element`. `none` if it meets a wall.
  Index walk(Index element, const Vector& from, const Vector& to) const;
  // `none` outside. It is quickest near `guess`.
  Index locate(const Vector& point, Index guess = 0) const;
  bool holds(const Vector& centre, double radius) const {
    return boundary_.nearest(centre, radius) == none;
  }
  // Does as `walk` does, for the centre of a ball that must touch no wall on its way.
  Index sweep(Index element, const Vector& from, const Vector& to, double radius) const;
  // Finds the overlaps of a ball that the mesh holds, and whose centre is in `element`.
  void overlap(Index element, const Vector& centre, double radius, Scratch& scratch,
               std::vector<FreeVolume::Overlap>& overlaps) const;

 private:
  // These are the planes of a tetrahedron's faces. Face k lies opposite corner k. Neighbours have
  // exactly opposite planes.
  struct alignas(32) Planes {
    std::array<double, 4> x, y, z, offset;

    // Returns the distance from each plane, which is positive outside.
    std::array<double, 4> heights(const Vector& p) const {
      std::array<double, 4> found;
      for (int k = 0; k < 4; ++k) found[k] = x[k] * p[0] + y[k] * p[1] + z[k] * p[2] - offset[k];
      return found;
    }
  };

  Triangle face(Index element, int opposite) const;

  std::vector<Vector> points_;
  std::vector<Corners> corners_, neighbours_;
  std::vector<Planes> planes_;
  std::vector<double> volumes_;     // in cubic metres
  std::vector<double> clearances_;  // no point of an element is nearer than this to a wall
  double widest_ = 0;
  Surface boundary_;
};

}  // namespace mesocell
