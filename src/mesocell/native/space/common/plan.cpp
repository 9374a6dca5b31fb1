#include "space/common/plan.hpp"

#include <numeric>

#include "linear/lanes.hpp"

namespace mesocell {

Space::Space(std::span<const double> sizes, double total, std::span<const Index> positions,
             std::span<const Index> ends, std::span<const double> couplings)
    : shares(sizes.size()), inverse_shares(padded(sizes.size())), hop_rates(ends.size()) {
  for (std::size_t k = 0; k < size(); ++k)
    inverse_shares[positions[k]] = 1 / (shares[positions[k]] = sizes[k] / total);
  std::vector<Index>&starts = neighbours.starts, &columns = neighbours.columns;
  starts.assign(size() + 1, 0);
  columns.resize(ends.size());
  for (const Index end : ends) ++starts[positions[end]];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (std::size_t k = ends.size(); k-- > 0;)
    columns[--starts[positions[ends[k]]]] = positions[ends[k ^ 1]];
  for (std::size_t e = 0; e < size(); ++e)
    std::sort(columns.begin() + starts[e], columns.begin() + starts[e + 1]);
  for (std::size_t k = 0; k < ends.size(); ++k)
    hop_rates[link(positions[ends[k]], positions[ends[k ^ 1]])] +=
        couplings[k / 2] / sizes[ends[k]];
}

}  // namespace mesocell
