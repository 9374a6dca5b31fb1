// Sees to it that a process is called in an order that it can bear, and by one caller at a time.
// All of this runs under the interpreter's lock.
#pragma once

#include "checks/require.hpp"
#include "chemistry/kinetics.hpp"
#include "coupling/coupler.hpp"
#include "space/spatial.hpp"

namespace mesocell {

inline Kinetics& chemistry_of(Process& process) {
  auto* const coupler = dynamic_cast<Coupler*>(&process);
  return dynamic_cast<Kinetics&>(coupler ? coupler->partner() : process);
}

// A coupler is busy when its chemistry is.
inline Access::Phase& phase_of(Process& process) { return chemistry_of(process).access.phase; }

// Guards a call that only looks, which a run allows at its rows and pauses.
template <class P>
P& still(P& process) {
  require(phase_of(process) <= Access::Phase::at_row, "the process is in the middle of a step");
  return process;
}

// Guards a call that reads only tallies of work, which a run also allows while it reports.
template <class P>
P& halted(P& process) {
  require(phase_of(process) != Access::Phase::busy, "the process is in the middle of a step");
  return process;
}

template <class P>
P& idle(P& process) {
  require(phase_of(process) == Access::Phase::idle, "the process is in the middle of a run");
  return process;
}

// Guards a call that needs a whole state. A failure stands until a reset or a restored state.
template <class P>
P& whole(P& process) {
  for (const Access* access : {&process.access, &chemistry_of(process).access}) {
    if (access->failure) std::rethrow_exception(access->failure);
    require(access->is_whole, "the process needs a reset");
  }
  return process;
}

// This guard keeps a process in a phase for as long as it lives.
class InPhase {
 public:
  InPhase(Process& process, Access::Phase phase)
      : phase_(phase_of(process)), before_(std::exchange(phase_, phase)) {}
  InPhase(const InPhase&) = delete;
  ~InPhase() { phase_ = before_; }

 private:
  Access::Phase& phase_;
  const Access::Phase before_;
};

// Runs a change that leaves a whole state if it ends well, and perhaps half of one if it throws.
inline void transform(Process& process, const std::function<void()>& change) {
  const InPhase busy(idle(process), Access::Phase::busy);
  const auto note = [&](bool is_whole, const std::exception_ptr& failure) {
    for (Access* access : {&process.access, &chemistry_of(process).access}) {
      access->is_whole = is_whole;
      access->failure = failure;
    }
  };
  try {
    change();
  } catch (const Failure&) {
    note(false, std::current_exception());
    throw;
  } catch (...) {
    note(false, nullptr);
    throw;
  }
  note(true, nullptr);
}

// Python holds a part of a process through this, so that calls to the part are guarded too.
template <class T>
struct PartOf {
  Kinetics& owner;
  T& part;

  T& looked_at() const {
    still(owner);
    return part;
  }
};

}  // namespace mesocell
