// Measures how much of each voxel, and of each of its faces, lies in a union of solids.
//
// Rays run along each axis, through the nodes of a composite Gauss rule that gets finer where a
// solid is thin. Their chords are exact. Each axis gives its own estimate of a volume or a face,
// and those that cross the surface most squarely count most, as their integrand is smoothest.
// An area is the sum, over all three axes, of each crossing's weight times the normal's part along
// the ray. That has no singularity where a ray grazes.
#pragma once

#include <functional>

#include "voxels/lattice.hpp"

namespace mesocell {

// Measures are the volume, faces and surface of the union within one voxel, in units of its edge.
struct Measures {
  // This is a weighted mean of the estimates along several axes.
  struct Mean {
    float sum = 0, weight = 0;
    double value() const { return weight > 0 ? static_cast<double>(sum) / weight : 0; }
  };

  Mean volume;
  std::array<Mean, 3> faces;  // the upper one along each axis
  float area = 0;
  // What a thin shell on the surface has of each of those faces, over its thickness.
  std::array<float, 3> rims{};
  Lattice::Number owner = Lattice::none;  // the first solid that reaches it
};

// `poll` is called now and then, and may throw. The result does not depend on `threads`.
std::vector<Measures> measure_voxels(const Lattice& lattice, std::span<const Solid> solids,
                                     std::size_t threads, const std::function<void()>& poll);

}  // namespace mesocell
