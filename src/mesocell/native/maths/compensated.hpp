// Runs a program with about 32 digits in its sums, products and quotients, as pairs of doubles
// (Dekker 1971, Numer. Math. 18, 224).
//
// Large fluxes then cancel exactly, so a conserved total does not drift, and a slow reaction is not
// lost beside a fast one. Other functions are rounded once, which only changes a rate constant in
// its last digit.
#pragma once

#include <optional>

#include "maths/program.hpp"

namespace mesocell {

// Interprets programs in compensated arithmetic. Their outputs are rounded to doubles.
class CompensatedInterpreter {
 public:
  // A jitter moves each number that may have been rounded by about its rounding error. The change
  // in an output then shows how much of it is noise.
  struct Jitter {
    std::uint64_t pattern;  // picks the directions
    Slot first_constant;    // the slots before it are taken as exact
  };

  void run(const Program& program, Workspace& workspace, double* out,
           std::optional<Jitter> jitter = {});
  // Returns what rounding took from an output of the program that ran last.
  double remainder(const Program& program, std::size_t i) const {
    return lows_[program.outputs()[i]];
  }

 private:
  std::vector<double> lows_;
};

}  // namespace mesocell
