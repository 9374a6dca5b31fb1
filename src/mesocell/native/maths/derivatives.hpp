// Exact sparse derivatives, by forward differentiation of the graph.
#pragma once

#include <span>
#include <vector>

#include "linear/pattern.hpp"
#include "maths/graph.hpp"

namespace mesocell {

// A Jacobian holds the nodes of all derivatives that are not zero.
struct Jacobian {
  Pattern pattern;            // a row for each function, a column for each variable
  std::vector<Node> entries;  // in the pattern's order
};

// `variables` are inputs. Steps, such as comparisons and `floor`, have derivative zero, and so
// has a value recalled from the past.
Jacobian differentiate(Graph& graph, std::span<const Node> functions,
                       std::span<const Node> variables);

}  // namespace mesocell
