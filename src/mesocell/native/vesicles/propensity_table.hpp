// The instances of every actor, and their total rates, which are found anew at each step of
// diffusion.
//
// Most propensities are constant, or proportional to one free count. The terms of the latter lie in
// one table, so that many bodies are summed in one pass, with no branch that depends on a body.
#pragma once

#include "vesicles/propensities.hpp"

namespace mesocell {

// Keeps the instances of each actor, which is a body or a rule on faces, and sums their
// propensities.
class PropensityTable {
 public:
  explicit PropensityTable(const Propensities& propensities) : propensities_(propensities) {}

  void resize(std::size_t actors);
  // Every actor must then be entered again.
  void clear();
  // `list` is given the actor's instances to replace.
  template <class List>
  void enter(Index actor, List list) {
    list(rows_[actor].instances);
    summarise(actor);
  }

  std::span<const RuleInstance> instances(Index actor) const { return rows_[actor].instances; }
  double total(Index actor) const;
  // Returns the totals of all actors. They hold until the next call.
  std::span<const double> totals();

 private:
  // A term is a propensity that is proportional to one free count.
  struct Term {
    double weight;
    const Count* count;
    const double* inverse_share;
    Index actor;

    double value() const { return weight * *count * *inverse_share; }
  };
  // A row holds the instances of one actor.
  struct Row {
    std::size_t first = 0, last = 0;  // its terms. Those that it no longer needs have no weight.
    std::vector<RuleInstance> instances;
    std::vector<Index> others;  // the instances that are neither constant nor terms
  };

  void summarise(Index actor);

  const Propensities& propensities_;
  std::vector<Row> rows_;
  std::vector<double> constants_, totals_;  // by actor
  std::vector<Term> terms_;
  bool has_others_ = false;
};

}  // namespace mesocell
