// The statistics of an ensemble. Its runs are summed in blocks, and the blocks in their order.
// The blocks depend on the number of runs alone, so it does not matter who made which, or when.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <mutex>
#include <set>
#include <vector>

namespace mesocell {

// Moments are means and sums of squared deviations, in a form that stays accurate (Chan, Golub and
// LeVeque).
struct Moments {
  double count = 0;
  std::vector<double> mean, squares;

  explicit Moments(std::size_t size) : mean(size), squares(size) {}

  void add(double added, const double* means, const double* added_squares) {
    const double share = added / (count + added);
    for (std::size_t i = 0; i < mean.size(); ++i) {
      const double shift = means[i] == mean[i] ? 0 : means[i] - mean[i];
      mean[i] += share * shift;
      squares[i] += (added_squares ? added_squares[i] : 0) + count * share * shift * shift;
    }
    count += added;
  }
};

// Merges the moments of blocks of runs in their order, from any thread.
struct EnsembleMoments {
  // Unless it `merges`, every block waits, to be sent to the sums that do.
  EnsembleMoments(std::uint64_t runs, std::size_t cells, bool merges)
      : runs(runs),
        block_size(std::clamp<std::uint64_t>(runs / 128, 1, 64)),
        merges(merges),
        total(cells) {}

  // `first` is the block's first run.
  void add(std::uint64_t first, Moments block, const std::vector<std::size_t>& more_starved) {
    const std::lock_guard lock(mutex);
    starved.insert(more_starved.begin(), more_starved.end());
    waiting.emplace(first, std::move(block));
    while (merges) {
      const auto next = waiting.extract(static_cast<std::uint64_t>(total.count));
      if (!next) break;
      total.add(next.mapped().count, next.mapped().mean.data(), next.mapped().squares.data());
    }
  }

  void add_losses(const std::map<std::size_t, double>& more) {
    for (const auto& [variable, error] : more) {
      const std::lock_guard lock(mutex);
      double& least = losses.try_emplace(variable, error).first->second;
      least = std::min(least, error);
    }
  }

  const std::uint64_t runs, block_size;
  const bool merges;

  std::mutex mutex;  // guards all below
  Moments total;     // of the first runs, up to the first block that is missing
  std::map<std::uint64_t, Moments> waiting;
  std::set<std::size_t> starved;         // reaction channels
  std::map<std::size_t, double> losses;  // small values, each with an error that would resolve it
};

}  // namespace mesocell
