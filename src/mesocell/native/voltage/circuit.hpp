// Advances the potential, given each site's current and its slope in the middle of the step.
//
// The method is ROS2 (Verwer et al. 1999, SIAM J. Sci. Comput. 20, 1456): two solutions with one
// matrix. It is L-stable, so unlike Crank-Nicolson it does not ring after a sudden current. Its
// order is two whatever slopes the matrix holds, so a mesh keeps its factors while they are close.
#pragma once

#include "process/archive.hpp"
#include "voltage/conduction.hpp"

namespace mesocell {

// A circuit holds the potential of every node, in volts, and advances it.
class Circuit {
 public:
  Circuit(const CircuitPlan& plan, std::unique_ptr<Conduction> conduction);

  void reset(Tables& tables);
  // Returns false if the potential is no longer finite. Throws Failure, with `time` in it.
  bool step(Tables& tables, double length, double time);
  void archive(Archive& archive);

  const Conduction& conduction() const { return *conduction_; }
  std::uint64_t factorisations = 0;

 private:
  using Values = std::vector<double>;

  const double* at_nodes(const double* by_site, Values& by_node) const;
  void at_sites(const Values& by_node, double* by_site) const;
  void first_stage(const double* currents);
  void second_stage(const double* slopes);
  bool is_stale(const double* slopes) const;
  bool cross_bridges(Tables& tables, bool is_first);

  const CircuitPlan& plan_;
  std::unique_ptr<Conduction> conduction_;
  Values potentials_, held_slopes_;
  double held_length_ = 0;
  bool is_factored_ = false;
  Values diagonal_, first_, second_, shifts_, currents_, slopes_, guesses_;
};

}  // namespace mesocell
