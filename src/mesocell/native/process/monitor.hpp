// Lets a long loop report its progress and be interrupted, at almost no cost.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>

namespace mesocell {

class Monitor {
 public:
  // Called with the simulated time, about twenty times a second. It throws to stop the run.
  using Report = std::function<void(double time)>;

  explicit Monitor(Report report) : report_(std::move(report)) {}

  // `work` is a rough count of arithmetic operations since the last call.
  void tick(double time, std::uint64_t work) {
    if ((work_ += work) < 50'000) return;
    work_ = 0;
    if (Clock::now() - last_ < std::chrono::milliseconds(50)) return;
    report_(time);
    last_ = Clock::now();
  }

 private:
  using Clock = std::chrono::steady_clock;
  Report report_;
  std::uint64_t work_ = 0;
  Clock::time_point last_ = Clock::now();
};

}  // namespace mesocell
