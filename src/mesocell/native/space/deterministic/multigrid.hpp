// An approximate inverse of I - gamma J for the fields of one space.
//
// Its smoother solves each element's chemistry, with the neighbours held. Where a molecule would
// cross several elements in a step, it first solves the same problem on ever coarser graphs. So
// the work grows little with the mesh or the speed of diffusion, and a uniform field is exact.
#pragma once

#include <deque>

#include "space/common/fields.hpp"
#include "space/deterministic/coarsening.hpp"
#include "space/deterministic/element_lu.hpp"

namespace mesocell {

// Preconditions the fields of one space, by aggregation multigrid.
template <class Real>
class Multigrid {
 public:
  // `own` are the space's fields, which are the rows and columns of `lu`.
  Multigrid(const Fields& fields, const Space& space, std::vector<Index> own, ElementLu lu);

  // The entries of -gamma J without diffusion, as a table of `lu`. Fill them, and then factor.
  std::span<Real> entries() { return levels_[0].table; }
  void factor(double gamma);
  // Solves in place, by field. `scratch` is as large.
  void solve(std::span<double* const> values, std::span<double* const> scratch);

  const std::vector<Index> own;
  const ElementLu lu;

 private:
  // A level is one graph of the hierarchy, with its factors and vectors.
  struct Level {
    std::optional<Coarsening> coarsening;  // of the level before
    const Space* space;
    std::vector<Variable> coarse_variables;
    std::vector<Real> table;
    double stiffness = 0;  // the rate at which the fastest species leaves a typical element
    std::vector<double> storage;
    std::vector<double*> wanted, found;  // the right side and the solution, by field
  };

  const Variable& variable(const Level& level, std::size_t i) const;
  void measure(Level& level) const;
  void add_level();
  void hand_down(const Level& fine, Level& coarse) const;
  void add_diffusion(Level& level, double weight) const;
  void smooth(Level& level);

  const Fields& fields_;
  std::deque<Level> levels_;
  std::size_t depth_ = 1;  // the levels in use
  double gamma_ = 0;
  std::vector<double> flows_;
};

}  // namespace mesocell
