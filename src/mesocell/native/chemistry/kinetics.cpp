#include "chemistry/kinetics.hpp"

#include "chemistry/jumps.hpp"
#include "integrators/euler.hpp"
#include "integrators/multistep.hpp"
#include "integrators/rk4.hpp"
#include "integrators/runge_kutta_starter.hpp"

namespace mesocell {

Kinetics::Kinetics(std::shared_ptr<const Plan> plan, Settings settings,
                   const Subsystem::Maker& make_subsystem)
    : plan_(std::move(plan)),
      settings_(settings),
      state_(*plan_),
      tolerance_(plan_->states, settings.relative_tolerance, settings.absolute_tolerance),
      equations_(state_, tolerance_),
      switches_(state_, tolerance_, settings.fixed_step == 0),
      events_(state_, switches_, random_) {
  if (plan_->history) state_.workspace.past = &history_.emplace(state_);
  if (make_subsystem) {
    subsystem_ = make_subsystem({state_, equations_, tolerance_, switches_, settings_});
    state_.on_assign = [this](std::span<const Slot> slots) { subsystem_->assign(slots); };
    jumps_ = subsystem_->firings();
    stepper_ = subsystem_->stepper();
  } else if (plan_->jumps) {
    jumps_ = (own_jumps_ = std::make_unique<Jumps>(state_, switches_, random_)).get();
  }
  if (stepper_ || plan_->states == 0) return;
  if (settings.fixed_step > 0 && settings.is_euler) {
    own_stepper_ = std::make_unique<Euler>(equations_, settings.fixed_step);
  } else if (settings.fixed_step > 0) {
    own_stepper_ = std::make_unique<Rk4>(equations_, settings.fixed_step);
  } else if (plan_->jumps) {
    own_stepper_ = std::make_unique<RungeKuttaStarter>(equations_, tolerance_);
  } else {
    own_stepper_ = std::make_unique<Multistep>(equations_, tolerance_);
  }
  stepper_ = own_stepper_.get();
  using enum StepReview::Control;
  const auto control = settings.fixed_step == 0 ? adaptive : settings.is_euler ? none : fixed;
  review_.emplace(state_, equations_, tolerance_, control);
  if (control == adaptive) small_values_.emplace(state_, equations_, tolerance_);
  reached_.resize(padded(plan_->states));
}

std::unique_ptr<Kinetics> Kinetics::sibling() const {
  auto other =
      std::make_unique<Kinetics>(plan_, settings_, subsystem_ ? subsystem_->siblings() : nullptr);
  other->state_.workspace.values = state_.workspace.values;
  return other;
}

void Kinetics::reset(RunKey key) {
  random_ = Random(key, 0);
  now_ = clear_until_ = dead_time_ = checked_time_ = checked_progress_ = state_[time_slot] = 0;
  stretches_ = whole_steps_ = 0;
  pause_ = revisit_ = 0;
  edited_ = true;
  takes_up_ = false;
  if (stepper_) {
    stepper_->counts = {};
    stepper_->forget();
  }
  if (jumps_) jumps_->reset(key);
  if (history_) history_->reset();
  if (review_) review_->reset();
  if (small_values_) small_values_->reset();
  state_.reset();
  events_.reset();
  switches_.reset();

  for (Slot slot : plan_->initial_draws) state_[slot] = random_.uniform();
  state_.apply(plan_->guesses);
  if (plan_->initial_algebraic)
    AlgebraicSolver(*plan_->initial_algebraic).solve_afresh(state_.workspace);
  state_.apply(plan_->initial);
  const auto undefined = [this](Slot slot) { return std::isnan(state_[slot]); };
  if (!plan_->initial_draws.empty() && std::ranges::any_of(plan_->initial.targets, undefined))
    throw Failure{Failure::Reason::bad_draw, 0, plan_->events.size()};
  if (jumps_) jumps_->check_counts();
  if (subsystem_) subsystem_->reset(key);
  state_.apply(plan_->hoisted);
  switches_.lock_initially();
  std::vector<double> units(plan_->states);
  plan_->units->run(state_.workspace, units.data());
  tolerance_.reset(units);
}

State& Kinetics::edit() {
  edited_ = true;
  return state_;
}

void Kinetics::cross_discontinuity(Monitor& monitor, bool after_firing) {
  if (history_) history_->truncate();
  if (edited_) state_.changes.note_all();
  if (edited_ || (after_firing && plan_->algebraic)) state_.refresh_changed();
  state_.apply(plan_->rebase);
  if (!edited_) tolerance_.touch(state_.variables());
  bool jumped = edited_;
  const std::uint64_t executed = events_.executed;
  if (switches_.settle(!edited_ && !after_firing)) {
    jumped |= events_.run_due(monitor);
    switches_.settle();
  }
  jumped |= events_.run_due(monitor);
  const bool changed = jumped || !switches_.only(Switch::Kind::landmark);
  if (jumps_) jumps_->stale |= changed || history_;
  if (changed || after_firing || !plan_->rebase.targets.empty()) {
    needs_restart_ = true;
    takes_up_ = false;
  }
  if (history_ && needs_restart_) {
    // An echo of an old discontinuity is smoother than the original, and need not echo again.
    history_->begin_epoch(jumped || !switches_.only(Switch::Kind::echo));
    switches_.settle();
    while (events_.run_due(monitor)) {
      history_->begin_epoch(true);
      switches_.settle();
    }
  }
  if (small_values_ && jumped) {
    const bool is_event = !edited_ && !after_firing && events_.executed != executed;
    small_values_->after_jump(is_event ? &plan_->events[events_.last_executed] : nullptr);
  }
  switches_.review(whole_steps_);
  if (jumps_) jumps_->close_window();
  edited_ = false;
  clear_until_ = stop_ = now_;
}

double Kinetics::delay_limit() {
  if (!needs_restart_) state_.move_to(now_, path());
  const double limit = history_->step_limit();
  // Stopping just short of a discontinuity would leave a sliver of a step.
  return limit - now_ < 0.9 * (stop_ - now_) ? limit : stop_;
}

// Takes one step, and finds how much of it is valid.
void Kinetics::clear_ahead(double horizon) {
  if (stop_ <= now_) stop_ = std::min(switches_.next_timed(horizon), events_.next_time());
  // As between t >= 5 and t > 5: nothing moves in the time from one double to the next.
  const bool pauses = pause_ > now_;
  double end = pauses ? std::min(stop_, pause_) : stop_;
  const bool instant = end - now_ <= (pauses ? 1e-13 : 5e-16) * now_ + 1e-100;
  if (stepper_) {
    try {
      const double limit = history_ && settings_.fixed_step == 0 ? delay_limit() : stop_;
      if (takes_up_ && !instant) {
        stepper_->take_up(now_, state_.variables(), horizon);
      } else if (needs_restart_ || instant) {
        stepper_->start(now_, state_.variables(), horizon);
      } else if (is_driven_) {
        stepper_->resume(now_, state_.variables(), horizon);
      }
      if (review_ && (takes_up_ || needs_restart_ || instant || is_driven_))
        review_->begin(now_, state_.variables());
      if (!instant) stepper_->step(std::min({limit, end, revisit_ > now_ ? revisit_ : end}));
    } catch (const Failure& failure) {
      // Rates are also undefined when a lookup or an algebraic equation has no answer.
      if (history_) history_->check();
      if (failure.reason == Failure::Reason::undefined_rate) state_.refresh();
      throw;
    }
    if (history_) history_->forgive();
    if (!instant) end = path().end;
  }
  needs_restart_ = instant;
  is_driven_ = takes_up_ = false;
  if (history_) history_->record(path(), end);

  // Just after a crossing, rounding could undo it and fire its event twice.
  const double dead_time = std::max(dead_time_, 1e-16 * (end - now_));
  const double from = std::min(now_ + dead_time, now_ + (end - now_) / 2);
  const std::optional<double> crossing = switches_.first_crossing(path(), from, end);
  dead_time_ = crossing ? 1e-9 * (end - now_) : 0;
  crossing_ahead_ = crossing.has_value();
  clear_until_ = crossing.value_or(end);
  if (review_ && !instant && !review_step(horizon)) {
    if (history_) history_->truncate();
    clear_until_ = now_;
    crossing_ahead_ = false;
    needs_restart_ = true;
  }
  whole_steps_ += !crossing;
  if (++stretches_ % 200'000 == 0) check_progress(horizon);
}

// Returns false, with the state back at its start, if the step must be taken again.
bool Kinetics::review_step(double horizon) {
  const DenseOutput& step = path();
  const double* values = step.rows;
  if (clear_until_ != step.origin) {
    step.values(clear_until_, reached_);
    values = reached_.data();
  }
  const std::optional<double> until = review_->objection(*stepper_, now_, clear_until_, values,
                                                         crossing_ahead_ || clear_until_ == stop_);
  if (until) revisit_ = *until;
  if (!until && small_values_) small_values_->after_step(step, clear_until_, values, horizon);
  if (history_) history_->forgive();
  return !until;
}

// Stops a run that would need over ten billion more steps, and is not gathering speed.
void Kinetics::check_progress(double horizon) {
  const double progress = now_ - checked_time_;
  if (progress * 5e4 < horizon - now_ && progress <= 1.2 * checked_progress_)
    throw Failure{Failure::Reason::no_progress, now_, stepper_ ? stepper_->hardest_variable() : 0};
  checked_time_ = now_;
  checked_progress_ = progress;
}

void Kinetics::account_for_step(Monitor& monitor) {
  const std::size_t work = stepper_ ? stepper_->work() : 0;
  const auto effort = static_cast<double>(100 + 2 * (work + plan_->rates->instructions().size()));
  monitor.spend(effort, stepper_ ? stepper_->steps_to_take_up() * effort : 0);
  monitor.tick(now_, 100 + state_.workspace.values.size() + work);
}

bool Kinetics::advance(double target, double horizon, Monitor& monitor) {
  if (edited_) cross_discontinuity(monitor);
  while (now_ < target) {
    if (now_ == clear_until_) {
      if (monitor.wants_pause()) {
        if (!needs_restart_) state_.move_to(now_, path());
        return false;
      }
      clear_ahead(horizon);
      account_for_step(monitor);
      if (now_ == clear_until_ && needs_restart_) continue;
    }
    const double reach = std::min(target, clear_until_);
    if (jumps_ && jumps_->run(now_, reach, {path(), clear_until_, horizon}, monitor)) {
      cross_discontinuity(monitor, true);
      continue;
    }
    now_ = reach;
    const bool discontinuity = now_ == clear_until_ && (crossing_ahead_ || now_ == stop_);
    if (discontinuity || now_ == target) state_.move_to(now_, path());
    if (discontinuity) {
      needs_restart_ |= crossing_ahead_ || now_ == horizon;
      if (small_values_) small_values_->before_jump(horizon);
      cross_discontinuity(monitor);
    }
  }
  if (jumps_ && jumps_->stale) jumps_->check_counts();
  return true;
}

std::vector<double> Kinetics::take_roughness() {
  if (!stepper_) return {};
  std::vector<double> shares = stepper_->roughness();
  stepper_->forget();
  return shares;
}

std::vector<std::size_t> Kinetics::strays() const {
  return review_ ? review_->strays() : std::vector<std::size_t>{};
}

std::vector<SmallValues::Loss> Kinetics::take_losses(bool has_failed) {
  if (!small_values_) return {};
  if (!has_failed) small_values_->test_present_state();
  if (history_) history_->forgive();
  return small_values_->take_losses();
}

std::vector<SmallValues::Loss> Kinetics::refine(std::span<const SmallValues::Loss> losses) {
  needs_restart_ = true;
  return small_values_ ? small_values_->refine(losses) : std::vector<SmallValues::Loss>{};
}

void Kinetics::sample(double* row) {
  if (history_) history_->forgive();
  plan_->outputs->run(state_.workspace, row);
  if (history_) history_->check();
  if (std::any_of(row, row + columns(), [](double x) { return x != x; })) {
    std::vector<double> mended(columns());
    equations_.rescue(*plan_->outputs, mended.data());
    for (std::size_t i = 0; i < mended.size(); ++i) row[i] = row[i] == row[i] ? row[i] : mended[i];
  }
  if (subsystem_) subsystem_->sample(row);
}

void Kinetics::archive(Archive& archive) {
  if (!archive.has_bytes()) {
    takes_up_ |= stepper_ && !needs_restart_ && now_ == path().end;
    if (history_ && !needs_restart_) history_->truncate();
  }
  if (subsystem_) subsystem_->archive(archive);
  archive(state_, tolerance_, random_, switches_, events_, now_, dead_time_, edited_, stretches_,
          checked_time_, checked_progress_, takes_up_, whole_steps_, revisit_);
  if (review_) archive(*review_);
  if (small_values_) archive(*small_values_);
  if (history_) archive(*history_);
  if (jumps_) {
    jumps_->archive(archive);
    jumps_->stale = true;
  }
  if (stepper_) stepper_->archive(archive);
  clear_until_ = stop_ = pause_ = now_;
  needs_restart_ = true;
}

}  // namespace mesocell
