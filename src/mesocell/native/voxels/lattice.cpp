#include "voxels/lattice.hpp"

#include <numeric>

namespace mesocell {
namespace {

// A span is a row of voxels along x that one solid may reach.
struct Span {
  std::uint64_t key;
  Lattice::Number count, solid;
};

void add_spans(const Solid& solid, Lattice::Number number, std::vector<Span>& spans) {
  const LineSegment zs = solid.extent(2);
  for (double z = std::floor(zs.low); z <= zs.high; ++z) {
    const LineSegment layer = solid.near(2, z + 0.5, 0.5), ys = solid.extent(1, layer);
    for (double y = std::floor(ys.low); y <= ys.high && !layer.is_empty(); ++y) {
      const LineSegment row = solid.near(1, y + 0.5, 0.5, layer), xs = solid.extent(0, row);
      if (row.is_empty()) continue;
      const auto misses = [&](double x) { return !solid.may_reach({x + 0.5, y + 0.5, z + 0.5}); };
      double first = std::floor(xs.low), last = std::floor(xs.high);
      while (first <= last && misses(first)) ++first;
      while (first < last && misses(last)) --last;
      if (first > last) continue;
      const auto whole = [](double x) { return static_cast<std::uint64_t>(x); };
      spans.push_back({(whole(z) << Lattice::bits | whole(y)) << Lattice::bits | whole(first),
                       static_cast<Lattice::Number>(last - first + 1), number});
    }
  }
}

}  // namespace

Lattice::Lattice(std::span<const Solid> solids) {
  std::vector<Span> spans;
  for (Number i = 0; i < solids.size(); ++i) add_spans(solids[i], i, spans);
  std::ranges::sort(spans, {}, &Span::key);

  // From here on, the key of a span is the number of its first voxel.
  for (Span& span : spans) {
    const std::uint64_t end = span.key + span.count;
    for (auto key = keys_.empty() ? span.key : std::max(span.key, keys_.back() + 1); key < end;)
      keys_.push_back(key++);
    span.key = size() - 1 - (keys_.back() - span.key);
  }
  members.starts.assign(size() + 1, 0);
  std::uint64_t pairs = 0;
  for (const Span& span : spans) {
    for (Number k = 0; k < span.count; ++k) ++members.starts[span.key + k];
    pairs += span.count;
  }
  if (pairs >= none) throw std::bad_alloc();
  std::partial_sum(members.starts.begin(), members.starts.end(), members.starts.begin());
  members.columns.resize(pairs);
  for (const Span& span : spans) {
    for (Number k = 0; k < span.count; ++k)
      members.columns[--members.starts[span.key + k]] = span.solid;
  }

  for (int axis = 0; axis < 3; ++axis) {
    next[axis].resize(size());
    for (Number voxel = 0, other = 0; voxel < size(); ++voxel) {
      const std::uint64_t wanted = keys_[voxel] + (std::uint64_t{1} << bits * axis);
      while (other + 1 < size() && keys_[other] < wanted) ++other;
      next[axis][voxel] = keys_[other] == wanted ? other : none;
    }
  }
}

}  // namespace mesocell
