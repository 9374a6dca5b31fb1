#include "linear/ordering.hpp"

#include <algorithm>
#include <numeric>
#include <queue>
#include <unordered_set>

namespace mesocell {
namespace {

using Index = std::uint32_t;

// `rows` lists the entries off the diagonal.
Pattern renumber(std::vector<std::vector<Index>>& rows, const std::vector<Index>& order) {
  std::vector<Index> rank(order.size());
  for (Index k = 0; k < order.size(); ++k) rank[order[k]] = k;
  Pattern factors;
  for (Index original : order) {
    std::vector<Index>& row = rows[original];
    row.push_back(original);
    for (Index& column : row) column = rank[column];
    std::ranges::sort(row);
    factors.columns.insert(factors.columns.end(), row.begin(), row.end());
    factors.end_row();
  }
  return factors;
}

std::vector<std::vector<Index>> off_diagonal(const Pattern& pattern) {
  std::vector<std::vector<Index>> rows(pattern.rows());
  for (Index i = 0; i < rows.size(); ++i) {
    for (Index j : pattern.row(i))
      if (j != i) rows[i].push_back(j);
  }
  return rows;
}

// Records which entries exist, with a bit for each where that fits in a few megabytes, and else
// with a hash set.
class EntrySet {
 public:
  explicit EntrySet(std::size_t n) : n_(n), bits_(n <= 16384 ? n * n : 0) {}
  bool insert(Index i, Index j) {
    const std::size_t key = i * n_ + j;
    if (bits_.empty()) return keys_.insert(key).second;
    return !bits_[key] && (bits_[key] = true);
  }

 private:
  std::size_t n_;
  std::vector<bool> bits_;
  std::unordered_set<std::size_t> keys_;
};

}  // namespace

std::optional<Elimination> plan_elimination(const Pattern& pattern, double limit) {
  const std::size_t n = pattern.rows();
  std::vector<std::vector<Index>> rows = off_diagonal(pattern), columns(n);
  std::vector<std::uint64_t> in_row(n), in_column(n);  // entries not yet eliminated
  EntrySet present(n);
  for (Index i = 0; i < n; ++i) {
    for (Index j : rows[i]) {
      present.insert(i, j);
      columns[j].push_back(i);
      ++in_row[i];
      ++in_column[j];
    }
  }

  using Candidate = std::pair<std::uint64_t, Index>;
  std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>> queue;
  const auto cost = [&](Index i) { return in_row[i] * in_column[i]; };
  for (Index i = 0; i < n; ++i) queue.push({cost(i), i});

  Elimination plan;
  std::vector<bool> done(n);
  std::vector<Index> right, below;
  while (plan.order.size() < n) {
    const auto [queued_cost, pivot] = queue.top();
    queue.pop();
    if (done[pivot] || queued_cost != cost(pivot)) continue;
    done[pivot] = true;
    plan.order.push_back(pivot);
    plan.multiplications += static_cast<double>(queued_cost);
    if (plan.multiplications > limit) return std::nullopt;

    right.clear();
    below.clear();
    std::ranges::copy_if(rows[pivot], std::back_inserter(right), [&](Index j) { return !done[j]; });
    std::ranges::copy_if(columns[pivot], std::back_inserter(below),
                         [&](Index i) { return !done[i]; });
    for (Index j : right) --in_column[j];
    for (Index i : below) {
      --in_row[i];
      for (Index j : right) {
        if (i == j || !present.insert(i, j)) continue;
        rows[i].push_back(j);
        columns[j].push_back(i);
        ++in_row[i];
        ++in_column[j];
      }
    }
    for (Index i : below) queue.push({cost(i), i});
    for (Index j : right) queue.push({cost(j), j});
  }
  plan.factors = renumber(rows, plan.order);
  return plan;
}

Elimination without_fill(const Pattern& pattern) {
  Elimination plan;
  plan.order.resize(pattern.rows());
  std::iota(plan.order.begin(), plan.order.end(), 0);
  auto rows = off_diagonal(pattern);
  plan.factors = renumber(rows, plan.order);
  return plan;
}

}  // namespace mesocell
