#include "linear/sparse_ldl.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>

#include "platform/compiler.hpp"

namespace mesocell {
namespace {

constexpr SparseLdl::Index none = ~SparseLdl::Index{0};

}  // namespace

SparseLdl::SparseLdl(std::size_t size, std::span<const Index> links, double limit)
    : lower_(size),
      parents_(size, none),
      marks_(size, none),
      stack_(size),
      starts_(size + 1),
      inverse_pivots_(size),
      work_(size) {
  for (Index link = 0; 2 * link < links.size(); ++link) {
    const auto [column, row] = std::minmax(links[2 * link], links[2 * link + 1]);
    lower_[row].push_back({column, link});
  }
  double multiplications = 0;
  for (Index row = 0; row < size; ++row) {
    for (const Index column : reach(row))
      multiplications += static_cast<double>(++starts_[column + 1]);
    if (multiplications > limit) throw std::length_error("the factors would be too large");
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  rows_.resize(starts_.back());
  values_.resize(starts_.back());
}

std::span<const SparseLdl::Index> SparseLdl::reach(Index row) {
  auto top = stack_.end();
  marks_[row] = row;
  for (const Entry& entry : lower_[row]) {
    auto end = stack_.begin();
    for (Index k = entry.column; marks_[k] != row; k = parents_[k]) {
      if (parents_[k] == none) parents_[k] = row;
      marks_[*end++ = k] = row;
    }
    while (end != stack_.begin()) *--top = *--end;
  }
  return {top, stack_.end()};
}

void SparseLdl::factor(std::span<const double> diagonal, std::span<const double> values,
                       double scale) {
  ends_ = starts_;
  double* const work = work_.data();
  for (Index row = 0; row < lower_.size(); ++row) {
    for (const Entry& entry : lower_[row]) work[entry.column] += scale * values[entry.link];
    double pivot = diagonal[row];
    for (const Index column : reach(row)) {
      const double entry = work[column], share = entry * inverse_pivots_[column];
      const std::size_t end = ends_[column]++;
      MESOCELL_UNROLL(4)
      for (std::size_t e = starts_[column]; e < end; ++e) work[rows_[e]] -= values_[e] * entry;
      work[column] = 0;
      pivot -= share * entry;
      rows_[end] = row;
      values_[end] = share;
    }
    inverse_pivots_[row] = 1 / pivot;
  }
}

void SparseLdl::solve(double* x) const {
  const std::size_t size = lower_.size();
  for (std::size_t column = 0; column < size; ++column) {
    const double own = x[column];
    MESOCELL_UNROLL(4)
    for (auto e = starts_[column]; e < starts_[column + 1]; ++e) x[rows_[e]] -= values_[e] * own;
  }
  for (std::size_t column = size; column-- > 0;) {
    double even = x[column] * inverse_pivots_[column], odd = 0;
    std::size_t e = starts_[column];
    for (; e + 1 < starts_[column + 1]; e += 2) {
      even -= values_[e] * x[rows_[e]];
      odd -= values_[e + 1] * x[rows_[e + 1]];
    }
    x[column] = even + odd - (e < starts_[column + 1] ? values_[e] * x[rows_[e]] : 0);
  }
}

}  // namespace mesocell
