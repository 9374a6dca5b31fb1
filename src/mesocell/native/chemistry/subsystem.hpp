// The part of a model that is spread over a domain, as its well-mixed part sees it.
//
// Each value that varies in space keeps its slot in the state, which holds its total or mean. So
// triggers, events and rules need to know nothing of space.
#pragma once

#include "chemistry/equations.hpp"
#include "chemistry/firings.hpp"

namespace mesocell {

struct Settings {
  double relative_tolerance, absolute_tolerance;
  double fixed_step;  // zero for adaptive steps
  bool is_euler = false;
};

class Subsystem {
 public:
  struct Parts {
    State& state;
    Equations& equations;
    Tolerance& tolerance;
    Switches& switches;
    const Settings& settings;
  };
  using Maker = std::function<std::unique_ptr<Subsystem>(Parts)>;

  virtual ~Subsystem() = default;

  // One of these moves the fields, in place of the well-mixed method. The other is null.
  virtual Stepper* stepper() = 0;
  virtual Firings* firings() = 0;

  // Spreads the initial values that the slots hold.
  virtual void reset(RunKey key) = 0;
  // Spreads the values that these slots have just been given.
  virtual void assign(std::span<const Slot> slots) = 0;
  // Adds to a row of outputs what must be found element by element.
  virtual void sample(double* row) = 0;
  virtual void archive(Archive& archive) = 0;
  // Makes more of the same, with the same start, for the runs of an ensemble.
  virtual Maker siblings() const = 0;
};

}  // namespace mesocell
