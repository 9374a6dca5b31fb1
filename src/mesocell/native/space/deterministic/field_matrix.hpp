// The matrix I - gamma J of an implicit step in space. It is never assembled: diffusion is applied
// from the graph, and the chemistry from one small pattern that all elements of a space share.
#pragma once

#include <memory>

#include "linear/bicgstab.hpp"
#include "space/deterministic/field_equations.hpp"

namespace mesocell {

// Multiplies by I - gamma J, leaving out the totals of the fields, and preconditions each space on
// its own.
class FieldMatrix : public Bicgstab::Operator {
 public:
  // A large one keeps its entries in single precision. That halves their memory, and limits a
  // step to about a million times the fastest reaction's time.
  static std::unique_ptr<FieldMatrix> of(FieldEquations& equations);

  // Finds the fields anew, after they have been edited.
  virtual void rebind() = 0;
  // Evaluates and factors the matrix at the state last given to the equations.
  virtual void update(double gamma) = 0;
};

}  // namespace mesocell
