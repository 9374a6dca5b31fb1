#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "process/archive.hpp"

namespace mesocell {

// A pending event has been triggered, and waits for its time.
struct PendingEvent {
  std::size_t event;
  double time;
  std::vector<double> values;
  std::uint64_t order = 0;  // of triggering

  void archive(Archive& archive) { archive(event, time, values); }
};

// Holds the pending events by their times, and gives each up once it is due.
class Agenda {
 public:
  explicit Agenda(std::size_t events) : cancelled_before_(events) {}

  void clear() { heap_.clear(); }
  // Gives an event that has just been triggered its place in the order.
  void number(PendingEvent& pending) { pending.order = added_++; }
  void add(PendingEvent pending) {
    number(pending);
    heap_.push_back(std::move(pending));
    std::ranges::push_heap(heap_, std::greater(), &PendingEvent::time);
  }

  // Cancels every execution of an event that has been numbered, whether it is held here or not.
  void cancel(std::size_t event) {
    cancelled_before_[event] = added_;
    drop_cancelled();
  }
  bool is_cancelled(const PendingEvent& pending) const {
    return pending.order < cancelled_before_[pending.event];
  }

  double next_time() const { return heap_.empty() ? INFINITY : heap_.front().time; }
  // Moves the events whose time is at most `until` to the end of `due`, in the order of triggering.
  void take_due(double until, std::vector<PendingEvent>& due) {
    const std::ptrdiff_t first = std::ssize(due);
    while (!heap_.empty() && heap_.front().time <= until) {
      due.push_back(pop());
      drop_cancelled();
    }
    std::ranges::sort(due.begin() + first, due.end(), {}, &PendingEvent::order);
  }

  void archive(Archive& archive) {
    std::vector<PendingEvent> all;
    take_due(INFINITY, all);
    archive(all);
    for (PendingEvent& pending : all) add(std::move(pending));
  }

 private:
  PendingEvent pop() {
    std::ranges::pop_heap(heap_, std::greater(), &PendingEvent::time);
    PendingEvent pending = std::move(heap_.back());
    heap_.pop_back();
    return pending;
  }
  void drop_cancelled() {
    while (!heap_.empty() && is_cancelled(heap_.front())) pop();
  }

  std::vector<PendingEvent> heap_;  // the earliest is on top, and that one is not cancelled
  std::vector<std::uint64_t> cancelled_before_;
  std::uint64_t added_ = 0;
};

}  // namespace mesocell
