#include "linear/sparse_lu.hpp"

#include <algorithm>
#include <cmath>

namespace mesocell {

SparseLu::SparseLu(const Pattern& pattern, Elimination plan) : plan_(std::move(plan)) {
  const Pattern& lu = plan_.factors;
  const auto n = static_cast<std::uint32_t>(lu.rows());
  const auto locate = [&](std::uint32_t i, std::uint32_t j) {
    return static_cast<std::uint32_t>(&*std::ranges::lower_bound(lu.row(i), j) - lu.columns.data());
  };
  std::vector<std::uint32_t> rank(n);
  for (std::uint32_t k = 0; k < n; ++k) {
    rank[plan_.order[k]] = k;
    diagonal_.push_back(locate(k, k));
  }
  for (std::uint32_t i = 0; i < n; ++i)
    for (std::uint32_t j : pattern.row(i)) destination_.push_back(locate(rank[i], rank[j]));
  values_.resize(lu.entries());
  work_.resize(n);
  inverse_pivots_.resize(n);

  // A turn is the place of one substitution in the schedule. Each substitution gets the earliest
  // turn at which its column is final and its row is free. Neighbours in the list are then
  // independent, and the processor overlaps them.
  struct Turn {
    std::uint32_t turn, row, entry;
  };
  for (const bool lower : {true, false}) {
    std::vector<Turn> turns;
    std::vector<std::uint32_t> finished(n);
    for (std::uint32_t step = 0; step < n; ++step) {
      const std::uint32_t i = lower ? step : n - 1 - step;
      const std::size_t first = turns.size();
      for (auto e = lower ? lu.starts[i] : diagonal_[i] + 1;
           e < (lower ? diagonal_[i] : lu.starts[i + 1]); ++e) {
        turns.push_back({finished[lu.columns[e]], i, e});
      }
      const auto row = std::span(turns).subspan(first);
      std::ranges::stable_sort(row, {}, &Turn::turn);
      for (Turn& t : row) finished[i] = t.turn = std::max(t.turn, finished[i]) + 1;
    }
    std::ranges::stable_sort(turns, {}, &Turn::turn);
    for (const Turn& t : turns) {
      sweeps_.push_back({plan_.order[t.row], plan_.order[lu.columns[t.entry]], 0});
      source_.push_back(t.entry);
    }
    if (lower) lower_count_ = sweeps_.size();
  }
}

bool SparseLu::factor(const ShiftedMatrix& matrix) {
  const std::uint32_t* const starts = plan_.factors.starts.data();
  const std::uint32_t* const columns = plan_.factors.columns.data();
  double* const values = values_.data();
  double* const work = work_.data();
  std::ranges::fill(values_, 0.0);
  for (std::size_t e = 0; e < destination_.size(); ++e)
    values[destination_[e]] = matrix.scale * matrix.values[e];

  // Row by row into L D U, where L and U have a unit diagonal.
  for (std::uint32_t i = 0; i < diagonal_.size(); ++i) {
    for (auto e = starts[i]; e < starts[i + 1]; ++e) work[columns[e]] = values[e];
    const double shift = matrix.diagonal[plan_.order[i]];
    double size = std::fabs(shift) + std::fabs(work[i]);
    work[i] += shift;
    for (auto e = starts[i]; e < diagonal_[i]; ++e) {
      const std::uint32_t k = columns[e];
      const double entry = work[k];
      values[e] = entry * inverse_pivots_[plan_.order[k]];
      for (auto u = diagonal_[k] + 1; u < starts[k + 1]; ++u) work[columns[u]] -= entry * values[u];
    }
    if (!(std::fabs(work[i]) > 1e-14 * size) || std::isinf(work[i])) return false;
    const double inverse = inverse_pivots_[plan_.order[i]] = 1 / work[i];
    for (auto e = diagonal_[i] + 1; e < starts[i + 1]; ++e) values[e] = work[columns[e]] * inverse;
  }
  for (std::size_t s = 0; s < sweeps_.size(); ++s) sweeps_[s].factor = values[source_[s]];
  return true;
}

void SparseLu::solve(double* x) const {
  const std::span all(sweeps_);
  for (const Substitution& s : all.first(lower_count_)) x[s.row] -= s.factor * x[s.column];
  for (std::size_t i = 0; i < inverse_pivots_.size(); ++i) x[i] *= inverse_pivots_[i];
  for (const Substitution& s : all.subspan(lower_count_)) x[s.row] -= s.factor * x[s.column];
}

int SparseLu::determinant_sign() const {
  return std::ranges::count_if(inverse_pivots_, [](double x) { return x < 0; }) % 2 ? -1 : 1;
}

}  // namespace mesocell
