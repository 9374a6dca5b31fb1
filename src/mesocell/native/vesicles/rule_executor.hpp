#pragma once

#include "vesicles/propensities.hpp"

namespace mesocell {

// Carries out one instance of a rule: a reaction, a change in a link, or an exchange with a
// membrane.
class RuleExecutor {
 public:
  // An outcome says whether the rule fired, and which body it made, if any.
  struct Outcome {
    bool has_happened;
    Index made = none;
  };

  RuleExecutor(BodySet& bodies, Propensities& propensities)
      : bodies_(bodies), propensities_(propensities) {}

  // `body` is `none` for a rule on faces. Nothing happens if a new body would not fit.
  Outcome fire(Index body, const RuleInstance& instance, Random& random);

 private:
  void react(Body& body, const Rule& rule, const RuleInstance& instance);
  Index choose(Body& body, const Rule& rule, const RuleInstance& instance);
  void relink(Index body, const Rule& rule, const RuleInstance& instance);
  Index make_raft(const Rule& rule, Index face, double reach);
  Index make_vesicle(const Rule& rule, Index face, Index membrane);
  void unload(Body& body, Body* receiver, const Rule& rule, const RuleInstance& instance);
  void load(Body& body, const Rule& rule, std::span<const Index> faces);
  Index random_face(Index membrane, std::span<const Index> faces, Random& random);

  BodySet& bodies_;
  Propensities& propensities_;
  std::vector<Index> chosen_;
  std::vector<Count> moved_;
  std::vector<double> sums_;
};

}  // namespace mesocell
