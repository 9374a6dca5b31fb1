#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

namespace mesocell {

// A failure is thrown when a run cannot go on. Python knows the model's names, and words the
// message.
struct Failure {
  enum class Reason {
    undefined_rate,     // index: variable
    step_too_small,     // index: variable
    unstable_step,      // index: variable; value: the largest stable step
    no_progress,        // index: variable
    below_zero,         // index: variable
    pole,               // index: landmark
    unsolvable,         // index: algebraic unknown
    chattering,         // index: switch
    endless_events,     // index: event
    bad_event_delay,    // index: event; value: the delay
    bad_priority,       // index: event
    future_recalled,    // index: channel; value: the time asked for
    past_forgotten,     // index: channel; value: the time asked for
    bad_draw,           // index: event, or one past the last for an initial assignment
    bad_count,          // index: counted species; value: the count
    bad_propensity,     // index: reaction channel; value: the propensity
    fractional_change,  // index: reaction channel; value: the change
    too_many_firings,   // index: reaction channel; value: how many would be needed
    too_many_hops,      // value: how many would be needed
    too_many_steps,     // value: the step
    bad_local_count,    // index: field; value: the count in one element
    bad_local_rule,     // index: field
    no_room,            // index: group of bodies; value: how many were placed
    outside_walls,      // index: group of bodies; value: which of its points
    overlapping,        // likewise
    overloaded,         // index: kind of body; value: the count on one
    bad_vesicle_rate,   // index: rule; value: its coefficient

    undefined_mechanism,  // index: group of mechanisms
    bad_transition,       // likewise
    tiny_step,            // value: the step
    undefined_potential,
    strong_junction,
    endless_spikes,
  };
  Reason reason;
  double time;
  std::size_t index = 0;
  double value = NAN;
  std::int64_t run = -1;  // within an ensemble
};

}  // namespace mesocell
