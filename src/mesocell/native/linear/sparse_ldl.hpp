// L D L' of a symmetric matrix, in the order that it is given and without pivoting.
//
// It takes half the work and memory of `SparseLu`, and leaves the order to a graph partitioner.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace mesocell {

// Holds the sparse L D L' factors of a symmetric matrix.
class SparseLdl {
 public:
  using Index = std::uint32_t;

  // `links` are pairs, each with one entry off the diagonal. Throws `std::length_error` if a
  // factorisation would take more than `limit` multiplications.
  SparseLdl(std::size_t size, std::span<const Index> links, double limit);

  // The entries of the links are `scale` times `values`.
  void factor(std::span<const double> diagonal, std::span<const double> values, double scale);
  void solve(double* x) const;

 private:
  // An entry below the diagonal has a column, and the link that gives its value.
  struct Entry {
    Index column, link;
  };

  // The columns of a row of L are those that its entries reach in the elimination tree.
  std::span<const Index> reach(Index row);

  std::vector<std::vector<Entry>> lower_;  // by row
  std::vector<Index> parents_, marks_, stack_, rows_;
  std::vector<std::size_t> starts_, ends_;  // of the columns of L
  std::vector<double> values_, inverse_pivots_, work_;
};

}  // namespace mesocell
