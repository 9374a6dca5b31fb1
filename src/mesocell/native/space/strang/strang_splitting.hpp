// Fixed steps that take diffusion and reactions in turns, on threads: half a step of diffusion,
// a step of reactions, and the other half (Strang). The order is two, and any step is stable.
//
// The second half is put off and joined to the next first half, unless the fields are asked for.
// Its dense output has only the well-mixed variables, which are the totals of the fields.
#pragma once

#include "chemistry/subsystem.hpp"
#include "space/strang/local_steps.hpp"
#include "space/strang/propagator.hpp"

namespace mesocell {

// Integrates the fields by Strang splitting. It is the solver `ode` in space, with a fixed step.
class StrangSplitting final : public Stepper, public FieldSolver {
 public:
  // The plan must allow it too.
  static bool suits(Fields& fields, const Subsystem::Parts& parts);

  StrangSplitting(Fields& fields, const Subsystem::Parts& parts, std::size_t threads);

  void start(double time, const double* state, double horizon) override;
  void resume(double, const double*, double) override {}  // it keeps no rates
  void take_up(double time, const double* state, double horizon) override;
  void archive(Archive& archive) override { archive(origin_, taken_, rough_steps_); }
  void step(double stop) override;
  void store() override;
  std::size_t work() const override { return 10 * fields_.integrated.size(); }
  double steps_to_take_up() const override { return 3; }

 private:
  // A frame holds the fields at the end of a step, but for a time `owed` of diffusion.
  struct Frame {
    std::vector<double, AlignedAllocator<double>> values;
    double owed = 0;
  };
  // Holds the reaction steps of one space, with a worker for each thread and a control for each
  // batch.
  struct Chemistry {
    Index space;
    std::vector<LocalSteps> workers;
    std::vector<LocalSteps::StepControl> controls;
  };
  // Holds the diffusion operator of one field, and the clamps for which it was made.
  struct FieldDiffusion {
    std::shared_ptr<const Stencil> stencil;
    std::vector<char> clamped;
    ChebyshevSeries series;
  };

  void rebind();
  void diffuse(const double* from, double time, double* to);
  void react(Chemistry& chemistry, double time, double length);
  void measure(double* totals);

  Fields& fields_;
  FieldEquations equations_;
  const double fixed_step_, tolerance_;
  ThreadPool thread_pool_;
  Propagator propagator_;
  std::vector<FieldDiffusion> diffusions_;  // by field
  std::vector<Chemistry> chemistries_;
  Frame now_, before_;
  std::vector<double> rows_, peaks_, earlier_;
  std::vector<std::pair<double, double>> partial_;  // sums and peaks
  double origin_ = 0, taken_ = 0;
  int rough_steps_ = 0;  // for which the fields may still have the sharp edges of a start
  bool is_clamped_ = false;
};

}  // namespace mesocell
