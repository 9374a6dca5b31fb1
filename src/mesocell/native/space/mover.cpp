#include "space/mover.hpp"

#include "process/failure.hpp"
#include "space/diffusion.hpp"
#include "space/lottery.hpp"
#include "stochastic/binomial.hpp"

namespace mesocell {
namespace {

constexpr std::uint64_t most_sent_singly = 32;

}  // namespace

Exits::Exits(const Space& space) {
  hops.reserve(space.size());
  for (Index e = 0; e < space.size(); ++e) {
    exits.push_back(hops.add(space, e, 0));
    rates.push_back(exits.back().rate);
    fastest = std::max<double>(fastest, rates.back());
    typical += space.shares[e] * rates.back();
  }
}

void Mover::receive(const Arrival& arrival, double& total) const {
  const auto [field, element, count] = arrival;
  if (fields_[field].is_clamped(element)) {
    total -= count;
  } else if ((fields_.views()[field].counts[element] += count) > largest_count) {
    throw Failure{Failure::Reason::bad_local_count, fields_.state.time(), field, largest_count};
  }
}

void Mover::send_in_bulk(Index field, Index element, std::uint64_t count, Draws::Stream& stream,
                         double& total) {
  const Space& space = fields_.space_of(field);
  const std::vector<double>& mobility = fields_.plan.variables[field].mobility;
  const Index first = space.neighbours.starts[element], last = space.neighbours.starts[element + 1];
  double rest = exit_rate(space, element);
  for (Index k = first; k < last; rest -= space.hop_rates[k++]) {
    std::uint64_t sent = k + 1 == last ? count : binomial(stream, count, space.hop_rates[k] / rest);
    count -= sent;
    if (!mobility.empty()) sent = binomial(stream, sent, mobility[k]);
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

MESOCELL_WIDE void Mover::move(Index field, Range range, double step, Draws draws,
                               std::vector<Arrival>& outbox, double& total) {
  const Variable& variable = fields_.plan.variables[field];
  const Exits& table = exits_[variable.space];
  Count* const counts = fields_.views()[field].counts;
  const char* const clamped =
      fields_[field].clamped.empty() ? nullptr : fields_[field].clamped.data();
  const double scale = variable.diffusion * step;
  const std::uint64_t most = variable.mobility.empty() ? most_sent_singly : 0;
  std::size_t sent = 0;
  bulk_.clear();

  for (Index first = range.begin; first < range.end; first += lottery_width) {
    Index listed[lottery_width];
    const Count* const block = counts + first;
    const float *const rates = table.rates.data() + first, factor = static_cast<float>(scale);
    const std::size_t found = draw_lots(
        draws, first, std::min<std::size_t>(lottery_width, range.end - first),
        [=](Index i) {
          return static_cast<float>(static_cast<std::int32_t>(block[i])) * rates[i] * factor;
        },
        listed);
    if (singles_.size() < sent + found * most_sent_singly)
      singles_.resize(2 * sent + found * most_sent_singly);
    Index* const singles = singles_.data();

    for (const Index e : std::span(listed, found)) {
      const Hops::Exit exit = table.exits[e];
      const double chance = exit.rate * scale;
      Draws::Stream stream = draws.stream(e);
      const std::uint64_t leaving = counts[e] * chance < largest_mean_to_invert
                                        ? invert_binomial(draws.first(e, stream), counts[e], chance)
                                        : binomial(stream, counts[e], chance);
      if (leaving > most || (clamped && clamped[e])) [[unlikely]] {
        send_in_bulk(field, e, leaving, stream, total);
        continue;
      }
      counts[e] -= static_cast<Count>(leaving);
      // The first two are written whether or not they leave, which saves guessing at branches.
      for (std::uint64_t k = 0; k == 0 || k < leaving; k += 2) {
        const std::uint64_t bits = stream.bits();
        singles[sent + k] =
            table.hops.destination(exit.first, exit.depth, static_cast<std::uint32_t>(bits));
        singles[sent + k + 1] = table.hops.destination(exit.first, exit.depth, bits >> 32);
      }
      sent += leaving;
    }
  }

  hops += sent;
  for (const Index e : std::span(singles_.data(), sent)) {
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
