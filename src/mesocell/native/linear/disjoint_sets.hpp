#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

namespace mesocell {

// Finds the connected pieces of a graph, by union and find. Each is known by its lowest node.
class DisjointSets {
 public:
  using Node = std::uint32_t;

  explicit DisjointSets(std::size_t size) : parents_(size) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }
  Node of(Node node) {
    while (parents_[node] != node) node = parents_[node] = parents_[parents_[node]];
    return node;
  }
  void join(Node a, Node b) {
    a = of(a);
    b = of(b);
    parents_[std::max(a, b)] = std::min(a, b);
  }

 private:
  std::vector<Node> parents_;
};

}  // namespace mesocell
