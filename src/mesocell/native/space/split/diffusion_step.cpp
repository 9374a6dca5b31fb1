#include "space/split/diffusion_step.hpp"

#include "process/failure.hpp"
#include "space/common/diffusion.hpp"
#include "space/split/screening.hpp"
#include "stochastic/binomial.hpp"

namespace mesocell {
namespace {

// A molecule that is sent singly has the number of its element times this, plus its own.
constexpr Index most_sent_singly = 32;
static_assert(most_elements * most_sent_singly <= std::size_t{1} << 32);

constexpr double largest_chance = 0.96;

// Returns the chance of leaving an element in a step, raised to at least `largest_chance`. A hop
// into an element with a higher one succeeds with the ratio of the two.
double exit_chance(float exit_rate, double scale) {
  return exit_rate < FreeVolume::closed ? std::max(exit_rate * scale, largest_chance) : INFINITY;
}

// Raises to whole powers by squaring. No exponent is above `largest`.
MESOCELL_INLINE Lanes power(Lanes base, const Lanes& exponents, Count largest) {
  const auto bits = convert_lanes<Int64Lanes>(convert_lanes<Int32Lanes>(exponents));
  Lanes result = Lanes{} + 1;
  for (std::int64_t bit = 1; bit <= largest; bit <<= 1, base *= base)
    result *= blend((bits & bit) == 0, Lanes{} + 1, base);
  return result;
}

// Returns the block without the runs of empty elements at both ends. A rare species leaves most
// blocks empty.
MESOCELL_INLINE Range occupied(const Count* counts, Range block) {
  constexpr Index run = 32;
  const auto is_empty = [](const Count* first) {
    Count any = 0;
    for (std::size_t i = 0; i < run; ++i) any |= first[i];
    return any == 0;
  };
  while (block.end - block.begin >= run && is_empty(counts + block.begin)) block.begin += run;
  while (block.end - block.begin >= run && is_empty(counts + block.end - run)) block.end -= run;
  return block;
}

}  // namespace

Exits::Exits(const std::shared_ptr<const Space>& space, std::size_t least_width)
    : alias_table({&space, 1}, least_width), rates(space->size()) {
  for (Index e = 0; e < space->size(); ++e) rates[e] = static_cast<float>(exit_rate(*space, e));
}

void DiffusionStep::receive(const Arrival& arrival, double& total) const {
  const auto [field, element, count] = arrival;
  if (fields_[field].is_clamped(element)) {
    total -= count;
  } else if ((fields_.views()[field].counts[element] += count) > largest_count) {
    throw Failure{Failure::Reason::bad_local_count, fields_.state.time(), field, largest_count};
  }
}

void DiffusionStep::send_in_bulk(Index field, Index element, std::uint64_t count, double scale,
                                 CounterRng::Stream& stream, double& total) {
  const Space& space = fields_.space_of(field);
  const std::vector<double>& mobility = fields_.plan.variables[field].mobility;
  const Index first = space.neighbours.starts[element], last = space.neighbours.starts[element + 1];
  const FreeVolume& free_volume = fields_.free_volumes[fields_[field].space];
  double rest = exit_rate(space, element);
  for (Index k = first; k < last; rest -= space.hop_rates[k++]) {
    std::uint64_t sent = k + 1 == last ? count : binomial(stream, count, space.hop_rates[k] / rest);
    count -= sent;
    if (!mobility.empty()) sent = binomial(stream, sent, mobility[k]);
    if (free_volume.is_shared()) {
      const double ratio = exit_chance(free_volume.exits()[element], scale) /
                           exit_chance(free_volume.exits()[space.neighbours.columns[k]], scale);
      if (ratio < 1) sent = binomial(stream, sent, ratio);
    }
    if (sent == 0) continue;
    bulk_.push_back({field, space.neighbours.columns[k], static_cast<Count>(sent)});
    hops += sent;
    if (fields_[field].is_clamped(element)) {
      total += static_cast<double>(sent);
    } else {
      fields_.views()[field].counts[element] -= static_cast<Count>(sent);
    }
  }
}

MESOCELL_WIDE void DiffusionStep::move(Index field, Range range, double step, CounterRng draws,
                                       std::vector<Arrival>& outbox, double& total) {
  const Variable& variable = fields_.plan.variables[field];
  const Exits& table = exits_[variable.space];
  const AliasTable::Handle routes = table.alias_table.handle();
  Count* const counts = fields_.views()[field].counts;
  const char* const clamped =
      fields_[field].clamped.empty() ? nullptr : fields_[field].clamped.data();
  const FreeVolume& free_volume = fields_.free_volumes[variable.space];
  const float* const exits = free_volume.is_shared() ? free_volume.exits() : table.rates.data();
  const double scale = variable.diffusion * step;
  // An element that is left more slowly than this takes every molecule.
  const auto slow_rate = static_cast<float>(std::min<double>(0.95 / scale, FreeVolume::closed));
  const std::uint64_t most = variable.mobility.empty() ? most_sent_singly : 0;
  draws = draws.from(range.shift, most_sent_singly);
  std::size_t sent = 0;
  bulk_.clear();

  for (Index start = range.begin; start < range.end; start += screening_width) {
    const auto [first, last, shift] =
        occupied(counts, {start, std::min<Index>(start + screening_width, range.end)});
    if (first == last) continue;
    Index listed[screening_width];
    const Count* const block = counts + first;
    const float *const rates = exits + first, factor = static_cast<float>(scale);
    const std::size_t found = screen_elements(
        draws, first, last - first,
        [=](Index i) {
          return static_cast<float>(static_cast<std::int32_t>(block[i])) * rates[i] * factor;
        },
        listed);
    // No loop below has a branch that depends on how many molecules leave.
    double uniforms[screening_width], trials[screening_width], chances[screening_width],
        quantiles[screening_width];
    for (std::size_t i = 0; i < found; ++i) uniforms[i] = draws.first(listed[i]);
    Count largest = 0;
    for (std::size_t i = 0; i < found; ++i) {
      const Index e = listed[i];
      trials[i] = static_cast<std::int32_t>(counts[e]);
      chances[i] = std::min(rates[e - first] * scale, largest_chance);
      largest |= counts[e];
    }
    for (std::size_t i = found; i < padded(found); ++i) uniforms[i] = trials[i] = chances[i] = 0;
    for (std::size_t i = 0; i < found; i += lane_count) {
      // This loop has arithmetic enough to hide the wait for a large mesh's tables.
      for (std::size_t k = 0; k < lane_count; ++k)
        prefetch(routes.of(listed[std::min(i + k, found - 1)]));
      const Lanes n = load(trials + i), chance = load(chances + i);
      const Lanes inverted = blend(n * chance < largest_mean_to_invert, n, Lanes{});
      const Lanes k = invert_binomial(load(uniforms + i), inverted, chance,
                                      power(1 - chance, inverted, largest));
      store(quantiles + i, blend(inverted == n, k, Lanes{} - 1));
    }

    if (singles_.size() < sent + (found + 1) * most_sent_singly)
      singles_.resize(2 * sent + (found + 1) * most_sent_singly);
    Index* const singles = singles_.data() + sent;
    std::size_t leavers = 0;
    for (std::size_t i = 0; i < found; ++i) {
      const Index e = listed[i];
      auto leaving = static_cast<std::uint64_t>(static_cast<std::int64_t>(quantiles[i]));
      if (leaving > most || (clamped && clamped[e])) [[unlikely]] {
        CounterRng::Stream stream = draws.stream(e);
        if (quantiles[i] < 0) leaving = binomial(stream, counts[e], chances[i]);
        if (leaving > most || (clamped && clamped[e])) {
          send_in_bulk(field, e, leaving, scale, stream, total);
          continue;
        }
      }
      counts[e] -= static_cast<Count>(leaving);
      Uint32x8 numbers = Uint32x8{0, 1, 2, 3, 4, 5, 6, 7} + e * most_sent_singly;
      std::memcpy(singles + leavers, &numbers, sizeof numbers);
      for (std::size_t k = 8; k < leaving; k += 8) {
        numbers += 8;
        std::memcpy(singles + leavers + k, &numbers, sizeof numbers);
      }
      leavers += leaving;
    }
    std::uint32_t directions[screening_width * most_sent_singly];
    for (std::size_t i = 0; i < leavers; ++i) directions[i] = draws.word(singles[i]);
    if (free_volume.is_shared()) {
      Index targets[screening_width * most_sent_singly];
      for (std::size_t i = 0; i < leavers; ++i) {
        targets[i] = routes.destination(singles[i] / most_sent_singly, directions[i]);
        prefetch(exits + targets[i]);
      }
      for (std::size_t i = 0; i < leavers; ++i) {
        const Index from = singles[i] / most_sent_singly, to = singles[i] = targets[i];
        if (exits[to] < slow_rate) [[likely]]
          continue;
        // The product brings up the low bits, which have no say in the direction.
        const double uniform = ((directions[i] * 0x9e3779b1u >> 9) + 0.5) * 0x1p-23;
        if (!(uniform * exit_chance(exits[to], scale) < exit_chance(exits[from], scale)))
          singles[i] = from;
      }
    } else {
      for (std::size_t i = 0; i < leavers; ++i)
        singles[i] = routes.destination(singles[i] / most_sent_singly, directions[i]);
    }
    sent += leavers;
  }

  hops += sent;
  const Index* const arrivals = singles_.data();
  for (std::size_t i = 0; i < sent; ++i) {
    const Index e = arrivals[i];
    prefetch(counts + arrivals[std::min(i + 64, sent - 1)]);
    if (e - range.begin >= range.end - range.begin) [[unlikely]] {
      outbox.push_back({field, e, 1});
    } else if (clamped && clamped[e]) {
      total -= 1;
    } else {
      ++counts[e];
    }
  }
  for (const Arrival& arrival : bulk_) {
    if (arrival.element >= range.begin && arrival.element < range.end) {
      receive(arrival, total);
    } else {
      outbox.push_back(arrival);
    }
  }
}

}  // namespace mesocell
