// Special functions that the C++ library lacks.
#pragma once

namespace mesocell {

double digamma(double x) noexcept;

}  // namespace mesocell
