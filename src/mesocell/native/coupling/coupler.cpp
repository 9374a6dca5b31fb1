#include "coupling/coupler.hpp"

#include <tuple>

#include "process/failure.hpp"

namespace mesocell {

void Coupler::reset(RunKey key) {
  now_ = steps_ = 0;
  partner().reset(key);
  membranes_.reset(key);
  listen(false);
  membranes_.start();
  for (std::size_t port = 0; port < coupling_.outlets.size(); ++port) {
    const auto [row, is_amount] = coupling_.outlets[port];
    partner_->write(port, membranes_.tables[row], is_amount ? 0 : 1);
  }
}

void Coupler::listen(bool has_stepped) {
  for (std::size_t port = 0; port < coupling_.inlets.size(); ++port)
    partner_->read(port, membranes_.tables[coupling_.inlets[port]]);
  membranes_.hear(has_stepped);
}

void Coupler::take_turn(double end, double horizon, Monitor& monitor) {
  for (std::size_t port = 0; port < coupling_.outlets.size(); ++port) {
    const auto [row, is_amount] = coupling_.outlets[port];
    partner_->write(port, membranes_.tables[row], is_amount ? 1 / (end - now_) : 1);
  }
  if (!coupling_.outlets.empty()) partner_->hold(end);
  monitor.may_pause = false;  // in the middle of a step
  std::ignore = partner().advance(end, horizon, monitor);
  monitor.may_pause = true;
  listen(true);
}

// Steps lie on multiples of their length. A target within one divides it.
bool Coupler::advance(double target, double horizon, Monitor& monitor) {
  const double step = coupling_.step, slack = 1e-6 * step;
  if (horizon - now_ > 1e11 * step) throw Failure{Failure::Reason::tiny_step, now_, 0, step};
  if (now_ == target || !coupling_.is_live) {
    if (!partner().advance(now_, horizon, monitor)) return false;
    listen(false);
  }
  const double effort = 100 + 20.0 * membranes_.plan().circuit.capacitances.size();
  while (now_ < target) {
    if (monitor.wants_pause()) return false;
    const double next = (steps_ + 1) * step, end = next < target - slack ? next : target;
    // The same length each time, whatever the rounding, lets factors be kept.
    const double length = std::fabs(end - now_ - step) <= 2 * slack ? step : end - now_;
    if (coupling_.is_live && coupling_.partner_first) take_turn(end, horizon, monitor);
    membranes_.step(now_, length);
    if (coupling_.is_live && !coupling_.partner_first) take_turn(end, horizon, monitor);
    now_ = end;
    steps_ += end >= next - slack;
    monitor.tick(now_, 100 + 5 * membranes_.tables.memory.size());
    monitor.spend(effort, 5 * effort);
  }
  if (!partner().advance(target, horizon, monitor)) return false;
  if (target == horizon) membranes_.check(target);
  return true;
}

void Coupler::archive(Archive& archive) {
  partner().archive(archive);
  membranes_.archive(archive);
  archive(now_, steps_);
}

}  // namespace mesocell
