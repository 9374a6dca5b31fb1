// The expression graph: every formula of a model, with constants folded and equal
// subexpressions shared. Operands always precede their users, so node order is an evaluation
// order.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "maths/operations.hpp"

namespace mesocell {

using Node = std::uint32_t;
using Slot = std::uint32_t;  // an index into the array of values that programs work on
inline constexpr Slot no_slot = ~Slot{0};

// These bits say what a node's value changes with.
struct Varies {
  static constexpr std::uint8_t at_events = 1, with_time = 2, with_state = 4, at_firings = 8,
                                in_space = 16;
};

// Builds and holds the nodes of the expression graph, and gives them slots.
class Graph {
 public:
  // An entry describes one node.
  struct Entry {
    Op op;
    std::uint8_t varies;
    std::array<Node, 3> operands;  // the bits of a constant; the slot of an input
    Slot slot;                     // of a leaf or a hoisted node
  };

  Graph();

  Node constant(double value);
  // Inputs take consecutive slots, as long as nothing is compiled in between.
  Node input(std::uint8_t varies, double value);
  Node apply(Op op, Node a, Node b = 0, Node c = 0);
  // Adds in pairs, which keeps long sums accurate and their derivatives cheap.
  Node sum(std::span<const Node> terms);

  const Entry& operator[](Node node) const { return nodes_[node]; }
  std::size_t size() const { return nodes_.size(); }
  bool is_constant(Node node) const { return nodes_[node].op == Op::constant; }
  double value(Node constant) const;

  // The nodes that `roots` need, in evaluation order. The search stops at a node that varies
  // with nothing in `through`; that node is still listed.
  std::vector<Node> cone(std::span<const Node> roots, std::uint8_t through = 0xff);

  // Gives a node a lasting slot. For an operation this hoists it: see `hoisted`.
  Slot place(Node node);
  Slot reserve(std::size_t count);
  const std::vector<Node>& hoisted() const { return hoisted_; }
  // The starting contents of every slot.
  const std::vector<double>& image() const { return image_; }

  static constexpr Node zero = 0, one = 1;

 private:
  Node intern(Op op, std::uint8_t varies, std::array<Node, 3> operands);
  Node simplify(Op op, Node a, Node b, Node c);

  std::vector<Entry> nodes_;
  std::vector<Node> table_;  // open addressing over nodes_
  std::vector<Node> hoisted_;
  std::vector<double> image_;
  std::vector<bool> marked_;
};

}  // namespace mesocell
