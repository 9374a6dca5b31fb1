// Many runs of one process, on threads. Run k depends on the seed and k alone, and the sums are
// formed in one fixed order, so every number is the same on any count of threads.
#pragma once

#include <memory>
#include <vector>

#include "process/process.hpp"

namespace mesocell {

struct EnsembleJob {
  std::function<std::unique_ptr<Process>()> make_process;  // called on each thread
  std::span<const double> times;
  std::size_t columns;
  std::uint64_t seed, runs;
  std::size_t threads;
  double* every_run;  // runs by times by columns; null to keep only the statistics
  double *mean, *sd;  // times by columns
  // Called on the caller's thread with the fraction done and the instructions interpreted. It
  // throws to stop the work.
  std::function<void(double, std::uint64_t)> report;
};

// Returns the processes that did the work. If runs fail, throws the failure of the first.
std::vector<std::unique_ptr<Process>> run_ensemble(const EnsembleJob& job);

}  // namespace mesocell
