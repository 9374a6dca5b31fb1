#pragma once

#include <span>
#include <vector>

#include "linear/pattern.hpp"
#include "voxels/solid.hpp"

namespace mesocell {

// A lattice holds the voxels that some solids may reach, sparsely: by z, then y, then x.
class Lattice {
 public:
  using Number = std::uint32_t;
  static constexpr Number none = ~Number{0};
  static constexpr int bits = 21;  // of each coordinate, which must be above zero

  explicit Lattice(std::span<const Solid> solids);

  std::size_t size() const { return keys_.size(); }
  Vector corner(Number voxel) const {
    const auto at = [&](int axis) { return (keys_[voxel] >> bits * axis) % (1 << bits); };
    return {static_cast<double>(at(0)), static_cast<double>(at(1)), static_cast<double>(at(2))};
  }

  Pattern members;                          // the solids that may reach each voxel
  std::array<std::vector<Number>, 3> next;  // its neighbour up each axis

 private:
  std::vector<std::uint64_t> keys_;
};

}  // namespace mesocell
