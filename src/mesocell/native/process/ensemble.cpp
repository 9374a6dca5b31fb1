#include "process/ensemble.hpp"

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "process/failure.hpp"

namespace mesocell {
namespace {

// This is thrown to end a run whose result is no longer wanted.
struct Cancelled {};

// Hands out blocks of runs to threads, and reports their progress.
class Ensemble {
 public:
  Ensemble(const EnsembleJob& job, EnsembleMoments& sums)
      : job_(job),
        sums_(sums),
        cells_(sums.total.mean.size()),
        first_failed_(job.end),
        next_run_(job.first),
        workers_(std::min<std::uint64_t>(job.threads,
                                         (job.end - job.first - 1) / sums.block_size + 1)) {}

  void run() {
    std::vector<std::jthread> threads;
    try {
      for (Worker& worker : workers_) threads.emplace_back([this, &worker] { guard(worker); });
      supervise();
    } catch (...) {
      first_failed_ = 0;
      throw;
    }
    threads.clear();
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  // A worker is the progress of one thread, on a cache line of its own.
  struct alignas(128) Worker {
    std::uint64_t run = 0;
    std::atomic<double> done = 0;  // in runs
    std::atomic<std::uint64_t> interpreted = 0;
  };

  void supervise() {
    std::unique_lock lock(mutex_);
    while (!finishing_.wait_for(lock, std::chrono::milliseconds(50),
                                [this] { return finished_ == workers_.size(); })) {
      double done = 0;
      std::uint64_t interpreted = 0;
      for (const Worker& worker : workers_) {
        done += worker.done;
        interpreted += worker.interpreted;
      }
      lock.unlock();
      job_.report(done, interpreted);
      lock.lock();
    }
  }

  void guard(Worker& worker) {
    std::exception_ptr thrown;
    try {
      work(worker);
    } catch (const Cancelled&) {
    } catch (Failure& failure) {
      failure.run = static_cast<std::int64_t>(worker.run);
      thrown = std::current_exception();
    } catch (...) {
      thrown = std::current_exception();
    }
    const std::lock_guard lock(mutex_);
    // Earlier runs go on, so that which failure is reported does not depend on timing.
    if (thrown && worker.run < first_failed_) {
      first_failed_ = worker.run;
      failure_ = thrown;
    }
    ++finished_;
    finishing_.notify_one();
  }

  void work(Worker& worker) {
    // Made here, its memory comes from this thread's heap and shares no cache line with another's.
    const std::unique_ptr<Process> owned = job_.make_process();
    Process& process = *owned;
    double runs_done = 0;
    Monitor monitor(
        [&](double time) {
          if (worker.run >= first_failed_) throw Cancelled{};
          worker.done = runs_done + time / job_.times.back();
          worker.interpreted = process.interpreted();
        },
        job_.pause_interval);
    std::vector<double> own_table(job_.every_run ? 0 : cells_);
    const auto nothing = [](std::size_t) {};
    for (std::uint64_t first; (first = next_run_.fetch_add(sums_.block_size)) < job_.end;) {
      Moments moments(cells_);
      const std::uint64_t end = std::min(job_.end, first + sums_.block_size);
      for (worker.run = first; worker.run < end; ++worker.run, ++runs_done) {
        if (worker.run >= first_failed_) return;
        double* const table =
            job_.every_run ? job_.every_run + (worker.run - job_.first) * cells_ : own_table.data();
        process.reset({job_.seed, worker.run});
        record(process, job_.times, 0, table, monitor, nothing, nothing);
        moments.add(1, table, nullptr);
        sums_.add_losses(job_.take_losses(process));
      }
      sums_.add(first, std::move(moments), job_.take_starved(process));
    }
  }

  const EnsembleJob& job_;
  EnsembleMoments& sums_;
  const std::size_t cells_;
  std::atomic<std::uint64_t> first_failed_;
  alignas(128) std::atomic<std::uint64_t> next_run_;

  std::mutex mutex_;  // guards all below
  std::condition_variable finishing_;
  std::size_t finished_ = 0;
  std::exception_ptr failure_;
  std::vector<Worker> workers_;
};

}  // namespace

void run_ensemble(const EnsembleJob& job, EnsembleMoments& sums) { Ensemble(job, sums).run(); }

}  // namespace mesocell
