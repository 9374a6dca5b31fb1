// Places the bodies that are there from the start: at their points, or else at random.
#pragma once

#include "vesicles/body_set.hpp"

namespace mesocell {

// The groups are taken in order. Throws Failure if one does not fit.
void seed(BodySet& bodies, RunKey key);

}  // namespace mesocell
