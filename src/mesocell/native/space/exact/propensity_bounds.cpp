#include "space/exact/propensity_bounds.hpp"

namespace mesocell {

PropensityBounds::PropensityBounds(Fields& fields, Reactor& reactor, const Drift& drift,
                                   const RecordTable& records)
    : fields_(fields),
      reactor_(reactor),
      drift_(drift),
      records_(records),
      moving_(*fields.plan.moving),
      enclosure_(fields.state),
      bands_(moving_.size()),
      ranges_(fields.size()),
      shared_(fields.plan.channels()),
      gains_(fields.plan.spaces.size()),
      loose_(gains_.size()) {
  for (Index space = 0; space < gains_.size(); ++space) {
    for (const Reactor::Channel& channel : reactor.channels(space)) {
      for (const Binding& b : channel.reads) {
        if (b.field >= fields.plan.variables.size() || fields.plan.variables[b.field].counted)
          continue;
        for (const Binding& target : drift.targets(fields[b.field].space))
          ranges_[target.field].resize(fields.space_of(target.field).size());
      }
    }
  }
  for (Index space = 0; space < gains_.size(); ++space) {
    loose_[space] = has_ranges(space);
    for (const Reactor::Channel& channel : reactor.channels(space)) {
      loose_[space] |= is_loose(channel);
      shared_[channel.plan->number] = std::fabs(channel.coefficient);
    }
  }
  find_gains();
}

bool PropensityBounds::is_loose(const Reactor::Channel& channel) const {
  return channel.moves ||
         std::ranges::any_of(channel.reads, [&](auto& b) { return !ranges_[b.field].empty(); });
}

void PropensityBounds::find_gains() {
  const SpacePlan& plan = fields_.plan;
  std::vector<std::uint8_t> slow_path(fields_.size());
  std::vector<double> alone(fields_.size());
  std::vector<std::vector<Gains::Partner>> partners(fields_.size());
  std::vector<Index> column_of(fields_.size());
  const auto note = [&](const Binding& b) {
    slow_path[b.field] |= b.beside ? ElementRecord::by_membrane : ElementRecord::anywhere;
  };
  for (Index space = 0; space < gains_.size(); ++space) {
    for (Index k = 0; k < records_.columns[space].size(); ++k)
      column_of[records_.columns[space][k]] = k;
    std::ranges::for_each(drift_.reads(space), note);
    for (const Reactor::Channel& channel : reactor_.channels(space)) {
      const double rate = shared_[channel.plan->number];
      const auto& factors = channel.factors;
      if (!channel.reads.empty() || factors.size() > 2 || !(rate < 1e30) ||
          std::ranges::any_of(factors, [](auto& f) { return f.binding.beside; })) {
        std::ranges::for_each(channel.reads, note);
        for (const Reactor::Factor& factor : factors) note(factor.binding);
        for (const Reactor::Change& change : channel.changes)
          if (change.binding && change.amount < 0) note(*change.binding);
      } else if (factors.size() == 1) {
        alone[factors[0].binding.field] += rate;
      } else if (factors.size() == 2) {
        const Index a = factors[0].binding.field, b = factors[1].binding.field;
        partners[a].push_back({column_of[b], rate});
        partners[b].push_back({column_of[a], rate});
      }
    }
  }
  for (Index space = 0; space < gains_.size(); ++space) {
    Gains& gains = gains_[space] = {};
    std::size_t width = 0;
    for (Index field : records_.columns[space]) width = std::max(width, partners[field].size());
    for (Index field : records_.columns[space]) {
      const Variable& variable = plan.variables[field];
      if (!(variable.diffusion > 0)) break;
      gains.diffusion.push_back(variable.diffusion);
      partners[field].resize(width);
      slow_path[field] |= (variable.mobility.empty() ? 0 : ElementRecord::anywhere) |
                          (fields_[field].clamped.empty() ? 0 : ElementRecord::where_clamped);
      gains.mobile.push_back({variable.diffusion, alone[field], partners[field], slow_path[field]});
    }
    gains.count = gains.mobile.size();
    gains.lanes = padded(gains.count);
    gains.diffusion.resize(gains.lanes);
  }
}

bool PropensityBounds::bands_hold(const DenseOutput& path, double now, double end) {
  enclosure_.bound(moving_, path, now, end);
  for (std::size_t i = 0; i < bands_.size(); ++i) {
    const Interval range = enclosure_.output(moving_, i);
    if (!(range.low >= bands_[i].low && range.high <= bands_[i].high)) return false;
  }
  return true;
}

bool PropensityBounds::band_holds(Slot slot) const {
  const std::size_t i = std::ranges::find(moving_.outputs(), slot) - moving_.outputs().begin();
  const double value = fields_.state[slot];
  return i == bands_.size() || (value >= bands_[i].low && value <= bands_[i].high);
}

void PropensityBounds::set_bands(const DenseOutput& path, double now, double end, double last_time,
                                 double padding) {
  enclosure_.bound(moving_, path, now, end);
  for (std::size_t i = 0; i < bands_.size(); ++i) {
    const auto [low, high] = enclosure_.output(moving_, i);
    bands_[i] = moving_.outputs()[i] == time_slot
                    ? Interval{now, last_time}
                    : Interval{low - padding * std::fabs(low), high + padding * std::fabs(high)};
  }
  for (Index space = 0; space < gains_.size(); ++space) {
    for (const Reactor::Channel& channel : reactor_.channels(space)) {
      if (channel.moves && channel.reads.empty())
        shared_[channel.plan->number] = coefficient_bound(channel, {space, 0});
    }
  }
  find_gains();
}

// Bounds the coefficient's magnitude: one that is negative must be picked too, to be reported.
double PropensityBounds::coefficient_bound(const Reactor::Channel& channel, Site site) {
  if (!is_loose(channel)) return std::fabs(reactor_.coefficient(channel, site.element));
  const Program& program = *channel.plan->coefficient;
  reactor_.load(channel.reads, site.element);
  intervals_.load(program, reactor_.workspace);
  for (std::size_t i = 0; i < bands_.size(); ++i) {
    const Slot slot = moving_.outputs()[i];
    if (!fields_.binding(site.space, slot)) intervals_[slot] = bands_[i];
  }
  for (const Binding& b : channel.reads)
    if (!ranges_[b.field].empty()) intervals_[b.slot] = ranges_[b.field][b.element(site.element)];
  intervals_.run(program, reactor_.workspace.past);
  const Interval result = intervals_[program.outputs()[0]];
  return std::max(result.high, -result.low) * (1 + 1e-12);
}

double PropensityBounds::bound(Site site, double now) {
  double sum = 0;
  for (const Reactor::Channel& channel : reactor_.channels(site.space)) {
    const double ways = reactor_.combinations(channel, site);
    if (ways == 0) continue;
    const double rate = ways * (channel.reads.empty() ? shared_[channel.plan->number]
                                                      : coefficient_bound(channel, site));
    if (rate < 1e30) {
      sum += rate;
      continue;
    }
    // Either a true pole, which is an error, or a formula such as x / x near zero.
    const double actual = reactor_.propensity(channel, site, now);
    sum += 2 * actual;
    is_unbounded |= is_loose(channel) && std::isfinite(reactor_.coefficient(channel, site.element));
  }
  return sum;
}

}  // namespace mesocell
