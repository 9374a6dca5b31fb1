#include "steady/stability.hpp"

#include <algorithm>

namespace mesocell {
namespace {

using Block = std::vector<std::uint32_t>;

// Tarjan's algorithm, without recursion, over the entries that are not zero.
std::vector<Block> strong_components(const Pattern& pattern, std::span<const double> entries) {
  constexpr std::uint32_t unseen = 0, done = ~std::uint32_t{0};
  std::vector<std::uint32_t> number(pattern.rows()), lowest(number), next(pattern.starts);
  std::vector<std::uint32_t> path, open;
  std::vector<Block> blocks;
  std::uint32_t count = 0;
  const auto visit = [&](std::uint32_t i) {
    number[i] = lowest[i] = ++count;
    path.push_back(i);
    open.push_back(i);
  };
  for (std::uint32_t first = 0; first < pattern.rows(); ++first) {
    if (number[first] == unseen) visit(first);
    while (!path.empty()) {
      const std::uint32_t i = path.back();
      if (next[i] < pattern.starts[i + 1]) {
        const std::uint32_t entry = next[i]++, j = pattern.columns[entry];
        if (entries[entry] == 0) continue;
        if (number[j] == unseen) visit(j);
        lowest[i] = std::min(lowest[i], number[j]);
        continue;
      }
      path.pop_back();
      if (!path.empty()) lowest[path.back()] = std::min(lowest[path.back()], lowest[i]);
      if (lowest[i] != number[i]) continue;
      Block& block = blocks.emplace_back();
      while (number[i] != done) {
        block.push_back(open.back());
        number[open.back()] = done;
        open.pop_back();
      }
      std::ranges::sort(block);
    }
  }
  return blocks;
}

// Returns a block's entries for its first `states` rows, with its algebraic unknowns eliminated.
std::vector<double> reduced_matrix(const Pattern& pattern, std::span<const double> entries,
                                   const Block& block, std::size_t states) {
  const std::size_t n = block.size();
  std::vector<double> matrix(n * n);
  const auto row = [&](std::size_t i) { return std::span(matrix).subspan(i * n, n); };
  for (std::size_t i = 0; i < n; ++i) {
    for (auto e = pattern.starts[block[i]]; e < pattern.starts[block[i] + 1]; ++e) {
      const auto found = std::ranges::lower_bound(block, pattern.columns[e]);
      if (found != block.end() && *found == pattern.columns[e])
        row(i)[found - block.begin()] = entries[e];
    }
  }
  for (std::size_t k = n; k-- > states;) {
    std::size_t best = k;
    for (std::size_t i = states; i < k; ++i)
      if (std::fabs(row(i)[k]) > std::fabs(row(best)[k])) best = i;
    if (best != k) std::ranges::swap_ranges(row(k), row(best));
    for (std::size_t i = 0; i < k; ++i) {
      const double factor = row(i)[k] / row(k)[k];
      if (factor == 0 || !std::isfinite(factor)) continue;
      for (std::size_t j = 0; j < k; ++j) {
        // What is left of a cancellation would pass for a slow rate.
        const double term = factor * row(k)[j], rest = row(i)[j] - term;
        row(i)[j] = std::fabs(rest) > 1e-14 * std::fabs(term) ? rest : 0;
      }
    }
  }
  std::vector<double> reduced;
  for (std::size_t i = 0; i < states; ++i)
    reduced.insert(reduced.end(), row(i).begin(), row(i).begin() + std::ptrdiff_t(states));
  return reduced;
}

// Returns how fast the terms of a variable's rate could change it. A slope far below that is what
// rounding has left of their difference.
double turnover(const Pattern& pattern, std::span<const double> entries,
                std::span<const double> root, std::size_t i) {
  double sum = 0;
  for (auto e = pattern.starts[i]; e < pattern.starts[i + 1] && root[i] != 0; ++e)
    if (pattern.columns[e] < root.size())
      sum += std::fabs(entries[e] * root[pattern.columns[e]] / root[i]);
  return sum;
}

}  // namespace

Stability assess_stability(const Pattern& pattern, std::span<const double> jacobian,
                           std::span<const double> root, const Eigensolver& eigenvalues) {
  Stability stability;
  for (const Block& block : strong_components(pattern, jacobian)) {
    const std::size_t states = std::ranges::lower_bound(block, root.size()) - block.begin();
    stability.is_complete &= block.size() <= largest_checked_block;
    if (states == 0 || block.size() > largest_checked_block) continue;
    const std::vector<double> matrix = reduced_matrix(pattern, jacobian, block, states);
    if (!std::ranges::all_of(matrix, [](double x) { return std::isfinite(x); })) continue;
    const std::vector<std::complex<double>> values =
        states == 1 ? std::vector<std::complex<double>>{matrix[0]} : eigenvalues(matrix, states);
    // Each conserved total has an eigenvalue of zero, which rounding moves to either side.
    double fastest = states == 1 ? turnover(pattern, jacobian, root, block[0]) : 0;
    for (const std::complex<double> value : values) fastest = std::max(fastest, std::abs(value));
    // A fast reaction makes that a double root, which is moved by the square root of the rounding.
    const double resolution = states < block.size() ? 1e-6 : 1e-11;
    for (const std::complex<double> value : values) {
      const double noise = resolution * fastest + 1e-8 * std::abs(value);
      if (!(value.real() > std::max(noise, stability.growth_rate))) continue;
      stability.growth_rate = value.real();
      stability.variable = block[0];
    }
  }
  return stability;
}

}  // namespace mesocell
