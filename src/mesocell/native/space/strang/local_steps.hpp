// Advances the reactions of one space with diffusion stopped, a batch of elements at a time. An
// element of a membrane takes along the cells beside it.
//
// The method is the Rosenbrock method ROS2 (Verwer et al. 1999, SIAM J. Sci. Comput. 20, 1456):
// L-stable, and of order two whatever stands in for the Jacobian. So a batch that is not stiff
// leaves it out for a while. Each batch divides a step as far as its own error needs.
#pragma once

#include "space/deterministic/element_lu.hpp"
#include "space/deterministic/field_equations.hpp"

namespace mesocell {

// Takes the reaction step of Strang splitting in one space.
class LocalSteps {
 public:
  // The step control of a batch is what it remembers from one step to the next.
  struct StepControl {
    float part = 1;          // of a step, that its last sub-step could have been
    int explicit_steps = 0;  // the steps that it may still take without a Jacobian
  };
  // A step is the span of time to cover, with the state to advance.
  struct Step {
    double time, length, tolerance;
    double* state;                  // laid out as `Fields::integrated`
    std::span<const double> peaks;  // by field
  };

  // Whether each element can be advanced without any other.
  static bool suits(const FieldEquations& equations, Index space);

  // It is valid until the fields are edited. Each thread needs its own.
  LocalSteps(const FieldEquations& equations, Index space);

  // Takes the values that are the same in all elements.
  void prepare(Workspace& workspace) {
    rates_.prepare(workspace);
    slopes_.prepare(workspace);
  }
  void advance(const Step& step, std::size_t first, std::size_t count, StepControl& control);

 private:
  static constexpr std::size_t width = Batch::width;
  enum Table { start, stage, first_slope, second_slope, weight, clipped, leeway, tables };

  double* row(Table table, std::size_t k) { return &rows_[(k * tables + table) * width]; }
  void gather(const Step& step, std::size_t first);
  void point(Batch& batch, Table table, const Step& step);
  // The largest rate on the diagonal of the Jacobian, times the length. Infinite if the matrix
  // may be singular.
  double factor(const Step& step, double length);
  void solve(Table table);
  // Leaves the result in `stage`, and returns its error in units of the tolerance.
  double attempt(const Step& step, double length, bool is_implicit);
  void allow_for_appearing(const Step& step, double length);

  const FieldEquations& equations_;
  const Index space_;
  std::size_t targets_ = 0;        // the first of the bindings
  std::vector<Binding> bindings_;  // then those that are only read
  Batch rates_, slopes_;
  ElementLu lu_;
  std::vector<std::array<Index, 3>> entries_;  // of the Jacobian: its output, row and place
  std::vector<double, AlignedAllocator<double>> rows_;
  std::vector<double> matrix_;
  std::vector<double*> pointers_;
  std::size_t count_ = 0, worst_ = 0;
  double done_ = 0;  // of the step
  bool clips_ = false;
};

}  // namespace mesocell
