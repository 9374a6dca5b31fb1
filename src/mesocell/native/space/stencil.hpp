// Diffusion on the graph of a space, laid out for vector loops.
//
// Elements are taken four at a time, and their links are grouped by how far ahead in memory the
// neighbour is. Along a line of voxels or a cable all four agree, and one load serves them.
// Nearby slices are sorted by their number of such bands, so that the processor can foresee it.
#pragma once

#include "linear/lanes.hpp"
#include "space/plan.hpp"

namespace mesocell {

class Stencil {
 public:
  // out = own * in + spread * L in + the weighted `others`, and then + `base` if there is one.
  // L is diffusion with a coefficient of one. `in` is read up to three places beyond either end.
  struct Pass {
    const double* in;
    double own, spread;
    std::array<std::pair<double, const double*>, 2> others;
    const double* base;
    double* out;
  };

  Stencil(const Space& space, std::span<const double> mobility, std::span<const char> clamped);
  Stencil(const Stencil&) = delete;

  // Does one of `parts` equal parts of the work.
  void run(const Pass& pass, std::size_t part, std::size_t parts) const;

  double fastest = 0;  // at least the largest rate of decay of any mode

 private:
  // Both ends of a link have the same weight, so its rounding loses no mass.
  struct Band {
    float weights[lane_count];
    std::int32_t source;
  };

  struct Slice {
    Index first, bands_end;
  };

  void bound_decay();

  std::vector<Slice> slices_;
  std::vector<Band> bands_;
  std::vector<double> held_;  // the inverse shares, but zero where it is clamped, if any is
  std::span<const double> inverse_shares_;
};

}  // namespace mesocell
