// Many runs of one process, on threads. Run k depends on the seed and k alone, and the sums are
// formed in one fixed order, so every number is the same on any count of threads.
#pragma once

#include <memory>
#include <vector>

#include "process/ensemble_moments.hpp"
#include "process/process.hpp"

namespace mesocell {

// A job says which runs of an ensemble to make, and how.
struct EnsembleJob {
  std::function<std::unique_ptr<Process>()> make_process;  // called on each thread
  std::function<std::vector<std::size_t>(Process&)> take_starved;
  std::function<std::map<std::size_t, double>(Process&)> take_losses;  // after each run
  std::span<const double> times;
  std::uint64_t seed;
  std::uint64_t first, end;  // the runs to make, which are whole blocks
  std::size_t threads;
  double pause_interval;
  double* every_run;  // those runs by times by columns; null to keep only the statistics
  // Called on the caller's thread with the number of runs done and the instructions interpreted.
  // It throws to stop the work.
  std::function<void(double, std::uint64_t)> report;
};

// If runs fail, throws the failure of the first.
void run_ensemble(const EnsembleJob& job, EnsembleMoments& sums);

}  // namespace mesocell
