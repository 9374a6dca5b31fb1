#pragma once

#include <functional>
#include <span>
#include <vector>

#include "voxels/solid.hpp"

namespace mesocell {

// Voxels hold a union of solids as a graph of cut voxels. Lengths are in voxels.
struct Voxels {
  // Links are the pairs of a graph, one after another, and what the two of each share.
  struct Links {
    std::vector<std::int32_t> ends;
    std::vector<double> apertures;
  };

  std::vector<double> centres, volumes;
  std::vector<std::int32_t> owners;  // the first solid that reaches each
  Links faces;
  // The voxels that the surface passes through, its area in each, and the links among them.
  std::vector<std::int32_t> patches;
  std::vector<double> areas;
  Links rims;
};

Voxels voxelise(std::span<const Solid> solids, std::size_t threads,
                const std::function<void()>& poll);

// Moves size to each of the first nodes from its neighbours until it has `least` times the sum of
// its couplings, as far as they can spare it. The total and all resistances stay, and no sliver
// limits a step.
void feed_slivers(std::span<double> sizes, std::span<const std::int32_t> ends,
                  std::span<const double> couplings, std::size_t takers, double least);

}  // namespace mesocell
