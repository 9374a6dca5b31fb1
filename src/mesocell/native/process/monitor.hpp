// Lets a long loop report its progress, be interrupted and pause, at almost no cost.
//
// Reports follow the clock, and change nothing. A pause renews the process, which can change its
// path. So pauses follow the effort that was spent, which is counted from the path alone: never
// from the clock, the threads, the ranks, the tier or what is recorded.
#pragma once

#include <chrono>
#include <cmath>
#include <cstdint>
#include <functional>

namespace mesocell {

// A monitor counts the work of one run, and says when to report and when to pause.
class Monitor {
 public:
  // Called with the simulated time, about twenty times a second. It throws to stop the run.
  using Report = std::function<void(double time)>;

  // `pause_interval` is the effort between two pauses.
  explicit Monitor(Report report, double pause_interval = INFINITY)
      : report_(std::move(report)), pause_interval_(pause_interval) {}

  // `work` is a rough count of arithmetic operations since the last call.
  void tick(double time, std::uint64_t work) {
    if ((work_ += work) < 50'000) return;
    work_ = 0;
    if (Clock::now() - last_ < std::chrono::milliseconds(50)) return;
    report_(time);
    last_ = Clock::now();
  }

  // Counts effort towards the next pause. Both arguments are in nanoseconds of a nominal core.
  // Where a pause costs much, pauses are rarer.
  void spend(double effort, double cost_of_a_pause) {
    spent_ += cost_of_a_pause > dearest_pause ? effort * (dearest_pause / cost_of_a_pause) : effort;
  }
  bool wants_pause() const { return spent_ >= pause_interval_ && may_pause; }
  void begin_interval() { spent_ = 0; }

  bool may_pause = true;

 private:
  static constexpr double dearest_pause = 1e7;

  using Clock = std::chrono::steady_clock;
  Report report_;
  double pause_interval_, spent_ = 0;
  std::uint64_t work_ = 0;
  Clock::time_point last_ = Clock::now();
};

}  // namespace mesocell
