#include "maths/derivatives.hpp"

#include <algorithm>
#include <numbers>

namespace mesocell {
namespace {

// A partial is the node of one derivative, and the column of its variable.
struct Partial {
  std::uint32_t column;
  Node node;
};
using Gradient = std::vector<Partial>;  // sorted by column

// Builds the derivative of one node in the graph.
class ChainRule {
 public:
  explicit ChainRule(Graph& graph) : g_(graph) {}

  // The derivative of `y`, given those of its operands.
  Node operator()(Node y, Node da, Node db, Node dc) {
    const Graph::Entry entry = g_[y];
    const auto [a, b, c] = entry.operands;
    switch (entry.op) {
      case Op::add:
        return add(da, db);
      case Op::subtract:
        return add(da, minus(db));
      case Op::negate:
        return minus(da);
      case Op::multiply:
        return add(times(da, b), times(a, db));
      case Op::divide:
        return over(add(da, minus(times(y, db))), b);
      case Op::power:
        return add(da == zero ? zero : times(times(b, g_.apply(Op::power, a, less_one(b))), da),
                   db == zero ? zero : times(times(y, g_.apply(Op::log, a)), db));
      case Op::select:
        return g_.apply(Op::select, a, db, dc);
      case Op::min:
        return g_.apply(Op::select, g_.apply(Op::less, a, b), da, db);
      case Op::max:
        return g_.apply(Op::select, g_.apply(Op::less, b, a), da, db);
      default:
        return arity(entry.op) == 1 ? times(slope(entry.op, a, y), da) : zero;
    }
  }

 private:
  static constexpr Node zero = Graph::zero, one = Graph::one;

  Node slope(Op op, Node x, Node y) {
    const auto root = [this](Node n) { return g_.apply(Op::sqrt, n); };
    // clang-format off
    switch (op) {
      case Op::abs: return g_.apply(Op::sign, x);
      case Op::sqrt: return over(g_.constant(0.5), y);
      case Op::exp: return y;
      case Op::log: return over(one, x);
      case Op::log10: return over(g_.constant(std::numbers::log10e), x);
      case Op::sin: return g_.apply(Op::cos, x);
      case Op::cos: return minus(g_.apply(Op::sin, x));
      case Op::tan: return add(one, times(y, y));
      case Op::asin: return over(one, root(add(one, minus(times(x, x)))));
      case Op::acos: return minus(slope(Op::asin, x, y));
      case Op::atan: return over(one, add(one, times(x, x)));
      case Op::sinh: return g_.apply(Op::cosh, x);
      case Op::cosh: return g_.apply(Op::sinh, x);
      case Op::tanh: return add(one, minus(times(y, y)));
      case Op::asinh: return over(one, root(add(one, times(x, x))));
      case Op::acosh: return over(one, root(less_one(times(x, x))));
      case Op::atanh: return over(one, add(one, minus(times(x, x))));
      case Op::gamma: return times(y, g_.apply(Op::digamma, x));
      default: return zero;
    }
    // clang-format on
  }

  Node add(Node a, Node b) { return g_.apply(Op::add, a, b); }
  Node minus(Node a) { return a == zero ? zero : g_.apply(Op::negate, a); }
  Node less_one(Node a) { return g_.apply(Op::subtract, a, one); }
  Node times(Node a, Node b) {
    return a == zero || b == zero ? zero : g_.apply(Op::multiply, a, b);
  }
  Node over(Node a, Node b) { return a == zero ? zero : g_.apply(Op::divide, a, b); }

  Graph& g_;
};

}  // namespace

Jacobian differentiate(Graph& graph, std::span<const Node> functions,
                       std::span<const Node> variables) {
  const std::vector<Node> cone = graph.cone(functions);
  const auto position = [&](Node n) { return std::ranges::lower_bound(cone, n) - cone.begin(); };
  std::vector<Gradient> gradients(cone.size());
  for (std::uint32_t column = 0; column < variables.size(); ++column) {
    if (std::ranges::binary_search(cone, variables[column]))
      gradients[position(variables[column])] = {{column, Graph::one}};
  }

  // A gradient is freed after its last use, or a long chain of sums would take quadratic memory.
  std::vector<std::uint32_t> uses(cone.size());
  for (Node function : functions) ++uses[position(function)];
  for (Node node : cone)
    for (int k = 0; k < arity(graph[node].op); ++k) ++uses[position(graph[node].operands[k])];

  ChainRule chain_rule(graph);
  constexpr std::uint32_t exhausted = ~std::uint32_t{0};
  for (std::size_t i = 0; i < cone.size(); ++i) {
    const Graph::Entry entry = graph[cone[i]];
    std::span<const Partial> rest[3];
    std::size_t source[3] = {};
    for (int k = 0; k < arity(entry.op); ++k) {
      source[k] = position(entry.operands[k]);
      rest[k] = gradients[source[k]];
    }
    while (true) {
      std::uint32_t column = exhausted;
      for (auto& r : rest) column = r.empty() ? column : std::min(column, r[0].column);
      if (column == exhausted) break;
      Node d[3] = {Graph::zero, Graph::zero, Graph::zero};
      for (int k = 0; k < 3; ++k) {
        if (rest[k].empty() || rest[k][0].column != column) continue;
        d[k] = rest[k][0].node;
        rest[k] = rest[k].subspan(1);
      }
      const Node derivative = chain_rule(cone[i], d[0], d[1], d[2]);
      if (derivative != Graph::zero) gradients[i].push_back({column, derivative});
    }
    for (int k = 0; k < arity(entry.op); ++k)
      if (--uses[source[k]] == 0) gradients[source[k]] = Gradient();
  }

  Jacobian jacobian;
  for (Node function : functions) {
    for (const Partial& partial : gradients[position(function)]) {
      jacobian.pattern.columns.push_back(partial.column);
      jacobian.entries.push_back(partial.node);
    }
    jacobian.pattern.end_row();
  }
  return jacobian;
}

}  // namespace mesocell
