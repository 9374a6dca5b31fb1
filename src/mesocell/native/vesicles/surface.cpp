#include "vesicles/surface.hpp"

#include <numeric>

namespace mesocell {

Surface::Surface(std::vector<Triangle> triangles)
    : triangles_(std::move(triangles)), order_(triangles_.size()) {
  std::iota(order_.begin(), order_.end(), 0);
  if (!order_.empty()) build(0, static_cast<Index>(order_.size()));
}

void Surface::build(Index begin, Index end) {
  Node node{triangles_[order_[begin]][0], triangles_[order_[begin]][0], begin, end - begin};
  for (Index i = begin; i < end; ++i) {
    for (const Vector& corner : triangles_[order_[i]]) {
      for (int axis = 0; axis < 3; ++axis) {
        node.low[axis] = std::min(node.low[axis], corner[axis]);
        node.high[axis] = std::max(node.high[axis], corner[axis]);
      }
    }
  }
  const std::size_t own = nodes_.size();
  nodes_.push_back(node);
  if (node.count <= 4) return;
  const Vector sides = node.high - node.low;
  const auto axis = std::ranges::max_element(sides) - sides.begin();
  const Index middle = (begin + end) / 2;
  std::ranges::nth_element(order_.begin() + begin, order_.begin() + middle, order_.begin() + end,
                           {}, [&](Index face) { return centre_of(triangles_[face])[axis]; });
  build(begin, middle);
  nodes_[own].first = static_cast<Index>(nodes_.size());
  nodes_[own].count = 0;
  build(middle, end);
}

template <class Visit>
void Surface::search(const Vector& point, const double& reach, Visit visit) const {
  const auto gap = [&](Index node) {
    Vector outside;
    for (int k = 0; k < 3; ++k)
      outside[k] =
          point[k] - std::min(std::max(point[k], nodes_[node].low[k]), nodes_[node].high[k]);
    return std::pair(square(outside), node);
  };
  std::array<std::pair<double, Index>, 64> pending;
  int depth = 0;
  if (!nodes_.empty()) pending[depth++] = gap(0);
  while (depth > 0) {
    const auto [distance, at] = pending[--depth];
    if (distance > reach * reach) continue;
    const Node& node = nodes_[at];
    for (Index i = 0; i < node.count; ++i) visit(order_[node.first + i]);
    if (node.count > 0) continue;
    const auto left = gap(at + 1), right = gap(node.first);
    pending[depth++] = std::max(left, right);
    pending[depth++] = std::min(left, right);
  }
}

Index Surface::nearest(const Vector& point, double reach) const {
  Index found = none;
  search(point, reach, [&](Index face) {
    const double distance = std::sqrt(to_triangle(point, triangles_[face]));
    if (distance < reach || (distance == reach && face < found)) {
      reach = distance;
      found = face;
    }
  });
  return found;
}

bool Surface::stops(const Vector& from, const Vector& to, double radius) const {
  double reach = radius + length(to - from) / 2;
  bool touches = false;
  search(0.5 * (from + to), reach, [&](Index face) {
    const Triangle& t = triangles_[face];
    const Vector normal = normal_of(t);
    const double before = dot(from - t[0], normal), after = dot(to - t[0], normal);
    const double limit = radius * radius;
    if (before * after > 0 && std::min(before * before, after * after) >= limit * square(normal))
      return;
    touches |= to_triangle(to, t) < limit;
    for (int k = 0; k < 3; ++k) touches |= between_segments(from, to, t[k], t[(k + 1) % 3]) < limit;
    if (touches) reach = 0;
  });
  return touches;
}

}  // namespace mesocell
