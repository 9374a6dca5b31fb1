#pragma once

#include "chemistry/equations.hpp"
#include "chemistry/firings.hpp"

namespace mesocell {

// Settings are the tolerances and the step with which a model is integrated.
struct Settings {
  double relative_tolerance, absolute_tolerance;
  double fixed_step;  // zero for adaptive steps
  bool is_euler = false;
};

// A subsystem holds a model's state in more detail than its well-mixed part does: as fields over a
// domain, or as a mixture of agents.
//
// Each such value keeps its slot in the state, which holds its total or mean. So triggers, events
// and rules need to know nothing of the detail.
class Subsystem {
 public:
  // These are the parts of a `Kinetics` that a subsystem works with.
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

  // Distributes the initial values that the slots hold.
  virtual void reset(RunKey key) = 0;
  // Distributes the values that these slots have just been given.
  virtual void assign(std::span<const Slot> slots) = 0;
  // Adds to a row of outputs what must be found element by element.
  virtual void sample(double* row) = 0;
  virtual void archive(Archive& archive) = 0;
  // Makes more of the same, with the same start, for the runs of an ensemble.
  virtual Maker siblings() const = 0;
};

}  // namespace mesocell
