// The one interface behind which every kind of simulation advances.
#pragma once

#include <span>

#include "process/archive.hpp"
#include "process/monitor.hpp"
#include "process/random.hpp"

namespace mesocell {

class Process {
 public:
  virtual ~Process() = default;

  // Back to time zero, with the random streams of one run.
  virtual void reset(RunKey key) = 0;

  // Moves the state to `target`. Nothing outside changes the state before `horizon`, so the
  // process may look ahead that far, and the choice of targets does not change its path.
  virtual void advance(double target, double horizon, Monitor& monitor) = 0;

  // Saves or restores the state at a horizon.
  virtual void archive(Archive& archive) = 0;

  // Instructions so far: the work by which machine code is called for.
  virtual std::uint64_t interpreted() const = 0;
  virtual std::size_t columns() const = 0;
  virtual void sample(double* row) = 0;
};

// Fills `table` with a row for each of the ascending `times`.
template <class OnRow>
void record(Process& process, std::span<const double> times, double* table, Monitor& monitor,
            OnRow on_row) {
  for (std::size_t row = 0; row < times.size(); ++row) {
    const double time = times[row];
    process.advance(time, times.back(), monitor);
    process.sample(table);
    on_row(row);
    table += process.columns();
    monitor.tick(time, 20 + 10 * process.columns());
  }
}

}  // namespace mesocell
