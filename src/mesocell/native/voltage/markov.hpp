// Moves whole channels between their states: exactly, for rates that hold still within a step.
#pragma once

#include "process/random.hpp"
#include "voltage/plan.hpp"

namespace mesocell {

// Throws Failure, with `time` in it.
void move_channels(const Markov& markov, double* memory, Random& random, double time);
void deal_channels(const Markov& markov, double* memory, Random& random, double time);

}  // namespace mesocell
