#include "space/split/operator_splitting.hpp"

#include "vesicles/vesicle_process.hpp"

namespace mesocell {
namespace {

// A thread with fewer counts than this to look at would mostly wait.
constexpr std::size_t least_for_a_thread = 4000;
constexpr double largest_turnover = 0.02, most_steps = 1e10, most_reactions_in_a_step = 2e6;
// Unless something reads the totals, they are summed only so often. Ranks then need not keep step.
constexpr std::uint64_t steps_between_sums = 32;

}  // namespace

OperatorSplitting::OperatorSplitting(Fields& fields, const Subsystem::Parts& parts,
                                     VesicleProcess* vesicles, std::size_t threads)
    : FieldFirings(fields, parts), vesicles_(vesicles) {
  const Partition* const partition = plan_.partition.get();
  if (partition) halo_.emplace(fields, *partition);
  hop_step_ = partition ? partition->hop_step : longest_hop_step(plan_);
  double clusters = 0;
  for (Index space = 0; space < plan_.spaces.size(); ++space) {
    const Space& graph = *plan_.spaces[space];
    exits_.emplace_back(plan_.spaces[space], partition ? partition->hop_widths[space] : 1);
    everything_.push_back({0, static_cast<Index>(graph.size())});
    clusters = std::max(clusters, graph.clusters.back() + 1.0);
    for (const LocalChannel& channel : plan_.local[space].channels)
      for (Slot slot : channel.targets) changes_pools_ |= !fields.binding(space, slot);
  }
  std::size_t kept = 0;
  for (const Variable& variable : plan_.variables) {
    kept += plan_.spaces[variable.space]->size();
    elements_ += (partition ? *partition->whole : plan_).spaces[variable.space]->size();
    is_watched_ |= effects_[variable.slot] != Effect::none;
  }
  threads = std::clamp<std::size_t>(kept / least_for_a_thread, 1, threads);
  for (std::size_t i = 0; i <= threads; ++i) {
    cuts_.push_back(clusters * static_cast<double>(i) / static_cast<double>(threads));
    if (i < threads) parts_.push_back(std::make_unique<Part>(fields, exits_));
  }
  cut();
}

void OperatorSplitting::reset(RunKey key) {
  key_ = key;
  steps_ = firings_ = reactions_ = 0;
  limit_ = 0;
  busy_step_ = INFINITY;
  progress_ = {};
  last_check_ = {};
  peaks_.assign(plan_.channels(), 0.0);
  stale = true;
}

void OperatorSplitting::cut() {
  for (std::size_t i = 0; i < parts_.size(); ++i) {
    parts_[i]->ranges.clear();
    parts_[i]->seconds = 0;
    for (const auto& space : plan_.spaces) {
      const auto before = [&](double cut) {
        return static_cast<Index>(std::ranges::lower_bound(space->clusters, cut) -
                                  space->clusters.begin());
      };
      parts_[i]->ranges.push_back({before(cuts_[i]), before(cuts_[i + 1])});
    }
    const Piece& ranges = parts_[i]->ranges;
    const auto within = [&](std::vector<Piece> pieces) {
      for (Piece& piece : pieces) {
        for (std::size_t s = 0; s < piece.size(); ++s) {
          piece[s].begin = std::clamp(piece[s].begin, ranges[s].begin, ranges[s].end);
          piece[s].end = std::clamp(piece[s].end, ranges[s].begin, ranges[s].end);
        }
      }
      std::erase_if(pieces, [](const Piece& piece) {
        return std::ranges::all_of(piece, [](const Range& r) { return r.begin == r.end; });
      });
      return pieces;
    };
    parts_[i]->pieces[0] = halo_ ? within(plan_.partition->border) : std::vector<Piece>{ranges};
    if (halo_) parts_[i]->pieces[1] = within(plan_.partition->interior);
  }
}

// Moves each cut towards the part that took longer.
void OperatorSplitting::balance() {
  const std::vector<double> old = cuts_;
  for (std::size_t i = 1; i < parts_.size(); ++i) {
    const double left = parts_[i - 1]->seconds, right = parts_[i]->seconds;
    const double lean = (right - left) / (right + left + 1e-30);
    cuts_[i] += 0.45 * lean * (lean > 0 ? old[i + 1] - old[i] : old[i] - old[i - 1]);
  }
  cut();
}

// Whether its middle can stand for the whole of a step, in each law that moves.
bool OperatorSplitting::is_smooth(double now, double length, const Stretch& stretch) {
  bool smooth = true;
  for (Index space = 0; space < plan_.spaces.size(); ++space) {
    for (const Reactor::Channel& channel : parts_[0]->clusters->reactor.channels(space)) {
      if (!channel.moves) continue;
      double values[3], &peak = peaks_[channel.plan->number];
      for (int k = 0; k < 3; ++k) {
        state_.move_to(now + k * length / 2, stretch.path);
        values[k] = channel.plan->coefficient->value(state_.workspace);
        peak = std::fmax(peak, std::fabs(values[k]));
      }
      smooth &= !(std::fabs(values[0] - 2 * values[1] + values[2]) > 0.005 * peak);
    }
  }
  return smooth;
}

double OperatorSplitting::longest_step(double now, double until, const Stretch& stretch) {
  const bool is_tracked = moves_ || drifts_ || is_watched_;
  const double longest =
      std::min({hop_step_, plan_.longest_step, vesicles_ ? plan_.vesicles->step : INFINITY,
                stretch.horizon / (is_tracked ? 1000 : 100)});
  if (until - now > most_steps * longest)
    throw Failure{Failure::Reason::too_many_steps, now, 0, longest};
  if (!moves_) return std::min(longest, busy_step_);
  limit_ = std::clamp(limit_, 1e-4 * longest, longest);
  while (limit_ > 1e-4 * longest && !is_smooth(now, std::min(limit_, until - now), stretch))
    limit_ /= 2;
  return std::min(limit_, busy_step_);
}

// Takes in what other pieces sent in the step before.
void OperatorSplitting::receive(Part& part) {
  for (const auto& other : parts_) {
    if (other.get() == &part && !halo_) continue;
    for (const Arrival& arrival : other->outboxes[(steps_ + 1) % 2]) {
      const Variable& variable = plan_.variables[arrival.field];
      const Range range = part.ranges[variable.space];
      if (arrival.element >= range.begin && arrival.element < range.end)
        part.diffusion.receive(arrival, part.totals[variable.slot]);
    }
  }
}

void OperatorSplitting::deliver() {
  for (const auto& part : parts_) receive(*part);
  for (const auto& part : parts_) {
    part->outboxes[0].clear();
    part->outboxes[1].clear();
  }
}

void OperatorSplitting::react(Part& part, std::span<const Range> ranges,
                              const Clusters::Step& step) {
  Clusters& clusters = *part.clusters;
  clusters.reactor.follow(state_);
  const double middle = step.start + step.length / 2;
  if (drifts_) clusters.drift(ranges, step.start, middle);
  clusters.react(ranges, step, part.totals);
  if (drifts_) clusters.drift(ranges, middle, step.start + step.length);
}

void OperatorSplitting::diffuse(Part& part, const Piece& piece, const Clusters::Step& step) {
  for (Index field = 0; field < plan_.variables.size(); ++field) {
    const Variable& variable = plan_.variables[field];
    if (variable.diffusion == 0 || !variable.counted) continue;
    part.diffusion.move(field, piece[variable.space], step.length, CounterRng(key_, steps_, field),
                        part.outboxes[steps_ % 2], part.totals[variable.slot]);
  }
}

void OperatorSplitting::work(const Clusters::Step& step, bool is_inside) {
  thread_pool_->run([&](std::size_t thread) {
    const auto began = std::chrono::steady_clock::now();
    Part& part = *parts_[thread];
    if (!is_inside && !changes_pools_) receive(part);
    if (!is_inside) part.outboxes[steps_ % 2].clear();
    for (const Piece& piece : part.pieces[is_inside]) {
      if (!changes_pools_) react(part, piece, step);
      diffuse(part, piece, step);
    }
    part.seconds += std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  });
}

void OperatorSplitting::collect_from_ranks() {
  Part& part = *parts_[0];
  halo_->collect([&](const Arrival& arrival) {
    part.diffusion.receive(arrival, part.totals[plan_.variables[arrival.field].slot]);
  });
}

void OperatorSplitting::take_step(const Clusters::Step& step) {
  // A well-mixed count can be shared out fairly only in turn.
  if (changes_pools_) {
    deliver();
    react(*parts_[0], everything_, step);
  }
  if (halo_) collect_from_ranks();
  work(step, false);
  if (halo_) {
    // The messages travel while the inside is worked on.
    for (const auto& part : parts_) halo_->pack(part->outboxes[steps_ % 2]);
    halo_->send();
    work(step, true);
  }
  ++steps_;
  if (steps_ % 16 == 0 && parts_.size() > 1) {
    deliver();
    balance();
  }
}

// Brings every molecule to its element, where a clamp may take it, and the totals up to date.
Effect OperatorSplitting::gather() {
  if (halo_) collect_from_ranks();
  deliver();
  if (halo_ && vesicles_) halo_->mirror();
  const std::vector<Slot>& slots = state_.plan.jumps->counts;
  sums_.assign(slots.size() + 2, 0.0);
  double &reactions = sums_[slots.size()], &hops = sums_.back();
  for (const auto& part : parts_) {
    for (std::size_t i = 0; i < slots.size(); ++i)
      sums_[i] += std::exchange(part->totals[slots[i]], 0.0);
    reactions += static_cast<double>(std::exchange(part->clusters->firings, 0));
    hops += static_cast<double>(std::exchange(part->diffusion.hops, 0));
    collect(part->clusters->reactor);
  }
  if (halo_) plan_.partition->communicator.add(sums_);
  reactions_ += static_cast<std::uint64_t>(reactions);
  firings_ += static_cast<std::uint64_t>(reactions + hops);
  Effect effect = drifts_ ? publish_drift() : Effect::none;
  for (std::size_t i = 0; i < slots.size(); ++i) {
    state_[slots[i]] += sums_[i];
    if (sums_[i] != 0) effect = std::max(effect, effects_[slots[i]]);
  }
  return effect;
}

// Nothing can interrupt a step, so those that had very many reactions are followed by shorter ones.
void OperatorSplitting::check_progress(double now, double horizon) {
  const double rate =
      static_cast<double>(reactions_ - last_check_.reactions) / (now - last_check_.time);
  last_check_ = {now, reactions_};
  busy_step_ = (most_reactions_in_a_step + static_cast<double>(elements_)) / rate;
  if (progress_.is_hopeless({now, rate, reactions_}, horizon))
    throw Failure{Failure::Reason::too_many_hops, now, 0, rate * (horizon - now)};
}

bool OperatorSplitting::run(double& now, double until, const Stretch& stretch, Monitor& monitor) {
  if (std::exchange(stale, false) || fields_.edited) {
    state_.move_to(now, stretch.path);
    check_counts();
    if (vesicles_) vesicles_->refresh();
    fields_.edited = false;
    for (const auto& part : parts_) {
      part->clusters.emplace(fields_, adjacency_, tolerance_);
      part->clusters->reactor.negligible = 1e-6 / stretch.horizon;
      part->totals.assign(effects_.size(), 0.0);
      part->outboxes = {};
      part->diffusion.hops = 0;
    }
    if (halo_) halo_->forget();
  }
  if (!thread_pool_) thread_pool_.emplace(parts_.size());
  bool interrupted = false;
  while (now < until && !interrupted) {
    const double stop = vesicles_ ? vesicles_->next_stop(until) : until, start = now;
    // Rounding must not make two steps of a vesicle's one.
    const double left =
        std::ceil((stop - now) / longest_step(now, until, stretch) - (vesicles_ ? 1e-6 : 0));
    const double end = left > 1 ? now + (stop - now) / left : stop, length = end - now;
    if (!(length > 0)) throw Failure{Failure::Reason::too_many_steps, now, 0, (until - now) / left};
    state_.move_to(now + length / 2, stretch.path);
    take_step({key_, steps_, now, length});
    now = end;
    if (drifts_) diffuse_densities(length, now, monitor);
    const double turnover = std::exchange(parts_[0]->clusters->turnover, 0.0);
    limit_ = turnover > largest_turnover ? std::max(0.5, largest_turnover / turnover) * length
                                         : 1.2 * limit_;
    const bool is_checked = steps_ % steps_between_sums == 0 || std::has_single_bit(steps_);
    std::uint64_t unsummed = 0;
    for (const auto& part : parts_) unsummed += part->clusters->firings;
    if (is_checked || is_watched_ || moves_ || drifts_ || changes_pools_ || vesicles_ ||
        now == until) {
      Effect effect = gather();
      if (vesicles_) {
        const std::uint64_t fired = vesicles_->advance(start, now, monitor);
        firings_ += fired;
        reactions_ += fired;
        effect = std::max(effect, std::exchange(vesicles_->bodies.effect, Effect::none));
      }
      interrupted = interrupts(effect, now, stretch);
    }
    // Only what all ranks have summed may decide on a pause.
    const std::uint64_t reactions = is_checked ? reactions_ - last_check_.reactions : 0;
    monitor.spend(100 + 2.0 * elements_ + 30.0 * reactions, 10.0 * elements_);
    if (is_checked) check_progress(now, stretch.horizon);
    monitor.tick(now, 100 + 10 * elements_ + 50 * unsummed);
    if ((is_checked || vesicles_) && !interrupted && now < until)
      interrupted = pauses(now, stretch, monitor);
  }
  if (vesicles_) vesicles_->evacuate();
  // Idle threads would not survive a fork.
  if (now == stretch.horizon) thread_pool_.reset();
  return interrupted;
}

}  // namespace mesocell
