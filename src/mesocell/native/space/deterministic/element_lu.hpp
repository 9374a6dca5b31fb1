#pragma once

#include <set>

#include "space/common/plan.hpp"

namespace mesocell {

// Factors many small matrices that share one pattern, in loops across the matrices. Row k of a
// table holds entry k of each matrix. There is no pivoting, and fill that would be too much to keep
// is dropped, and then the factors serve only to precondition.
class ElementLu {
 public:
  // Each row must hold its diagonal. Fill may take `spare_fill` entries, and two more for each
  // that is given.
  explicit ElementLu(std::vector<std::set<Index>> rows, std::size_t spare_fill = 64);

  Index entry(Index row, Index column) const {
    return static_cast<Index>(&*std::ranges::lower_bound(pattern.row(row), column) -
                              pattern.columns.data());
  }
  template <class Real>
  void factor(Real* table, std::size_t count) const;
  // Solves in place. `values` has, for each row, its value in each matrix.
  template <class Real>
  void solve(const Real* table, std::size_t count, double* const* values) const;

  Pattern pattern;
  std::vector<Index> diagonal;  // by row
  bool is_complete;

 private:
  std::vector<std::array<Index, 3>> eliminations_;  // first -= second * third, or first *= third
};

}  // namespace mesocell
