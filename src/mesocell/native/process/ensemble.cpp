#include "process/ensemble.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <condition_variable>
#include <map>
#include <mutex>
#include <thread>

#include "process/failure.hpp"

namespace mesocell {
namespace {

struct Cancelled {};

// Means, and sums of squared deviations, in a form that stays accurate (Chan, Golub and LeVeque).
struct Moments {
  double count = 0;
  std::vector<double> mean, squares;

  explicit Moments(std::size_t size) : mean(size), squares(size) {}

  void add(double added, const double* means, const double* added_squares) {
    const double share = added / (count + added);
    for (std::size_t i = 0; i < mean.size(); ++i) {
      const double shift = means[i] == mean[i] ? 0 : means[i] - mean[i];
      mean[i] += share * shift;
      squares[i] += (added_squares ? added_squares[i] : 0) + count * share * shift * shift;
    }
    count += added;
  }
};

class Ensemble {
 public:
  explicit Ensemble(const EnsembleJob& job)
      : job_(job),
        cells_(job.times.size() * job.columns),
        block_size_(std::clamp<std::uint64_t>(job.runs / 128, 1, 64)),
        first_failed_(job.runs),
        total_(cells_),
        workers_(std::min<std::uint64_t>(job.threads, job.runs)) {}

  std::vector<std::unique_ptr<Process>> run() {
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
    std::ranges::copy(total_.mean, job_.mean);
    for (std::size_t i = 0; i < cells_; ++i)
      job_.sd[i] = std::sqrt(total_.squares[i] / (total_.count - 1));
    std::vector<std::unique_ptr<Process>> processes;
    for (Worker& worker : workers_) processes.push_back(std::move(worker.process));
    return processes;
  }

 private:
  struct alignas(128) Worker {
    std::unique_ptr<Process> process;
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
      for (const Worker& worker : workers_) done += worker.done, interpreted += worker.interpreted;
      lock.unlock();
      job_.report(done / static_cast<double>(job_.runs), interpreted);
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
    if (thrown && worker.run < first_failed_) first_failed_ = worker.run, failure_ = thrown;
    ++finished_;
    finishing_.notify_one();
  }

  void work(Worker& worker) {
    // Made here, its memory comes from this thread's heap and shares no cache line with another's.
    Process& process = *(worker.process = job_.make_process());
    double runs_done = 0;
    Monitor monitor([&](double time) {
      if (worker.run >= first_failed_) throw Cancelled{};
      worker.done = runs_done + time / job_.times.back();
      worker.interpreted = process.interpreted();
    });
    std::vector<double> own_table(job_.every_run ? 0 : cells_);
    for (std::uint64_t block; (block = next_block_++) * block_size_ < job_.runs;) {
      Moments moments(cells_);
      const std::uint64_t end = std::min(job_.runs, (block + 1) * block_size_);
      for (worker.run = block * block_size_; worker.run < end; ++worker.run, ++runs_done) {
        if (worker.run >= first_failed_) return;
        double* const table =
            job_.every_run ? job_.every_run + worker.run * cells_ : own_table.data();
        process.reset({job_.seed, worker.run});
        record(process, job_.times, table, monitor, [](std::size_t) {});
        moments.add(1, table, nullptr);
      }
      merge(block, std::move(moments));
    }
  }

  void merge(std::uint64_t block, Moments moments) {
    const std::lock_guard lock(mutex_);
    waiting_.emplace(block, std::move(moments));
    while (const auto next = waiting_.extract(merged_)) {
      total_.add(next.mapped().count, next.mapped().mean.data(), next.mapped().squares.data());
      ++merged_;
    }
  }

  const EnsembleJob& job_;
  const std::size_t cells_;
  const std::uint64_t block_size_;
  std::atomic<std::uint64_t> first_failed_;
  alignas(128) std::atomic<std::uint64_t> next_block_ = 0;

  std::mutex mutex_;  // guards all below
  std::condition_variable finishing_;
  std::size_t finished_ = 0;
  std::exception_ptr failure_;
  std::map<std::uint64_t, Moments> waiting_;
  std::uint64_t merged_ = 0;
  Moments total_;
  std::vector<Worker> workers_;
};

}  // namespace

std::vector<std::unique_ptr<Process>> run_ensemble(const EnsembleJob& job) {
  return Ensemble(job).run();
}

}  // namespace mesocell
