#include "maths/graph.hpp"

#include <algorithm>
#include <bit>

namespace mesocell {
namespace {

constexpr Node none = ~Node{0};

std::size_t hash(Op op, const std::array<Node, 3>& operands) {
  std::uint64_t h = static_cast<std::uint64_t>(op);
  for (Node operand : operands) {
    h = (h + operand + 1) * 0x9e3779b97f4a7c15ull;
    h ^= h >> 29;
  }
  return h;
}

}  // namespace

Graph::Graph() : table_(1024, none) {
  constant(0);
  constant(1);
}

Node Graph::intern(Op op, std::uint8_t varies, std::array<Node, 3> operands) {
  const auto find = [this](Op wanted, const std::array<Node, 3>& key) -> Node& {
    const std::size_t mask = table_.size() - 1;
    for (std::size_t i = hash(wanted, key) & mask;; i = (i + 1) & mask) {
      Node& node = table_[i];
      if (node == none || (nodes_[node].op == wanted && nodes_[node].operands == key)) return node;
    }
  };
  if (2 * nodes_.size() > table_.size()) {
    table_.assign(4 * table_.size(), none);
    for (Node n = 0; n < nodes_.size(); ++n) find(nodes_[n].op, nodes_[n].operands) = n;
  }
  Node& node = find(op, operands);
  if (node == none) {
    node = static_cast<Node>(nodes_.size());
    nodes_.push_back({op, varies, operands, no_slot});
  }
  return node;
}

Node Graph::constant(double value) {
  const auto bits = std::bit_cast<std::array<Node, 2>>(value);
  return intern(Op::constant, 0, {bits[0], bits[1], 0});
}

double Graph::value(Node constant) const {
  const auto& bits = nodes_[constant].operands;
  return std::bit_cast<double>(std::array<Node, 2>{bits[0], bits[1]});
}

Node Graph::input(std::uint8_t varies, double value) {
  const Slot slot = reserve(1);
  image_[slot] = value;
  const Node node = intern(Op::input, varies, {slot, 0, 0});
  nodes_[node].slot = slot;
  return node;
}

// Makes only rewrites that keep the value, NaN and infinity included: 0 * x stays as it is.
Node Graph::simplify(Op op, Node a, Node b, Node c) {
  const auto negated = [this](Node n) { return nodes_[n].op == Op::negate; };
  const auto inner = [this](Node n) { return nodes_[n].operands[0]; };
  const auto is = [this](Node n, double number) { return is_constant(n) && value(n) == number; };
  switch (op) {
    case Op::add:
      if (a == zero) return b;
      if (b == zero) return a;
      if (negated(b)) return apply(Op::subtract, a, inner(b));
      if (negated(a)) return apply(Op::subtract, b, inner(a));
      break;
    case Op::subtract:
      if (b == zero) return a;
      if (negated(b)) return apply(Op::add, a, inner(b));
      break;
    case Op::multiply:
      if (a == one) return b;
      if (b == one) return a;
      if (is(a, -1)) return apply(Op::negate, b);
      if (is(b, -1)) return apply(Op::negate, a);
      break;
    case Op::divide:
      if (b == one) return a;
      break;
    case Op::negate:
      if (negated(a)) return inner(a);
      break;
    case Op::power:
      if (b == zero) return one;
      if (b == one) return a;
      if (is(b, 2)) return apply(Op::multiply, a, a);
      break;
    case Op::select:
      if (is_constant(a)) return value(a) != 0 ? b : c;
      if (b == c) return b;
      break;
    default:
      break;
  }
  return none;
}

Node Graph::apply(Op op, Node a, Node b, Node c) {
  if (arity(op) < 3) c = zero;
  if (arity(op) < 2) b = zero;
  std::uint8_t varies = nodes_[a].varies | nodes_[b].varies | nodes_[c].varies;
  if (op == Op::epoch) varies |= Varies::with_time;
  if (op == Op::recall) varies |= Varies::with_time | Varies::with_state;
  if (varies == 0) return constant(scalar_function(op)(value(a), value(b), value(c), nullptr));
  if (const Node simpler = simplify(op, a, b, c); simpler != none) return simpler;
  if ((op == Op::add || op == Op::multiply || op == Op::equal) && b < a) std::swap(a, b);
  return intern(op, varies, {a, b, c});
}

Node Graph::sum(std::span<const Node> terms) {
  if (terms.size() > 8) {
    const Node left = sum(terms.first(terms.size() / 2));
    return apply(Op::add, left, sum(terms.subspan(terms.size() / 2)));
  }
  Node total = zero;
  for (Node term : terms) total = apply(Op::add, total, term);
  return total;
}

std::vector<Node> Graph::cone(std::span<const Node> roots, std::uint8_t through) {
  marked_.resize(nodes_.size());
  std::vector<Node> found;
  const auto visit = [&](Node node) {
    if (marked_[node]) return;
    marked_[node] = true;
    found.push_back(node);
  };
  for (Node root : roots) visit(root);
  for (std::size_t i = 0; i < found.size(); ++i) {
    const Entry& entry = nodes_[found[i]];
    if (!(entry.varies & through)) continue;
    for (int k = 0; k < arity(entry.op); ++k) visit(entry.operands[k]);
  }
  for (Node node : found) marked_[node] = false;
  std::ranges::sort(found);
  return found;
}

Slot Graph::reserve(std::size_t count) {
  image_.resize(image_.size() + count, 0.0);
  return static_cast<Slot>(image_.size() - count);
}

Slot Graph::place(Node node) {
  if (nodes_[node].slot == no_slot) {
    nodes_[node].slot = reserve(1);
    if (is_constant(node)) {
      image_.back() = value(node);
    } else {
      hoisted_.push_back(node);
    }
  }
  return nodes_[node].slot;
}

}  // namespace mesocell
