// Keeps algebraic unknowns on one branch of their solutions.
//
// After a long step, Newton's method may find another root of the same equations. It is known by a
// negative amount, or by other signs of a divisor or in the Jacobian. The right root is then
// reached from amounts that are not negative, or by continuation from the last root in smaller
// strides.
#pragma once

#include "chemistry/algebraic.hpp"
#include "process/archive.hpp"

namespace mesocell {

// Solves algebraic equations time after time, for the root that continues the last one.
class Branch {
 public:
  explicit Branch(const AlgebraicPlan& plan);

  void reset() { last_.is_known = false; }
  // Solves after the inputs have moved. On failure the unknowns are left at the last root.
  bool follow(Workspace& workspace);
  // Solves after the inputs have jumped, and the branch may have ended. Throws Failure.
  void solve_afresh(Workspace& workspace);

  void archive(Archive& archive);

 private:
  // Holds a root, with what tells it from others. `values` are those of `slots_`.
  struct Root {
    bool is_known = false;
    std::vector<double> values;
    std::vector<signed char> signs;  // of the divisors, and of the Jacobian in the rows of rules
    int determinant = 0;             // its sign, or zero if that is not known
    std::vector<char> negative;      // by amount
  };

  void describe(Workspace& workspace, Root& root);
  bool continues(bool may_turn) const;
  bool is_close(const Workspace& workspace, double share_of_leap) const;
  bool attempt(Workspace& workspace);
  bool restore_amounts(Workspace& workspace);
  bool continue_in_strides(Workspace& workspace);
  void put_back(Workspace& workspace) const;
  void find_amounts(Workspace& workspace);

  const AlgebraicPlan& plan_;
  AlgebraicSolver solver_;
  std::vector<Slot> slots_;  // the unknowns, and then all else that the equations read
  Root last_, found_;
  std::vector<double> origin_, target_, leaps_, divisors_, amounts_, margins_, slopes_;
};

}  // namespace mesocell
