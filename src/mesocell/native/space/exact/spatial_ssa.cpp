#include "space/exact/spatial_ssa.hpp"

#include "platform/compiler.hpp"
#include "stochastic/exponential.hpp"

namespace mesocell {
namespace {

constexpr double widest_padding = 0.05;

// The column at which the running sum of diffusion times count passes `target`, and the whole sum.
MESOCELL_INLINE std::pair<std::size_t, double> find_species(ElementRecord& record,
                                                            const PropensityBounds::Gains& gains,
                                                            double target) {
  const auto* const counts = reinterpret_cast<const std::int32_t*>(record.counts());
  Lanes before{};
  Int64Lanes passed{};
  for (std::size_t k = 0; k < gains.lanes; k += lane_count) {
    Lanes sums;
    for (std::size_t i = 0; i < lane_count; ++i) sums[i] = counts[k + i];
    sums *= load(&gains.diffusion[k]);
    sums += Lanes{0, sums[0], 0, sums[2]};
    sums += Lanes{0, 0, sums[1], sums[1]};
    passed += sums + before > target;
    before += sums[3];
  }
  passed += Int64Lanes{passed[2], passed[3], passed[0], passed[1]};
  passed += Int64Lanes{passed[1], passed[0], passed[3], passed[2]};
  return {gains.lanes + passed[0], before[0]};
}

}  // namespace

SpatialSsa::SpatialSsa(Fields& fields, const Subsystem::Parts& parts)
    : FieldFirings(fields, parts), records_(plan_), sampler_(records_) {}

void SpatialSsa::reset(RunKey key) {
  random_ = Random(key, 2);
  picked_ = firings_ = 0;
  window_ = INFINITY;
  padding_ = widest_padding;
  undiffused_ = 0;
  progress_ = {};
  stale = true;
}

void SpatialSsa::store() {
  if (fields_.edited || std::exchange(is_stored_, true)) return;
  records_.pair_with(fields_, [](Count ours, Count& theirs) { theirs = ours; });
}

void SpatialSsa::load_counts() {
  records_.pair_with(fields_, [](Count& ours, Count theirs) { ours = theirs; });
  for (Index number = 0; number < records_.size(); ++number) {
    const Site site = records_.site(number);
    const bool is_clamped = std::ranges::any_of(
        records_.columns[site.space], [&](Index f) { return fields_[f].is_clamped(site.element); });
    records_[number].slow_path = ElementRecord::anywhere |
                                 (adjacency_.on(site).empty() ? 0 : ElementRecord::by_membrane) |
                                 (is_clamped ? ElementRecord::where_clamped : 0);
  }
}

void SpatialSsa::refresh() {
  state_.move_to(now_, stretch_->path);
  check_counts();
  if (std::exchange(fields_.edited, false)) load_counts();
  reactor_.emplace(fields_, records_.views(fields_));
  drift_.emplace(fields_, *reactor_, tolerance_);
  bounds_.emplace(fields_, *reactor_, *drift_, records_);
  if (drifts_) drifted_to_.assign(records_.size(), now_);
  has_windows_ = drifts_;
  for (Index number = 0; number < records_.size(); ++number) {
    const bool is_loose = bounds_->is_loose(records_[number].space);
    has_windows_ |= is_loose;
    records_[number].weight = 0;
    if (!is_loose) renew(records_.site(number));
  }
  picks_.seed(random_);
  close_window();
  bands_end_ = -INFINITY;
  rebuild();
}

void SpatialSsa::rebuild() {
  const double total = sampler_.rebuild();
  next_rebuild_ = picked_ + 16 * sampler_.count + 4 * std::uint64_t{records_.size()} + 100;
  next_ = NAN;
  if (progress_.is_hopeless({now_, total, picked_}, stretch_->horizon))
    throw Failure{Failure::Reason::too_many_hops, now_, 0, total * (stretch_->horizon - now_)};
}

void SpatialSsa::move_to(double time) {
  if (!moves_) return;
  state_.move_to(time, stretch_->path);
  reactor_->follow(state_);
}

void SpatialSsa::catch_up(Site site) {
  if (!drifts_ || drift_->targets(site.space).empty()) return;
  const double since = std::exchange(drifted_to_[records_.number(site)], now_);
  if (since < now_) drift_->advance(site, since, now_, [this](double time) { move_to(time); });
}

// Finds the weight afresh, and returns the part of it that bounds the reactions.
double SpatialSsa::renew(Site site) {
  if (bounds_->has_ranges(site.space)) {
    const std::span<const Binding> targets = drift_->targets(site.space);
    for (const Binding& b : targets) bounds_->range(b.field, site.element) = {INFINITY, -INFINITY};
    drift_->look_ahead(
        site, now_, window_end_, [this](double time) { move_to(time); },
        [&](const double* values) {
          for (std::size_t i = 0; i < targets.size(); ++i) {
            // The margin is for a peak between two steps.
            Interval& range = bounds_->range(targets[i].field, site.element);
            const double margin = 0.01 * std::fabs(values[i]);
            range = {std::min(range.low, values[i] - margin),
                     std::max(range.high, values[i] + margin)};
          }
        });
    move_to(now_);
  }
  ElementRecord& record = records_[records_.number(site)];
  const double motion = find_species(record, bounds_->gains(site.space), 0).second;
  const double bound = bounds_->bound(site, now_), weight = motion * record.exit_rate + bound;
  if (!(weight < 1e37))
    throw Failure{Failure::Reason::too_many_hops, now_, 0, weight * (stretch_->horizon - now_)};
  record.set_weight(weight);
  return bound;
}

void SpatialSsa::renew_and_cover(Site site) {
  renew(site);
  sampler_.cover(records_.number(site), records_[records_.number(site)]);
}

// Chooses a window in which the picks that slack wastes cost no more than opening it does.
void SpatialSsa::open_window() {
  const auto& [path, end, horizon] = *stretch_;
  window_end_ = std::min(end, bands_end_);
  if (!drifts_ && window_end_ > now_ && bounds_->bands_hold(path, now_, window_end_)) return;

  // Triggers see what rate rules move only when a window ends.
  window_ = std::min({2 * window_, horizon - now_, drifts_ ? horizon / 1000 : INFINITY});
  for (padding_ = std::min(2 * padding_, widest_padding);; window_ /= 2, padding_ /= 2) {
    bands_end_ = std::max(now_ + window_, std::nextafter(now_, INFINITY));
    window_end_ = std::min(end, bands_end_);
    bounds_->set_bands(path, now_, window_end_, bands_end_, padding_);
    move_to(now_);
    double slack = 0, affordable = 3;
    bounds_->is_unbounded = false;
    // Membranes come after the cells whose ranges they read.
    for (Index space = 0; space < plan_.spaces.size(); ++space) {
      if (!bounds_->is_loose(space)) continue;
      reactor_->renew(space);
      for (Index e = 0; e < plan_.spaces[space]->size(); ++e, ++affordable)
        slack += renew({space, e}) - 1.2 * reactor_->total({space, e}, now_);
    }
    const bool is_unbounded = std::exchange(bounds_->is_unbounded, false);
    if (window_ <= 1e-13 * horizon || (slack * window_ < affordable && !is_unbounded)) break;
  }
  rebuild();
}

bool SpatialSsa::hop_slowly(Index from, Index to, std::size_t column) {
  const Site source = records_.site(from), destination = records_.site(to);
  const Index field = records_.columns[source.space][column];
  const Variable& variable = plan_.variables[field];
  if (!variable.mobility.empty() &&
      random_.uniform() >=
          mobility(variable, fields_.space_of(field), source.element, destination.element))
    return false;
  const auto for_readers = [&](auto visit) {
    adjacency_.for_readers(source, visit);
    adjacency_.for_readers(destination, visit);
  };
  if (drifts_) for_readers([this](Site site) { catch_up(site); });
  const int leaves = !fields_[field].is_clamped(source.element);
  const int arrives = !fields_[field].is_clamped(destination.element);
  records_[from].counts()[column] -= leaves;
  records_[to].counts()[column] += arrives;
  state_[variable.slot] += arrives - leaves;
  ++firings_;
  for_readers([this](Site site) { renew_and_cover(site); });
  if (bounds_->is_unbounded) {
    close_window();
    bands_end_ = -INFINITY;
  }
  return leaves != arrives && interrupts(effects_[variable.slot], now_, *stretch_);
}

// `position` is within the weight, counted from the end of the hops.
bool SpatialSsa::react(Index number, double position) {
  const Site site = records_.site(number);
  if (drifts_) adjacency_.for_affected(site, [this](Site other) { catch_up(other); });
  if (bounds_->is_loose(site.space)) {
    move_to(now_);
    reactor_->renew(site.space);
  }
  const Reactor::Channel* const channel = reactor_->pick(site, position, now_);
  if (!channel) {
    renew_and_cover(site);
    return false;
  }

  Effect effect = Effect::none;
  bool bands_hold = true;
  reactor_->fire(*channel, site.element, now_, [&](Slot slot, double amount) {
    state_[slot] += amount;
    effect = std::max(effect, effects_[slot]);
    bands_hold &= bounds_->band_holds(slot);
  });
  ++firings_;
  adjacency_.for_affected(site, [this](Site other) { renew_and_cover(other); });
  if (!bands_hold || bounds_->is_unbounded) {
    close_window();
    bands_end_ = -INFINITY;
  }
  return interrupts(effect, now_, *stretch_);
}

MESOCELL_INLINE SpatialSsa::Pick SpatialSsa::locate(RecordTable::Handle records, Index from,
                                                    double position) {
  ElementRecord& record = records[from];
  const PropensityBounds::Gains& gains = bounds_->gains(record.space);
  return {from, static_cast<Index>(find_species(record, gains, position / record.exit_rate).first),
          position};
}

MESOCELL_INLINE SpatialSsa::Task SpatialSsa::hop(RecordTable::Handle records, const Pick& pick,
                                                 Index to) {
  ElementRecord &source = records[pick.from], &destination = records[to];
  const PropensityBounds::Gains& gains = bounds_->gains(source.space);
  const double exit_rate = source.exit_rate;
  const std::size_t column = pick.column;
  if (column >= gains.count) [[unlikely]]
    return Task::react;
  const PropensityBounds::Gains::MobileSpecies& species = gains.mobile[column];
  if (species.slow_path & (source.slow_path | destination.slow_path)) [[unlikely]]
    return Task::hop_slowly;

  Count* const counts = destination.counts();
  --source.counts()[column];
  ++counts[column];
  ++firings_;
  double pairs = 0;
  for (const auto& [partner, rate] : species.partners)
    pairs += rate * static_cast<std::int32_t>(counts[partner]);
  source.set_weight(std::max(source.weight - species.diffusion * exit_rate, 0.0));
  destination.set_weight(destination.weight + species.diffusion * destination.exit_rate +
                         species.alone + pairs * destination.inverse_share);
  if (source.has_excess || destination.has_excess || !sampler_.top_up(to, destination)) [[unlikely]]
    return Task::cover;
  return Task::nothing;
}

// Each stage of a later pick asks for the memory that its next stage will read.
MESOCELL_INLINE void SpatialSsa::fetch_ahead(RecordTable::Handle records,
                                             AliasTable::Handle alias_table, std::size_t turn) {
  prefetch(&sampler_.owners[sampler_.at(picks_.bins[turn + 14]).first]);
  const Index later = sampler_.owners[sampler_.at(picks_.bins[turn + 10]).first];
  picks_.guesses[turn + 10] = later;
  prefetch(&records[later]);
  prefetch(alias_table.of(later));
  const Index soon = picks_.guesses[turn + 4];
  if (const Index to = alias_table.entry(soon, picks_.directions[turn + 4]);
      to < AliasTable::first_hub) {
    picks_.sources[turn + 4] = soon;
    picks_.destinations[turn + 4] = to;
    prefetch(&records[to]);
  }
}

MESOCELL_INLINE SpatialSsa::Pick SpatialSsa::foresee(RecordTable::Handle records,
                                                     std::size_t turn) {
  const auto [bin, part] = sampler_.at(picks_.bins[turn]);
  const Index from = sampler_.owners[bin];
  Pick pick = locate(records, from, part * sampler_.capacities[records[from].bins]);
  pick.bin = bin;
  return pick;
}

// Returns whether the rest of the model must see what happened.
bool SpatialSsa::finish(Task task, Pick pick, std::uint32_t direction) {
  ElementRecord& source = records_[pick.from];
  const Index to = records_.alias_table.handle().destination(pick.from, direction);
  if (task == Task::all) task = hop(records_.handle(), pick, to);
  if (task == Task::react) {
    const double motion = find_species(source, bounds_->gains(source.space), 0).second;
    return react(pick.from, std::max(pick.position - motion * source.exit_rate, 0.0));
  }
  if (task == Task::hop_slowly) return hop_slowly(pick.from, to, pick.column);
  if (task == Task::cover && source.has_excess) sampler_.cover(pick.from, source);
  if (task == Task::cover) sampler_.cover(to, records_[to]);
  return false;
}

// Makes picks up to `limit`, and to the end of the batch at most.
MESOCELL_WIDE bool SpatialSsa::pick_many(double limit) {
  if (picks_.turn == PickBuffer::batch) picks_.draw(random_);
  const RecordTable::Handle records = records_.handle();
  const AliasTable::Handle alias_table = records_.alias_table.handle();
  bool interrupted = false;
  std::size_t turn = picks_.turn;
  // The time that was drawn outlives a pause, so the output times do not change the path.
  while (next_ <= limit && turn < PickBuffer::batch && !interrupted) {
    Task task = Task::nothing;
    Pick pick;
    double now = next_;
    if (sampler_.excess_rate > 0 && random_.uniform() * sampler_.rate <= sampler_.excess_rate) {
      const auto [number, position] = sampler_.pick_excess(random_);
      if (number != no_channel) {
        task = Task::all;
        pick = locate(records, number, position);
      }
    } else {
      const double stop = sampler_.excess_rate > 0 ? -INFINITY : limit;
      // A pick is one long chain of arithmetic. So the next is found before this one acts, which
      // lets the processor work on both, and found again if this one has changed what it read.
      for (pick = foresee(records, turn);; ++turn) {
        fetch_ahead(records, alias_table, turn);
        const Pick following = foresee(records, turn + 1);
        Index to = pick.from;
        if (ElementRecord& record = records[pick.from]; pick.position < record.weight) {
          to = picks_.destinations[turn];
          task = picks_.sources[turn] == pick.from ? hop(records, pick, to) : Task::all;
          if (task != Task::nothing) [[unlikely]]
            break;
        } else {
          sampler_.release_if_spare(pick.bin, pick.from, record);
        }
        const double next = now + picks_.waits[turn] * sampler_.inverse_rate;
        if (!(next <= stop) || turn + 1 == PickBuffer::batch) [[unlikely]]
          break;
        now = next;
        if (sampler_.owners[following.bin] == to || following.from == pick.from) [[unlikely]] {
          pick = foresee(records, turn + 1);
        } else {
          pick = following;
        }
      }
    }
    now_ = now;
    if (task != Task::nothing) interrupted = finish(task, pick, picks_.directions[turn]);
    next_ = now_ + picks_.waits[turn++] * sampler_.inverse_rate;
    if (window_end_ < now_) break;
  }
  picked_ += turn - std::exchange(picks_.turn, turn);
  return interrupted;
}

double SpatialSsa::cost_of_a_pause() const { return 500.0 * records_.size(); }

// Stops early if a window is closed.
bool SpatialSsa::run_until(double limit, Monitor& monitor) {
  while (!has_windows_ || window_end_ >= limit) {
    if (picked_ >= next_rebuild_ && picks_.turn == PickBuffer::batch) rebuild();
    if (std::isnan(next_)) next_ = now_ + exponential(random_) * sampler_.inverse_rate;
    if (next_ > limit) {
      now_ = limit;
      return false;
    }
    const std::uint64_t before = picked_;
    if ((this->*may_throw(&SpatialSsa::pick_many))(limit)) return true;
    monitor.tick(now_, 50 * (picked_ - before));
    if (picks_.turn < PickBuffer::batch) continue;
    monitor.spend(20.0 * PickBuffer::batch, cost_of_a_pause());
    if (now_ < stretch_->end && pauses(now_, *stretch_, monitor)) return true;
  }
  return false;
}

bool SpatialSsa::run(double& now, double until, const Stretch& stretch, Monitor& monitor) {
  now_ = now;
  stretch_ = &stretch;
  if (std::exchange(stale, false) || fields_.edited) refresh();
  reactor_->negligible = 1e-6 / stretch.horizon;
  is_stored_ = false;
  bool interrupted = false;
  while (now_ < until && !interrupted) {
    if (has_windows_ && now_ >= window_end_) {
      open_window();
      monitor.tick(now_, 100 * std::uint64_t{records_.size()});
      if (drifts_) monitor.spend(100.0 * records_.size(), cost_of_a_pause());
    }
    const double before = now_;
    interrupted = run_until(has_windows_ ? std::min(until, window_end_) : until, monitor);
    collect(*reactor_);
    if (!drifts_) continue;
    for (Index number = 0; number < records_.size(); ++number) catch_up(records_.site(number));
    undiffused_ += now_ - before;
    if ((!interrupted || undiffused_ >= stretch.horizon / 1000) &&
        diffuse_densities(std::exchange(undiffused_, 0.0), now_, monitor))
      close_window();
    state_.move_to(now_, stretch.path);
    interrupted |= interrupts(publish_drift(), now_, stretch);
  }
  now = now_;
  return interrupted;
}

}  // namespace mesocell
