// Cuts a domain into chunks for a graph partitioner, and makes one rank's plan from its answer.
#pragma once

#include "space/common/division.hpp"
#include "space/common/fields.hpp"

namespace mesocell {

// A graph for a partitioner.
struct Chunks {
  std::vector<Index> cuts;  // among the clusters, with both ends
  std::vector<double> loads;
  std::vector<Index> pairs;     // of chunks that touch, in both orders
  std::vector<double> volumes;  // of their messages
};

// At most `count`, of about equal work for the molecules that are there now.
Chunks chunks_of(const Fields& fields, std::size_t count);
// `connect` is given the neighbours, whose messages lie in that order.
SpacePlan divided(const SpacePlan& whole, std::span<const Index> cuts,
                  std::span<const Index> owners, Index rank,
                  const std::function<Post(std::span<const Division::Neighbour>)>& connect);

}  // namespace mesocell
