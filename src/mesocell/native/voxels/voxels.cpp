#include "voxels/voxels.hpp"

#include <utility>

#include "linear/disjoint_sets.hpp"
#include "voxels/ray_casting.hpp"

namespace mesocell {
namespace {

using Number = Lattice::Number;
constexpr double negligible = 1e-8;

template <class Visit>
void for_each_face(const Lattice& lattice, std::span<const Measures> measures, Visit visit) {
  for (Number voxel = 0; voxel < lattice.size(); ++voxel) {
    for (int axis = 0; axis < 3 && measures[voxel].owner != Lattice::none; ++axis) {
      const Number next = lattice.next[axis][voxel];
      if (next != Lattice::none && measures[next].owner != Lattice::none) visit(voxel, next, axis);
    }
  }
}

// The rays may find a fragment of a solid in one voxel and miss the face that joins it to the rest.
// It gets a face to suit its size or, with no neighbour at all, is dropped.
void attach_fragments(const Lattice& lattice, std::span<Measures> measures) {
  DisjointSets pieces(lattice.size());
  for_each_face(lattice, measures, [&](Number a, Number b, int axis) {
    if (measures[a].faces[axis].value() > negligible) pieces.join(a, b);
  });
  std::vector<float> volumes(lattice.size());
  std::vector<std::uint8_t> counts(lattice.size());
  for (Number voxel = 0; voxel < lattice.size(); ++voxel) {
    const Number piece = pieces.of(voxel);
    volumes[piece] += static_cast<float>(measures[voxel].volume.value());
    counts[piece] += counts[piece] < 255;
  }
  const auto is_tiny = [&](Number piece) { return counts[piece] <= 4 && volumes[piece] < 0.05; };
  for_each_face(lattice, measures, [&](Number a, Number b, int axis) {
    const Number first = pieces.of(a), second = pieces.of(b);
    if (first == second || !(is_tiny(first) || is_tiny(second))) return;
    const float side = std::cbrt(std::min(volumes[first], volumes[second]));
    measures[a].faces[axis] = {side * side, 1};
    pieces.join(a, b);
    volumes[pieces.of(a)] = volumes[first] + volumes[second];
    counts[pieces.of(a)] = static_cast<std::uint8_t>(std::min(counts[first] + counts[second], 255));
  });
  const float largest = std::ranges::max(volumes);
  for (Number voxel = 0; voxel < lattice.size(); ++voxel) {
    const Number piece = pieces.of(voxel);
    if (is_tiny(piece) && volumes[piece] < 1e-3 * largest) measures[voxel].owner = Lattice::none;
  }
}

}  // namespace

Voxels voxelise(std::span<const Solid> solids, std::size_t threads,
                const std::function<void()>& poll) {
  Lattice lattice(solids);
  if (lattice.size() == 0) return {};
  std::vector<Measures> measures = measure_voxels(lattice, solids, threads, poll);
  lattice.members = {};
  for (Measures& own : measures)
    if (!(own.volume.value() > negligible)) own.owner = Lattice::none;
  attach_fragments(lattice, measures);

  std::vector<std::int32_t> numbers(lattice.size()), patches(lattice.size());
  std::int32_t count = 0, patch_count = 0;
  for (Number voxel = 0; voxel < lattice.size(); ++voxel) {
    if (measures[voxel].owner == Lattice::none) continue;
    numbers[voxel] = count++;
    patches[voxel] = measures[voxel].area > negligible ? patch_count++ : -1;
  }
  Voxels found;
  found.centres.reserve(3 * std::size_t(count));
  found.volumes.reserve(count);
  found.owners.reserve(count);
  for (Number voxel = 0; voxel < lattice.size(); ++voxel) {
    const Measures& own = measures[voxel];
    if (own.owner == Lattice::none) continue;
    for (const double corner : lattice.corner(voxel)) found.centres.push_back(corner + 0.5);
    found.volumes.push_back(own.volume.value());
    found.owners.push_back(own.owner);
    if (patches[voxel] >= 0) {
      found.patches.push_back(numbers[voxel]);
      found.areas.push_back(own.area);
    }
  }
  found.faces.ends.reserve(6 * std::size_t(count));
  found.faces.apertures.reserve(3 * std::size_t(count));
  const auto link = [](Voxels::Links& links, std::int32_t a, std::int32_t b, double aperture) {
    if (a < 0 || b < 0 || !(aperture > negligible)) return;
    links.ends.push_back(a);
    links.ends.push_back(b);
    links.apertures.push_back(aperture);
  };
  for_each_face(lattice, measures, [&](Number a, Number b, int axis) {
    link(found.faces, numbers[a], numbers[b], measures[a].faces[axis].value());
    link(found.rims, patches[a], patches[b], measures[a].rims[axis]);
  });
  return found;
}

void feed_slivers(std::span<double> sizes, std::span<const std::int32_t> ends,
                  std::span<const double> couplings, std::size_t takers, double least) {
  std::vector<double> sums(sizes.size());
  for (std::size_t k = 0; k < ends.size(); ++k) sums[ends[k]] += couplings[k / 2];
  const auto lack = [&](std::int32_t node) { return least * sums[node] - sizes[node]; };
  // A node takes from each neighbour in proportion to their coupling. One that is left short takes
  // in its turn, so a need spreads until it finds plenty.
  std::vector<std::pair<std::size_t, double>> gifts;
  for (int round = 0; round < 12; ++round) {
    gifts.clear();
    for (std::size_t k = 0; k < ends.size(); ++k) {
      const std::int32_t taker = ends[k];
      if (std::cmp_greater_equal(taker, takers) || lack(taker) <= 0.05 * sizes[taker]) continue;
      const double own = sums[taker], other = sums[ends[k ^ 1]];
      const double evening = (sizes[ends[k ^ 1]] * own - sizes[taker] * other) / (own + other);
      if (evening > 0)
        gifts.push_back({k, std::min(lack(taker), evening) * couplings[k / 2] / own});
    }
    if (gifts.empty()) return;
    // All at once, so that no direction is favoured.
    for (const auto& [k, gift] : gifts) {
      sizes[ends[k]] += gift;
      sizes[ends[k ^ 1]] -= gift;
    }
  }
}

}  // namespace mesocell
