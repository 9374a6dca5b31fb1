// Cuts a domain into chunks for a graph partitioner, and makes one rank's plan from its answer.
#pragma once

#include "space/common/fields.hpp"
#include "space/common/partition.hpp"

namespace mesocell {

// Chunks are runs of clusters, as a weighted graph for a partitioner.
struct Chunks {
  std::vector<Index> cuts;  // among the clusters, with both ends
  std::vector<double> loads;
  std::vector<Index> pairs;     // of chunks that touch, in both orders
  std::vector<double> volumes;  // of their messages
};

// Returns at most `count` chunks, of about equal work for the molecules that are there now.
Chunks chunks_of(const Fields& fields, std::size_t count);
// This is given the neighbours, whose messages lie in that order, and connects to them.
using Connect = std::function<Communicator(std::span<const Partition::Neighbour>)>;

// Returns the plan of one rank. `owners` has the rank of each chunk.
SpacePlan partitioned(const SpacePlan& whole, std::span<const Index> cuts,
                      std::span<const Index> owners, Index rank, const Connect& connect);

}  // namespace mesocell
