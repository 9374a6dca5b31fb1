#pragma once

#include "chemistry/switches.hpp"
#include "process/failure.hpp"
#include "process/monitor.hpp"
#include "process/random.hpp"

namespace mesocell {

// This is the interface of whatever changes counts at random, between the discontinuities of a
// model.
class Firings {
 public:
  // A stretch is the part of the future that the integrator has found free of discontinuities.
  struct Stretch {
    const DenseOutput& path;
    double end, horizon;
  };

  Firings(State& state, Switches& switches, std::size_t channels)
      : starved(channels), state_(state), switches_(switches) {}
  virtual ~Firings() = default;

  virtual void reset(RunKey key) = 0;
  virtual std::uint64_t firings() const = 0;
  // Drops the bounds on propensities, after the path has changed.
  virtual void close_window() = 0;
  // Moves `now` to `until` and returns false. Or stops just after a change that the rest of the
  // model must see, with the state at that time, and returns true. It does that for a pause too.
  virtual bool run(double& now, double until, const Stretch& stretch, Monitor& monitor) = 0;
  virtual void archive(Archive& archive) = 0;

  void check_counts() const {
    const std::vector<Slot>& slots = state_.plan.jumps->counts;
    for (std::size_t i = 0; i < slots.size(); ++i) {
      const double count = state_[slots[i]];
      if (!(count >= 0 && count < 0x1p53))
        throw Failure{Failure::Reason::bad_count, state_.time(), i, count};
    }
  }

  bool stale = true;  // set it after anything but a firing has changed the state
  // By channel: whether its law was ever positive while it had too little to consume.
  std::vector<char> starved;

 protected:
  // Whether the rest of the model must see a change with this effect. If so, the state is at `now`.
  bool interrupts(Effect effect, double now, const Stretch& stretch) {
    if (effect == Effect::none) return false;
    if (effect == Effect::check_switches && !state_.plan.watched.moves_between_firings &&
        !switches_.any_watched_changed())
      return false;
    // A firing that changed an integrated value has moved the state first, and left the path.
    if (effect == Effect::check_switches || state_.time() != now) state_.move_to(now, stretch.path);
    stale |= switches_.any_watched_changed();
    return true;
  }

  // Whether the monitor wants a pause. If so, the state is at `now`. Where it is asked must not
  // depend on the output times.
  bool pauses(double now, const Stretch& stretch, const Monitor& monitor) {
    if (!monitor.wants_pause()) return false;
    state_.move_to(now, stretch.path);
    return true;
  }

  State& state_;
  Switches& switches_;
};

// Tells when a run would take hours more, by its last few million firings and by how fast the total
// propensity is falling. Its members are those of the last check.
struct ProgressCheck {
  double time = 0, total = 0;
  std::uint64_t picks = 0;

  bool is_hopeless(const ProgressCheck& now, double horizon) {
    if (now.picks - picks < 5'000'000) return false;
    const auto made = static_cast<double>(now.picks - picks);
    const double at_this_rate = made * (horizon - now.time) / (now.time - time);
    const double until_exhausted =
        total > now.total ? made * now.total / (total - now.total) : INFINITY;
    const bool hopeless = total > 0 && std::min(at_this_rate, until_exhausted) > 5e11;
    *this = now;
    return hopeless;
  }
};

}  // namespace mesocell
