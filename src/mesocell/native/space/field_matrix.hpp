// The matrix I - gamma J of an implicit step in space. It is never assembled: diffusion is applied
// from the graph, and the chemistry from one small pattern that all elements of a space share.
//
// The preconditioner solves each element's chemistry, with what leaves it on the diagonal.
#pragma once

#include "integrators/newton_matrix.hpp"
#include "space/field_equations.hpp"

namespace mesocell {

class FieldMatrix {
 public:
  explicit FieldMatrix(FieldEquations& equations);
  // After the fields have been edited.
  void rebind();

  // At the state last given to the equations.
  void update(double gamma);
  // The totals of the fields are left out of both.
  void multiply(const double* x, double* product);
  void precondition(double* x);

 private:
  using Place = FieldEquations::Place;

  // Row k of a table holds entry k of every element.
  struct Local {
    std::size_t size;
    std::optional<Sweep> sweep;
    std::vector<Place> targets, sources;
    std::vector<float> jacobian, factors;
    std::vector<Index> fields;       // its own, which are the rows and columns of `factored`
    Pattern factored;                // with room for fill
    std::vector<Index> diagonal;     // by row
    std::vector<std::int64_t> into;  // by entry of the Jacobian: its entry in `factored`, or -1
    std::vector<std::array<Index, 3>> eliminations;  // first -= second * third, or first *= third
  };

  void analyse(Index space);
  void evaluate(Index space);
  void add_losses(Index space);
  void factor(Local& local);

  FieldEquations& equations_;
  const SpacePlan& plan_;
  std::vector<Local> locals_;
  NewtonMatrix well_mixed_;
  bool has_well_mixed_factors_ = false;
  std::vector<double> well_mixed_entries_, pool_diagonal_, ones_;
  double gamma_ = 0;
};

}  // namespace mesocell
