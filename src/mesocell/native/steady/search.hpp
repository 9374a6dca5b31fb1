// The search for the state at which a model finally rests.
//
// The model's own integrator follows the path, since only that says which root is reached. Each
// time that the time has doubled, the search asks whether the path has arrived at a root, whether
// it will stay there, and whether an event or an input is yet to come.
#pragma once

#include "chemistry/kinetics.hpp"
#include "steady/stability.hpp"

namespace mesocell {

// Says how a search has ended. Python knows the model's names, and words the message.
struct SteadyState {
  enum class Outcome {
    rests,
    unstable,    // it rests, but only undisturbed. index: variable; value: growth rate
    oscillates,  // the root is one near its path. index: variable; value: its range
    // The others have no root.
    grows,           // index: variable; value: its last value
    negative,        // index: variable; value: where it rests
    lost,            // in rounding. index: variable; value: its last value
    endless_events,  // index: event
    endless_input,   // index: variable
    restless,        // index: variable
  };

  Outcome outcome = Outcome::rests;
  double time = 0;  // that the path has been followed to
  std::size_t index = 0;
  double value = 0;
  // These are the variable that rounding may have moved furthest, and that share of its size.
  std::size_t noisiest = 0;
  double noise_share = 0;
  // A variable that came back from too low a value to be known, while the time of that mattered.
  std::optional<std::size_t> revived;
  bool is_stability_known = true;
  std::vector<std::size_t> limitless;  // the outputs that time never leaves at rest
};

// Searches from the present state of a well-mixed process with adaptive steps and no firings.
// `is_amount` marks the variables that cannot be negative. If there is a root, `row` gets its
// outputs, and the process is left there. Throws Failure.
SteadyState find_steady_state(Kinetics& kinetics, std::span<const char> is_amount,
                              const Eigensolver& eigenvalues, Monitor::Report report,
                              std::span<double> row);

}  // namespace mesocell
