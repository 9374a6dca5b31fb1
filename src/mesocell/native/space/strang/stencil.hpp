// Diffusion on the graph of a space, laid out for vector loops.
//
// Elements are taken four at a time, and the links of such a slice are grouped in bands, by how far
// ahead in memory the neighbour is. Along a line of voxels or a cable all four agree, and one load
// serves them. The speed is that of the caches, so a slice of whole voxels keeps only one weight.
#pragma once

#include "linear/lanes.hpp"
#include "space/common/plan.hpp"

namespace mesocell {

// A stencil applies the diffusion operator of one space to a field.
class Stencil {
 public:
  // A pass computes out = own * in + diffusion * L in + the weighted `others`, and then + `base` if
  // there is one. L is diffusion with a coefficient of one. `in` is read up to three places beyond
  // either end.
  struct Pass {
    const double* in;
    double own, diffusion;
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
  // A band holds the links of a slice whose neighbours start at `source`. Both ends of a link have
  // the same weight, so its rounding loses no mass.
  struct Band {
    float weights[lane_count];
    std::int32_t source;
  };
  // A cut slice is one with any number of bands, each with its own weights.
  struct CutSlice {
    Index first, bands;
  };
  // A whole slice has six bands, and one weight for all their links.
  struct WholeSlice {
    Index first;
    float weight;
    std::array<std::int32_t, 6> sources;
  };
  // A block says where some nearby slices start in each array. Its cut slices are sorted by their
  // number of bands, so that the processor can foresee it.
  struct Block {
    std::size_t wholes, cuts, bands;

    std::size_t work() const { return 5 * wholes + 2 * cuts + bands; }
  };

  void bound_decay();

  std::vector<Block> blocks_{{}};  // and one after the last
  std::vector<WholeSlice> wholes_;
  std::vector<CutSlice> cuts_;
  std::vector<Band> bands_;
  std::vector<double> held_;  // the inverse shares, but zero where it is clamped, if any is
  std::span<const double> inverse_shares_;
};

}  // namespace mesocell
