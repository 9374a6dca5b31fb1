#include "chemistry/jumps.hpp"

#include <utility>

#include "process/failure.hpp"
#include "stochastic/exponential.hpp"

namespace mesocell {
namespace {

using Kind = ChannelPlan::Kind;

}  // namespace

Jumps::Jumps(State& state, Switches& switches, Random& random)
    : Firings(state, switches, state.plan.jumps->channels.size()),
      random_(random),
      plan_(*state.plan.jumps),
      network_(plan_, state.workspace.values.size()),
      enclosure_(state) {
  if (plan_.channels.size() > most_for_direct_search) selector_ = GroupedSelector();
  for (const ChannelPlan& channel : plan_.channels)
    products_.push_back({NAN, channel.offset, channel.first, channel.second});
}

void Jumps::reset(RunKey) {
  picks_ = cancelled_ = ticked_ = 0;
  stale = true;
  window_ = INFINITY;
  negligible_ = 0;
  progress_ = {};
}

void Jumps::refresh() {
  ssa_.now = state_.time();
  check_counts();
  constants_are_sound_ = true;
  ssa_.uniform = random_.uniform();
  scratch_.resize(products_.size());
  plan_.rate_constants->run(state_.workspace, scratch_.data());
  std::visit(
      [this](auto& selector) {
        selector.clear(products_.size());
        for (std::uint32_t i = 0; i < products_.size(); ++i) {
          const Kind kind = plan_.channels[i].kind;
          // A constant that is out of range takes the careful path, to be an error once it counts.
          products_[i].constant =
              kind == Kind::product && scratch_[i] >= 0 && scratch_[i] < 1e250 ? scratch_[i] : NAN;
          constants_are_sound_ &= kind != Kind::product || !std::isnan(products_[i].constant);
          if (kind != Kind::varying) selector.set(i, rate_for_picking(i, nullptr));
        }
        renew_sums(selector);
      },
      selector_);
  dependents_.clear();
  for (std::uint32_t i : network_.dependents) dependents_.push_back({products_[i], i});
  ssa_.next = NAN;
  close_window();
}

template <class Selector>
void Jumps::renew_sums(Selector& selector) {
  ssa_.largest_total = ssa_.total = selector.resum();
  is_small_ = false;
  ssa_.until_resum = 1000 + 10 * std::ssize(products_);
}

double Jumps::checked(std::uint32_t channel, double propensity) const {
  if (propensity >= -negligible_ && propensity < 1e290) return propensity > 1e-290 ? propensity : 0;
  throw Failure{Failure::Reason::bad_propensity, ssa_.now, channel, propensity};
}

bool Jumps::has_enough(std::uint32_t channel) {
  return std::ranges::all_of(
      Network::slice(network_.changes, network_.channels[channel].changes),
      [this](const Network::Change& c) { return c.amount > 0 || state_[c.slot] + c.amount >= 0; });
}

// The propensity or, for a varying one, its bound up to the end of the window.
double Jumps::rate_for_picking(std::uint32_t channel, const Stretch* stretch) {
  const ChannelPlan& source = plan_.channels[channel];
  if (source.kind == Kind::varying) {
    enclosure_.bound(*source.propensity, stretch->path, ssa_.now, window_end_);
    const double bound = enclosure_.output(*source.propensity, 0).high;
    return bound <= 1e-290 ? 0 : bound < 1e290 ? bound * (1 + 1e-12) : INFINITY;
  }
  if (source.kind == Kind::product) {
    if (!std::isnan(products_[channel].constant))
      return products_[channel](state_.workspace.values.data());
    const double combinations = state_[source.first] * (state_[source.second] - source.offset);
    scratch_.resize(products_.size());
    plan_.rate_constants->run(state_.workspace, scratch_.data());
    return checked(channel, scratch_[channel] * combinations);
  }
  const double propensity = source.propensity->value(state_.workspace);
  if (has_enough(channel)) return checked(channel, propensity);
  starved[channel] |= propensity > 0;
  if (propensity < 0) checked(channel, propensity);
  return 0;
}

// Chooses a window short enough that few picks are wasted on slack in the bounds.
template <class Selector>
void Jumps::open_window(Selector& selector, const Stretch& stretch) {
  state_.move_to(ssa_.now, stretch.path);
  double actual = 0, old_bounds = 0;
  for (std::uint32_t channel : network_.varying) {
    const double propensity = plan_.channels[channel].propensity->value(state_.workspace);
    if (!std::isnan(propensity) || has_enough(channel)) actual += checked(channel, propensity);
    old_bounds += selector[channel];
  }
  std::vector<double>& bounds = scratch_;
  bounds.resize(network_.varying.size());
  for (window_ = std::min(2 * window_, stretch.horizon - ssa_.now);;
       window_ = (window_end_ - ssa_.now) / 2) {
    window_end_ = std::clamp(ssa_.now + window_, std::nextafter(ssa_.now, INFINITY), stretch.end);
    const bool shortest = window_end_ - ssa_.now <= 1e-13 * stretch.horizon;
    double sum = 0, deficit = 0;
    for (std::size_t i = 0; i < bounds.size(); ++i) {
      const Program& program = *plan_.channels[network_.varying[i]].propensity;
      sum += bounds[i] = rate_for_picking(network_.varying[i], &stretch);
      // A law that dips below zero inside a window must not pass unseen.
      deficit += std::fmax(0, -enclosure_.output(program, 0).low);
      if (shortest && std::isinf(bounds[i])) {
        // No bound, even so close: either a true pole, or a formula such as x / x near zero.
        state_.move_to(window_end_, stretch.path);
        const double end_value = program.value(state_.workspace);
        bounds[i] = has_enough(network_.varying[i]) ? checked(network_.varying[i], end_value) : 0;
      }
    }
    const double width = window_end_ - ssa_.now;
    if (shortest || ((sum - 1.2 * actual) * width < 3 && deficit * width < 0.1)) break;
  }
  for (std::size_t i = 0; i < bounds.size(); ++i)
    ssa_.total += selector.set(network_.varying[i], bounds[i]);
  if (!(ssa_.total > 1e-4 * old_bounds)) renew_sums(selector);
  ssa_.largest_total = std::max(ssa_.largest_total, ssa_.total);
  ssa_.next = NAN;
}

// Applies a firing, unless thinning or a lack of reactants cancels it.
bool Jumps::fire_checked(std::uint32_t channel, double bound, const Stretch& stretch) {
  const ChannelPlan& source = plan_.channels[channel];
  state_.move_to(ssa_.now, stretch.path);
  if (source.kind == Kind::varying) {
    const double propensity = source.propensity->value(state_.workspace);
    if (std::isnan(propensity) && !has_enough(channel)) return false;
    if (random_.uniform() * bound >= checked(channel, propensity)) return false;
  }
  scratch_ = source.changes;
  if (source.changing_changes) {
    scratch_.resize(source.targets.size());
    source.changing_changes->run(state_.workspace, scratch_.data());
  }
  for (std::size_t k = 0; k < scratch_.size(); ++k) {
    const double whole = std::round(scratch_[k]);
    if (!(std::fabs(scratch_[k] - whole) <= 1e-9 * std::fabs(whole)))
      throw Failure{Failure::Reason::fractional_change, ssa_.now, channel, scratch_[k]};
    scratch_[k] = state_[source.targets[k]] + whole / source.molecules[k];
    if (whole < 0 && scratch_[k] < 0) {
      starved[channel] = true;
      return false;
    }
  }
  for (std::size_t k = 0; k < scratch_.size(); ++k) state_[source.targets[k]] = scratch_[k];
  return true;
}

void Jumps::check_progress(double horizon) {
  if (!progress_.is_hopeless({ssa_.now, ssa_.total, picks_}, horizon)) return;
  std::visit(
      [&](auto& selector) {
        std::uint32_t busiest = 0;
        for (std::uint32_t i = 0; i < products_.size(); ++i)
          busiest = selector[i] > selector[busiest] ? i : busiest;
        throw Failure{Failure::Reason::too_many_firings, ssa_.now, busiest,
                      ssa_.total * (horizon - ssa_.now)};
      },
      selector_);
}

// The inner loop, with all that it needs in registers. It fires the simple channels itself, and
// ends at the limit, when the sums are due for renewal, or with a channel that needs more care.
template <class Selector>
std::uint32_t Jumps::fire_simple(Selector& selector, double limit) {
  double* const x = state_.workspace.values.data();
  const Network::Channel* const channels = network_.channels.data();
  const Network::Change* const changes = network_.changes.data();
  const Dependent* const dependents = dependents_.data();
  const bool constants_are_sound = constants_are_sound_;
  Random random = random_;
  SsaState t = ssa_;

  std::uint32_t picked = no_channel;
  while (t.next <= limit) {
    // Drawn before the branches that follow, these are ready when a wrong guess is undone.
    const double share = std::exchange(t.uniform, random.uniform()), wait = exponential(random);
    t.now = std::exchange(t.next, NAN);
    --t.until_resum;
    picked = selector.pick(share * t.total, random);
    if (picked == no_channel) [[unlikely]] {
      t.until_resum = 0;
      break;
    }
    const Network::Channel& channel = channels[picked];
    if (!(channel.simple & constants_are_sound)) [[unlikely]]
      break;
    picked = no_channel;
    x[channel.first_change.slot] += channel.first_change.amount;
    for (auto k = channel.changes.begin + 1; k < channel.changes.end; ++k)
      x[changes[k].slot] += changes[k].amount;
    for (auto k = channel.dependents.begin; k < channel.dependents.end; ++k)
      t.total += selector.set(dependents[k].channel, dependents[k].propensity(x));
    t.largest_total = std::max(t.largest_total, t.total);
    if (t.is_due()) [[unlikely]]
      break;
    t.next = t.now + wait / t.total;
  }
  picks_ += ssa_.until_resum - t.until_resum;
  random_ = random;
  ssa_ = t;
  return picked;
}

void Jumps::fire_small(double limit) {
  double* const x = state_.workspace.values.data();
  const std::int64_t left = ssa_.until_resum;
  small_.fire(network_, x, random_, ssa_, limit);
  picks_ += left - ssa_.until_resum;
  auto& selector = std::get<DirectSelector>(selector_);
  for (std::uint32_t i = 0; i < products_.size(); ++i) selector.set(i, products_[i](x));
}

// Returns whether the rest of the model must see this firing.
template <class Selector>
bool Jumps::fire_general(Selector& selector, std::uint32_t picked, const Stretch& stretch) {
  const Network::Channel& channel = network_.channels[picked];
  if (channel.plain) {
    for (const auto& change : Network::slice(network_.changes, channel.changes))
      state_[change.slot] += change.amount;
  } else if (!fire_checked(picked, selector[picked], stretch)) {
    ++cancelled_;
    return false;
  }

  const bool interrupted = interrupts(channel.effect, ssa_.now, stretch);
  // A flipped switch renews every propensity, after any events that it sets off.
  if (stale) return true;

  const auto update = [&](Network::Range dependents) {
    for (const std::uint32_t i : Network::slice(network_.dependents, dependents)) {
      if (interrupted && plan_.channels[i].kind == Kind::varying) continue;  // its window closes
      double rate = rate_for_picking(i, &stretch);
      if (std::isinf(rate)) {
        rate = 0;
        close_window();
      }
      ssa_.total += selector.set(i, rate);
    }
  };
  update(channel.dependents);
  for (const Network::Range& hub : Network::slice(network_.hubs, channel.hubs)) update(hub);
  ssa_.largest_total = std::max(ssa_.largest_total, ssa_.total);
  return interrupted;
}

template <class Selector>
bool Jumps::loop(Selector& selector, double until, const Stretch& stretch, Monitor& monitor) {
  const bool has_windows = !network_.varying.empty();
  while (true) {
    if (ssa_.until_resum <= 0 || ssa_.total < 1e-4 * ssa_.largest_total) {
      const bool is_long = ssa_.until_resum <= 0;  // a short stretch would not repay the tables
      renew_sums(selector);
      if constexpr (std::is_same_v<Selector, DirectSelector>) {
        is_small_ = is_long && small_.arrange(network_, products_, selector, ssa_.total,
                                              state_.workspace.values.data());
      }
      const std::uint64_t picks = picks_ - std::exchange(ticked_, picks_);
      monitor.tick(ssa_.now, 50 * picks);
      monitor.spend(20.0 * picks, 100.0 * products_.size());
      check_progress(stretch.horizon);
      if (ssa_.now < stretch.end && pauses(ssa_.now, stretch, monitor)) return true;
    }
    if (has_windows && ssa_.now >= window_end_) {
      open_window(selector, stretch);
      monitor.tick(ssa_.now, 100 * network_.varying.size());
      monitor.spend(100.0 * network_.varying.size(), 100.0 * products_.size());
    }
    // The time that was drawn outlives a pause, so the output times do not change the path.
    if (std::isnan(ssa_.next))
      ssa_.next = ssa_.total > 0 ? ssa_.now + exponential(random_) / ssa_.total : INFINITY;
    const double limit = has_windows ? std::min(until, window_end_) : until;
    if (ssa_.next > limit) {
      ssa_.now = limit;
      if (limit == until) return false;
    } else if (is_small_) {
      fire_small(limit);
    } else if (const std::uint32_t picked = fire_simple(selector, limit); picked != no_channel) {
      if (fire_general(selector, picked, stretch)) return true;
    }
  }
}

bool Jumps::run(double& now, double until, const Stretch& stretch, Monitor& monitor) {
  ssa_.now = now;
  negligible_ = 1e-6 / stretch.horizon;
  if (std::exchange(stale, false)) {
    state_.move_to(now, stretch.path);
    refresh();
  }
  const bool interrupted = std::visit(
      [&](auto& selector) { return loop(selector, until, stretch, monitor); }, selector_);
  now = ssa_.now;
  return interrupted;
}

}  // namespace mesocell
