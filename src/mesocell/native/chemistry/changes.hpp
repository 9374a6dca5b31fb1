// Follows a change in a value that is constant between discontinuities to all that reads it.
//
// A model with thousands of events or pieces has as many discontinuities, so each of them must cost
// only what it changes.
#pragma once

#include "chemistry/plan.hpp"
#include "maths/incremental.hpp"

namespace mesocell {

// A worklist is a set of small numbers, which lists them in the order of their arrival.
class Worklist {
 public:
  explicit Worklist(std::size_t size) : is_listed_(size) { items_.reserve(size); }

  void add(std::size_t item) {
    if (!std::exchange(is_listed_[item], true)) items_.push_back(item);
  }
  void add_all() {
    for (std::size_t item = 0; item < is_listed_.size(); ++item) add(item);
  }
  void clear() {
    for (const std::size_t item : items_) is_listed_[item] = false;
    items_.clear();
  }
  const std::vector<std::size_t>& items() const { return items_; }

 private:
  std::vector<std::size_t> items_;
  std::vector<char> is_listed_;
};

// Knows which hoisted values, triggers and groups of timed switches are out of date.
class Changes {
 public:
  explicit Changes(const Plan& plan)
      : triggers(plan.triggers.get()),
        timed(plan.timed.size()),
        targets_(plan.hoisted.targets),
        hoisted_(targets_.empty() ? nullptr : plan.hoisted.program.get()) {
    std::vector<Readers::Read> reads;
    for (std::uint32_t group = 0; group < plan.timed.size(); ++group)
      for (Slot slot : plan.timed[group].program->reads()) reads.emplace_back(slot, group);
    timed_readers_ = Readers(reads);
  }

  // Whoever writes to such a slot calls one of these two.
  void note(Slot slot) {
    hoisted_.touch(slot);
    triggers.touch(slot);
    note_for_timed(slot);
  }
  void note_all() {
    hoisted_.touch_all();
    triggers.touch_all();
    timed.add_all();
  }

  // Brings the hoisted values up to date.
  void hoist(Workspace& workspace) {
    hoisted_.run(workspace, [&](std::size_t i, double value) {
      const Slot slot = targets_[i];
      if (!same_bits(std::exchange(workspace.values[slot], value), value)) note_for_timed(slot);
    });
  }

  IncrementalProgram triggers;
  Worklist timed;  // the groups whose locks may be wrong

 private:
  void note_for_timed(Slot slot) {
    for (const std::uint32_t group : timed_readers_[slot]) timed.add(group);
  }

  const std::vector<Slot>& targets_;
  IncrementalProgram hoisted_;
  Readers timed_readers_;
};

}  // namespace mesocell
