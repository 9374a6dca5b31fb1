#include "space/deterministic/element_lu.hpp"

#include "platform/compiler.hpp"

namespace mesocell {
namespace {

constexpr std::size_t width = 256;

bool add_fill(std::vector<std::set<Index>>& rows, std::size_t spare_fill) {
  std::vector<std::set<Index>> filled = rows;
  for (const auto& row : rows) spare_fill += 2 * row.size();
  for (Index i = 0; i < rows.size(); ++i) {
    for (auto k = filled[i].begin(); *k < i; ++k) {
      for (auto j = filled[*k].upper_bound(*k); j != filled[*k].end(); ++j)
        if (filled[i].insert(*j).second && --spare_fill == 0) return false;
    }
  }
  rows = filled;
  return true;
}

}  // namespace

ElementLu::ElementLu(std::vector<std::set<Index>> rows, std::size_t spare_fill)
    : is_complete(add_fill(rows, spare_fill)) {
  for (const auto& row : rows) {
    pattern.columns.insert(pattern.columns.end(), row.begin(), row.end());
    pattern.end_row();
  }
  for (Index i = 0; i < rows.size(); ++i) {
    diagonal.push_back(entry(i, i));
    for (auto k = rows[i].begin(); *k < i; ++k) {
      eliminations_.push_back({entry(i, *k), entry(i, *k), entry(*k, *k)});
      for (auto j = rows[*k].upper_bound(*k); j != rows[*k].end(); ++j) {
        if (rows[i].contains(*j))
          eliminations_.push_back({entry(i, *j), entry(i, *k), entry(*k, *j)});
      }
    }
    eliminations_.push_back({entry(i, i), entry(i, i), entry(i, i)});
  }
}

// The diagonal is left inverted.
template <class Real>
void ElementLu::factor(Real* table, std::size_t count) const {
  constexpr Real least = 0.01f;
  for (std::size_t first = 0; first < count; first += width) {
    const std::size_t n = std::min(width, count - first);
    for (const auto& entries : eliminations_) {
      const auto row = [&](int k) { return table + entries[k] * count + first; };
      Real *const a = row(0), *const b = row(1), *const c = row(2);
      if (a == c) {
        for (std::size_t e = 0; e < n; ++e) a[e] = 1 / (std::fabs(a[e]) > least ? a[e] : least);
      } else if (a == b) {
        for (std::size_t e = 0; e < n; ++e) a[e] *= c[e];
      } else {
        for (std::size_t e = 0; e < n; ++e) a[e] -= b[e] * c[e];
      }
    }
  }
}

template <class Real>
void ElementLu::solve(const Real* table, std::size_t count, double* const* values) const {
  for (std::size_t first = 0; first < count; first += width) {
    const std::size_t n = std::min(width, count - first);
    const auto subtract = [&](std::size_t i, Index begin, Index end) {
      for (Index k = begin; k < end; ++k) {
        double* MESOCELL_RESTRICT const to = values[i] + first;
        const double* const from = values[pattern.columns[k]] + first;
        const Real* const factor = table + k * count + first;
        for (std::size_t e = 0; e < n; ++e) to[e] -= factor[e] * from[e];
      }
    };
    for (std::size_t i = 0; i < diagonal.size(); ++i) subtract(i, pattern.starts[i], diagonal[i]);
    for (std::size_t i = diagonal.size(); i-- > 0;) {
      subtract(i, diagonal[i] + 1, pattern.starts[i + 1]);
      double* const to = values[i] + first;
      const Real* const inverse = table + diagonal[i] * count + first;
      for (std::size_t e = 0; e < n; ++e) to[e] *= inverse[e];
    }
  }
}

template void ElementLu::factor(float*, std::size_t) const;
template void ElementLu::factor(double*, std::size_t) const;
template void ElementLu::solve(const float*, std::size_t, double* const*) const;
template void ElementLu::solve(const double*, std::size_t, double* const*) const;

}  // namespace mesocell
