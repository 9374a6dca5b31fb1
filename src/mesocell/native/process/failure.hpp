#pragma once

#include <cmath>
#include <cstddef>

namespace mesocell {

// Thrown when a run cannot go on. Python knows the model's names, and words the message.
struct Failure {
  enum class Reason {
    undefined_rate,   // index: variable
    step_too_small,   // index: variable
    unstable_step,    // index: variable; value: the largest stable step
    no_progress,      // index: variable
    unsolvable,       // index: algebraic unknown
    chattering,       // index: switch
    endless_events,   // index: event
    bad_event_delay,  // index: event; value: the delay
    bad_priority,     // index: event
    future_recalled,  // index: channel; value: the time asked for
    past_forgotten,   // index: channel; value: the time asked for
  };
  Reason reason;
  double time;
  std::size_t index = 0;
  double value = NAN;
};

}  // namespace mesocell
