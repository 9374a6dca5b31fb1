#pragma once

#include <atomic>
#include <exception>
#include <functional>
#include <thread>
#include <vector>

#include "platform/fork.hpp"

namespace mesocell {

// A thread pool runs one short task on all its threads, many thousand times a second.
class ThreadPool {
 public:
  using Task = std::function<void(std::size_t thread)>;

  explicit ThreadPool(std::size_t size) : thrown_(size) {
    try {
      for (std::size_t i = 1; i < size; ++i) threads_.emplace_back([this, i] { serve(i); });
    } catch (...) {
      begin(nullptr);
      throw;
    }
  }
  ~ThreadPool() {
    if (!is_forked()) {
      begin(nullptr);
    } else {
      // Threads that are not there can be neither joined nor detached.
      static_cast<void>(new auto(std::move(threads_)));
    }
  }

  std::size_t size() const { return thrown_.size(); }

  // Runs the task once for each thread, of which the caller is number zero. Throws what the
  // lowest-numbered thread to fail threw.
  void run(const Task& task) {
    if (threads_.empty() || is_forked()) {
      for (std::size_t thread = 0; thread < size(); ++thread) task(thread);
      return;
    }
    busy_ = static_cast<std::uint32_t>(threads_.size());
    begin(&task);
    work(0);
    for (std::uint32_t left; (left = busy_) > 0;) await_change(busy_, left);
    for (const std::exception_ptr& thrown : thrown_)
      if (thrown) std::rethrow_exception(thrown);
  }

 private:
  // A child process has no threads but the one that forked, which then does the work of all.
  bool is_forked() const { return fork_count != forks_at_start_; }

  // Waking from sleep takes longer than many tasks do, so it comes last.
  static void await_change(const std::atomic<std::uint32_t>& value, std::uint32_t old) {
    for (int turn = 0; turn < 5000; ++turn) {
      if (value.load(std::memory_order_acquire) != old) return;
      if (turn >= 3000) std::this_thread::yield();
    }
    value.wait(old);
  }

  void begin(const Task* task) {
    task_ = task;
    ++round_;
    round_.notify_all();
  }

  void work(std::size_t thread) {
    try {
      thrown_[thread] = nullptr;
      (*task_)(thread);
    } catch (...) {
      thrown_[thread] = std::current_exception();
    }
  }

  void serve(std::size_t thread) {
    for (std::uint32_t seen = 0;; ++seen) {
      await_change(round_, seen);
      if (!task_) return;
      work(thread);
      if (--busy_ == 0) busy_.notify_one();
    }
  }

  const unsigned forks_at_start_ = fork_count;
  const Task* task_ = nullptr;
  std::vector<std::exception_ptr> thrown_;
  alignas(128) std::atomic<std::uint32_t> round_ = 0;
  alignas(128) std::atomic<std::uint32_t> busy_ = 0;
  std::vector<std::jthread> threads_;
};

}  // namespace mesocell
