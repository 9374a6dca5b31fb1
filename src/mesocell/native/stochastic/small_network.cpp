#include "stochastic/small_network.hpp"

#include <utility>

#include "stochastic/exponential.hpp"

namespace mesocell {
namespace {

// With a busier channel than this, the search mostly ends where the processor expects.
constexpr double largest_share = 0.7;
constexpr std::size_t fewest_channels = 5;

bool is_whole(double x) { return x == std::floor(x) && std::fabs(x) < 0x1p50; }

}  // namespace

bool SmallNetwork::arrange(const Network& network, std::span<const Product> products,
                           const DirectSelector& selector, double total, const double* x) {
  const std::size_t size = products.size();
  if (size < fewest_channels || size > most_channels) return false;
  if (!(selector[selector.order()[0]] < largest_share * total)) return false;
  for (std::size_t i = 0; i < size; ++i)
    if (!network.channels[i].simple || std::isnan(products[i].constant)) return false;
  // Whole numbers add up exactly, so it does not matter when `fire` is interrupted.
  for (const auto& [slot, amount] : network.changes)
    if (!is_whole(amount) || !is_whole(x[slot])) return false;

  order_ = selector.order();
  vectors_ = std::bit_ceil(padded(size) / lane_count);
  const std::size_t width = vectors_ * lane_count;
  std::size_t columns[most_channels];
  products_.clear();
  for (std::size_t rank = 0; rank < size; ++rank) {
    columns[order_[rank]] = column_of(rank);
    products_.push_back(products[order_[rank]]);
  }
  fired_.assign(size, 0);
  changes_.assign(size * 2 * width, 0.0);
  for (std::size_t rank = 0; rank < size; ++rank) {
    const Network::Channel& channel = network.channels[order_[rank]];
    double* const row = &changes_[rank * 2 * width];
    for (const std::uint32_t reader : Network::slice(network.dependents, channel.dependents)) {
      for (const auto& [slot, amount] : Network::slice(network.changes, channel.changes)) {
        row[columns[reader]] += slot == products[reader].first ? amount : 0;
        row[columns[reader] + width] += slot == products[reader].second ? amount : 0;
      }
    }
  }
  return true;
}

template <std::size_t vectors>
void SmallNetwork::fire_with(const double* x, Random& stream, SsaState& ssa, double limit) {
  constexpr std::size_t width = vectors * lane_count;
  const std::size_t size = order_.size();
  double table[3][width] = {}, propensities[width];
  for (std::size_t rank = 0; rank < size; ++rank) {
    const Product& product = products_[rank];
    const std::size_t column = column_of(rank);
    table[0][column] = product.constant;
    table[1][column] = x[product.first];
    table[2][column] = x[product.second] - product.offset;
  }
  Lanes first[vectors], second[vectors], sums[vectors], before, total;
  for (std::size_t v = 0; v < vectors; ++v) {
    first[v] = load(table[1] + v * lane_count);
    second[v] = load(table[2] + v * lane_count);
  }

  const auto add_up = [&]() MESOCELL_INLINE_LAMBDA {
    MESOCELL_UNROLL(8)
    for (std::size_t v = 0; v < vectors; ++v) {
      sums[v] = load(table[0] + v * lane_count) * first[v] * second[v];
      store(propensities + v * lane_count, sums[v]);
    }
    MESOCELL_UNROLL(3)
    for (std::size_t step = 1; step < vectors; step *= 2) {
      MESOCELL_UNROLL(8)
      for (std::size_t v = 0; v < vectors; ++v)
        if (v & step) sums[v] += sums[(v & ~(step - 1)) - 1];
    }
    const Lanes all = sums[vectors - 1], mates{all[1], all[0], all[3], all[2]};
    const Lanes pairs = all + mates, others{pairs[2], pairs[3], pairs[0], pairs[1]};
    total = pairs + others;
    before = mates * Lanes{0, 1, 0, 1} + others * Lanes{0, 0, 1, 1};
  };

  const double* const changes = changes_.data();
  std::int64_t* const fired = fired_.data();
  Random random = stream;
  SsaState t = ssa;
  add_up();
  while (t.next <= limit) {
    const double share = std::exchange(t.uniform, random.uniform()), wait = exponential(random);
    t.now = std::exchange(t.next, NAN);
    --t.until_resum;
    const Lanes rest = share * total - before;
    Int64Lanes passed{};
    MESOCELL_UNROLL(8)
    for (std::size_t v = 0; v < vectors; ++v) passed -= sums[v] <= rest;
    passed += Int64Lanes{passed[1], passed[0], passed[3], passed[2]};
    const auto rank = static_cast<std::size_t>(passed[0] + passed[2]);
    // Rounding can lead past the end, or to a channel that cannot fire.
    if (rank >= size || !(propensities[rank % vectors * lane_count + rank / vectors] > 0))
        [[unlikely]] {
      t.until_resum = 0;
      break;
    }
    ++fired[rank];
    const double* const row = changes + rank * 2 * width;
    MESOCELL_UNROLL(8)
    for (std::size_t v = 0; v < vectors; ++v) {
      first[v] += load(row + v * lane_count);
      second[v] += load(row + width + v * lane_count);
    }
    add_up();
    t.total = total[0];
    t.largest_total = std::max(t.largest_total, t.total);
    if (t.is_due()) [[unlikely]]
      break;
    t.next = t.now + wait / t.total;
  }
  stream = random;
  ssa = t;
}

MESOCELL_WIDE void SmallNetwork::fire(const Network& network, double* x, Random& random,
                                      SsaState& ssa, double limit) {
  if (vectors_ == 2) fire_with<2>(x, random, ssa, limit);
  if (vectors_ == 4) fire_with<4>(x, random, ssa, limit);
  if (vectors_ == 8) fire_with<8>(x, random, ssa, limit);
  for (std::size_t rank = 0; rank < order_.size(); ++rank) {
    const auto times = static_cast<double>(std::exchange(fired_[rank], 0));
    for (const auto& [slot, amount] :
         Network::slice(network.changes, network.channels[order_[rank]].changes))
      x[slot] += times * amount;
  }
}

}  // namespace mesocell
