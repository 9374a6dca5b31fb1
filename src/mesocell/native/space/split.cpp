#include "space/split.hpp"

#include "vesicles/traffic.hpp"

namespace mesocell {
namespace {

// A thread with fewer counts than this to look at would mostly wait.
constexpr std::size_t least_for_a_thread = 4000;
constexpr double largest_turnover = 0.02, most_steps = 1e10, most_reactions_in_a_step = 2e6;

}  // namespace

Split::Split(Fields& fields, const Spread::Parts& parts, Traffic* traffic, std::size_t threads)
    : FieldFirings(fields, parts), traffic_(traffic) {
  double clusters = 0;
  for (Index space = 0; space < plan_.spaces.size(); ++space) {
    const Space& graph = *plan_.spaces[space];
    exits_.emplace_back(plan_.spaces[space]);
    everything_.push_back({0, static_cast<Index>(graph.size())});
    clusters = std::max(clusters, graph.clusters.back() + 1.0);
    for (const LocalChannel& channel : plan_.local[space].channels) {
      for (Slot slot : channel.targets) changes_pools_ |= !fields.binding(space, slot);
    }
  }
  for (const Variable& variable : plan_.variables) {
    const Exits& exits = exits_[variable.space];
    elements_ += exits.rates.size();
    is_watched_ |= effects_[variable.slot] != Effect::none;
    // If nearly every molecule hopped at every step, a regular mesh would flicker.
    hop_step_ = std::min({hop_step_, 0.95 / (variable.diffusion * exits.fastest),
                          0.5 / (variable.diffusion * exits.typical)});
  }
  threads = std::clamp<std::size_t>(elements_ / least_for_a_thread, 1, threads);
  for (std::size_t i = 0; i <= threads; ++i) {
    cuts_.push_back(clusters * static_cast<double>(i) / static_cast<double>(threads));
    if (i < threads) parts_.push_back(std::make_unique<Part>(fields, exits_));
  }
  cut();
}

void Split::reset(RunKey key) {
  key_ = key;
  steps_ = firings_ = reactions_ = 0;
  limit_ = 0, busy_step_ = INFINITY, pace_ = {};
  peaks_.assign(plan_.channels(), 0.0);
  stale = true;
}

void Split::cut() {
  for (std::size_t i = 0; i < parts_.size(); ++i) {
    parts_[i]->ranges.clear(), parts_[i]->seconds = 0;
    for (const auto& space : plan_.spaces) {
      const auto before = [&](double cut) {
        return static_cast<Index>(std::ranges::lower_bound(space->clusters, cut) -
                                  space->clusters.begin());
      };
      parts_[i]->ranges.push_back({before(cuts_[i]), before(cuts_[i + 1])});
    }
  }
}

// Moves each cut towards the part that took longer.
void Split::balance() {
  const std::vector<double> old = cuts_;
  for (std::size_t i = 1; i < parts_.size(); ++i) {
    const double left = parts_[i - 1]->seconds, right = parts_[i]->seconds;
    const double lean = (right - left) / (right + left + 1e-30);
    cuts_[i] += 0.45 * lean * (lean > 0 ? old[i + 1] - old[i] : old[i] - old[i - 1]);
  }
  cut();
}

// Whether its middle can stand for the whole of a step, in each law that moves.
bool Split::is_smooth(double now, double length, const Stretch& stretch) {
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

double Split::longest_step(double now, double until, const Stretch& stretch) {
  const bool is_tracked = moves_ || drifts_ || is_watched_;
  const double longest =
      std::min({hop_step_, plan_.longest_step, traffic_ ? plan_.traffic->step : INFINITY,
                stretch.horizon / (is_tracked ? 1000 : 100)});
  if (until - now > most_steps * longest)
    throw Failure{Failure::Reason::too_many_steps, now, 0, longest};
  if (!moves_) return std::min(longest, busy_step_);
  limit_ = std::clamp(limit_, 1e-4 * longest, longest);
  while (limit_ > 1e-4 * longest && !is_smooth(now, std::min(limit_, until - now), stretch))
    limit_ /= 2;
  return std::min(limit_, busy_step_);
}

// Takes in what the other parts sent in the step before.
void Split::receive(Part& part) {
  for (const auto& other : parts_) {
    if (other.get() == &part) continue;
    for (const Arrival& arrival : other->outboxes[(steps_ + 1) % 2]) {
      const Variable& variable = plan_.variables[arrival.field];
      const Range range = part.ranges[variable.space];
      if (arrival.element >= range.begin && arrival.element < range.end)
        part.mover.receive(arrival, part.totals[variable.slot]);
    }
  }
}

void Split::deliver() {
  for (const auto& part : parts_) receive(*part);
  for (const auto& part : parts_) part->outboxes[0].clear(), part->outboxes[1].clear();
}

void Split::react(Part& part, std::span<const Range> ranges, const Clusters::Step& step) {
  Clusters& clusters = *part.clusters;
  clusters.reactor.follow(state_);
  const double middle = step.start + step.length / 2;
  if (drifts_) clusters.drift(ranges, step.start, middle);
  clusters.react(ranges, step, part.totals);
  if (drifts_) clusters.drift(ranges, middle, step.start + step.length);
}

void Split::diffuse(Part& part, const Clusters::Step& step) {
  std::vector<Arrival>& outbox = part.outboxes[steps_ % 2];
  outbox.clear();
  for (Index field = 0; field < plan_.variables.size(); ++field) {
    const Variable& variable = plan_.variables[field];
    if (variable.diffusion == 0 || !variable.counted) continue;
    part.mover.move(field, part.ranges[variable.space], step.length, Draws(key_, steps_, field),
                    outbox, part.totals[variable.slot]);
  }
}

void Split::take_step(const Clusters::Step& step) {
  // A well-mixed count can be shared out fairly only in turn.
  if (changes_pools_) deliver(), react(*parts_[0], everything_, step);
  team_->run([&](std::size_t member) {
    const auto began = std::chrono::steady_clock::now();
    Part& part = *parts_[member];
    if (!changes_pools_) receive(part), react(part, part.ranges, step);
    diffuse(part, step);
    part.seconds += std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  });
  ++steps_;
  // Triggers must see the totals of the whole step, and clamps take their part of what arrives.
  if (is_watched_ || traffic_) deliver();
  if (steps_ % 16 == 0 && parts_.size() > 1) deliver(), balance();
}

Effect Split::gather() {
  Effect effect = drifts_ ? publish_drift() : Effect::none;
  for (Slot slot : state_.plan.jumps->counts) {
    double change = 0;
    for (const auto& part : parts_) change += std::exchange(part->totals[slot], 0.0);
    state_[slot] += change;
    if (change != 0) effect = std::max(effect, effects_[slot]);
  }
  return effect;
}

// Nothing can interrupt a step, so one that had very many reactions is followed by a shorter one.
void Split::keep_pace(std::uint64_t reactions, double now, double length, double horizon) {
  firings_ += reactions, reactions_ += reactions;
  const double rate = static_cast<double>(reactions) / length;
  busy_step_ = (most_reactions_in_a_step + static_cast<double>(elements_)) / rate;
  if (pace_.is_hopeless({now, rate, reactions_}, horizon))
    throw Failure{Failure::Reason::too_many_hops, now, 0, rate * (horizon - now)};
}

bool Split::run(double& now, double until, const Stretch& stretch, Monitor& monitor) {
  if (std::exchange(stale, false) || fields_.edited) {
    state_.move_to(now, stretch.path);
    check_counts();
    if (traffic_) traffic_->refresh();
    fields_.edited = false;
    for (const auto& part : parts_) {
      part->clusters.emplace(fields_, ties_, tolerance_);
      part->clusters->reactor.negligible = 1e-6 / stretch.horizon;
      part->totals.assign(effects_.size(), 0.0);
      part->outboxes = {};
    }
  }
  if (!team_) team_.emplace(parts_.size());
  bool interrupted = false;
  while (now < until && !interrupted) {
    const double stop = traffic_ ? traffic_->next_stop(until) : until, start = now;
    // Rounding must not make two steps of a vesicle's one.
    const double left =
        std::ceil((stop - now) / longest_step(now, until, stretch) - (traffic_ ? 1e-6 : 0));
    const double end = left > 1 ? now + (stop - now) / left : stop, length = end - now;
    if (!(length > 0)) throw Failure{Failure::Reason::too_many_steps, now, 0, (until - now) / left};
    state_.move_to(now + length / 2, stretch.path);
    take_step({key_, steps_, now, length});
    now = end;
    if (drifts_) spread_drift(length, now, monitor);
    const double turnover = std::exchange(parts_[0]->clusters->turnover, 0.0);
    limit_ = turnover > largest_turnover ? std::max(0.5, largest_turnover / turnover) * length
                                         : 1.2 * limit_;
    Effect effect = gather();
    std::uint64_t reactions = 0;
    if (traffic_) {
      reactions = traffic_->advance(start, now, monitor);
      effect = std::max(effect, std::exchange(traffic_->crowd.effect, Effect::none));
    }
    interrupted = interrupts(effect, now, stretch);
    for (const auto& part : parts_) {
      collect(part->clusters->reactor);
      reactions += std::exchange(part->clusters->firings, 0);
      firings_ += std::exchange(part->mover.hops, 0);
    }
    keep_pace(reactions, now, length, stretch.horizon);
    monitor.tick(now, 100 + 10 * elements_ + 50 * reactions);
    monitor.spend(100 + 2.0 * elements_ + 30.0 * reactions, 10.0 * elements_);
    if (!interrupted && now < until) interrupted = pauses(now, stretch, monitor);
  }
  deliver(), gather();
  if (traffic_) traffic_->evacuate();
  // Idle threads would not survive a fork.
  if (now == stretch.horizon) team_.reset();
  return interrupted;
}

}  // namespace mesocell
