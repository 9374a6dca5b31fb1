// Picks elements in proportion to their weights, at constant cost.
//
// An element owns enough bins of one width to cover its weight, and a pick is one uniform bin. It
// lands somewhere within the total width of the owner's bins, and nothing happens if that is beyond
// the weight. So a pick can be drawn, and its memory fetched, long before it is due. A spare bin is
// given up only when it is picked. A weight that leaps is covered by `excess`.
#pragma once

#include "space/exact/record_table.hpp"
#include "stochastic/selectors.hpp"

namespace mesocell {

// Samples elements by rejection, from a table of equal bins.
class RejectionSampler {
 public:
  explicit RejectionSampler(RecordTable& records) : records_(records), nobody_(records.size()) {}

  // Chooses a new width, and assigns all bins anew. Returns the sum of the weights.
  double rebuild() {
    double sum = 0, active = 0;
    for (Index i = 0; i < records_.size(); ++i) {
      sum += records_[i].weight;
      active += records_[i].weight > 0;
    }
    bin_width = std::max(sum / std::max(bins_each * active, 1.0), 1e-100);
    for (int k = 0; k <= most; ++k) capacities[k] = k * bin_width;
    count = vacancies_ = 0;
    excess_.clear(records_.size());
    excess_rate = 0;
    for (Index i = 0; i < records_.size(); ++i) {
      records_[i].bins = 0;
      records_[i].has_excess = false;
      if (records_[i].weight > 0) settle(i, most);
    }
    renew_rate();
    return sum;
  }

  // Returns the bin on which random bits fall, and a fraction of its owner's capacity.
  std::pair<std::size_t, double> at(std::uint64_t bits) const {
    const auto [bin, fraction] = wide_product(bits, count);
    return {bin, Random::to_uniform(fraction)};
  }

  // Gives an element the bins that it needs, after its weight has changed.
  void cover(Index number, ElementRecord& record) {
    if (!top_up(number, record) || record.has_excess) settle(number, most_at_once);
  }
  // The start of `cover`, and mostly all of it. Returns whether the bins suffice. Whether an
  // element needs one more, and whether one is spare, cannot be guessed, so neither is a branch.
  bool top_up(Index number, ElementRecord& record) {
    const double weight = record.weight;
    const Index held = record.bins;
    const Index takes = (weight > capacities[held]) & (vacancies_ > 0) & (held < most);
    owners[vacant_[vacancies_]] = nobody_ + (-takes & (number - nobody_));
    vacancies_ -= takes;
    record.bins = held + takes;
    return weight <= capacities[held + takes];
  }

  void release_if_spare(std::size_t bin, Index number, ElementRecord& record) {
    const Index is_spare = (record.bins - spare) * bin_width >= record.weight;
    owners[bin] = number + (-is_spare & (nobody_ - number));
    vacant_[vacancies_ + 1] = static_cast<Index>(bin);
    vacancies_ += is_spare;
    record.bins -= is_spare;
  }

  // An element and a position within its weight. The element may be `no_channel`.
  std::pair<Index, double> pick_excess(Random& random) {
    const Index number = excess_.pick(random.uniform() * excess_rate, random);
    if (number == no_channel) return {number, 0};
    return {number, records_[number].bins * bin_width + random.uniform() * excess_[number]};
  }

  std::vector<Index> owners{0};  // of each bin, and then a place that is never picked
  std::size_t count = 0;
  double bin_width = 0, capacities[256] = {};                 // of one bin, and of any number
  double rate = 0, inverse_rate = INFINITY, excess_rate = 0;  // of picks

 private:
  static constexpr double bins_each = 2.5, most_at_once = 8;
  static constexpr int most = 255, spare = 1;

  void settle(Index number, double allowed) {
    ElementRecord& record = records_[number];
    const double lack = record.weight - record.bins * bin_width;
    const std::size_t before = count;
    while (lack <= allowed * bin_width && record.bins < most &&
           record.weight > record.bins * bin_width) {
      ++record.bins;
      if (vacancies_ == 0 && count + 1 == owners.size()) {
        owners.resize(count + count / 4 + 64);
        vacant_.resize(owners.size() + 1);
        vacant_[0] = static_cast<Index>(owners.size() - 1);
      }
      owners[vacancies_ > 0 ? vacant_[vacancies_--] : count++] = number;
    }
    if (!record.has_excess && count == before && record.weight <= record.bins * bin_width) return;
    const double rest = std::max(record.weight - record.bins * bin_width, 0.0);
    if (rest > 0 || record.has_excess) {
      excess_.set(number, rest);
      excess_rate = excess_.total();
      record.has_excess = rest > 0;
    }
    renew_rate();
  }

  void renew_rate() {
    rate = static_cast<double>(count) * bin_width + excess_rate;
    inverse_rate = 1 / rate;
  }

  RecordTable& records_;
  const Index nobody_;
  std::vector<Index> vacant_{0, 0};  // the place that is never picked, and then the free bins
  std::size_t vacancies_ = 0;
  GroupedSelector excess_;
};

}  // namespace mesocell
