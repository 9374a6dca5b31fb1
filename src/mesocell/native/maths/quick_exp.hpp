// Exponentials to 1e-11, and exact to rounding near zero. They saturate at 3e-308 and 8e307.
//
// Vector machine code takes the same steps (engine/codegen/vector.py), for the same bits.
#pragma once

#include <cstddef>

namespace mesocell {

void quick_exp(const double* in, double* out, std::size_t count);

}  // namespace mesocell
