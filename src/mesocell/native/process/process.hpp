#pragma once

#include <exception>
#include <span>

#include "process/archive.hpp"
#include "process/checksum.hpp"
#include "process/monitor.hpp"
#include "process/random.hpp"

namespace mesocell {

// The bindings keep this with a process, to refuse a call out of turn. See bindings/access.hpp.
struct Access {
  enum class Phase { idle, at_row, reporting, busy };

  Phase phase = Phase::idle;
  bool is_whole = false;
  std::exception_ptr failure;
  Digest shape;
};

// This is the one interface behind which every kind of simulation advances.
class Process {
 public:
  virtual ~Process() = default;

  // Back to time zero, with the random streams of one run.
  virtual void reset(RunKey key) = 0;

  // Moves the state to `target`. Nothing outside changes the state before `horizon`, so the
  // process may look ahead that far. One that ends its steps at targets has a path that depends on
  // them.
  // Returns false if it has stopped short, as the monitor wants a pause.
  [[nodiscard]] virtual bool advance(double target, double horizon, Monitor& monitor) = 0;

  // Saves, restores or renews the state at a horizon or a pause.
  virtual void archive(Archive& archive) = 0;
  virtual double now() const = 0;

  // Instructions so far: the work by which machine code is called for.
  virtual std::uint64_t interpreted() const = 0;
  virtual std::size_t columns() const = 0;
  virtual void sample(double* row) = 0;

  Access access;
};

// Fills `table` with a row for each of the ascending `times`, from the row `first` on. `on_pause`
// is given the number of rows that are done. A state that it saves goes on as this one does.
template <class OnRow, class OnPause>
void record(Process& process, std::span<const double> times, std::size_t first, double* table,
            Monitor& monitor, OnRow on_row, OnPause on_pause) {
  monitor.begin_interval();
  for (std::size_t row = first; row < times.size(); ++row) {
    const double time = times[row];
    while (!process.advance(time, times.back(), monitor)) {
      Archive renewal = Archive::renewal();
      process.archive(renewal);
      on_pause(row);
      monitor.begin_interval();
    }
    process.sample(table + row * process.columns());
    on_row(row);
    monitor.tick(time, 20 + 10 * process.columns());
  }
}

}  // namespace mesocell
