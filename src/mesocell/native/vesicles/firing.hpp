// Carries out one chance: a reaction, a change in a link, or an exchange with a membrane.
#pragma once

#include "vesicles/chances.hpp"

namespace mesocell {

class Firing {
 public:
  struct Outcome {
    bool has_happened;
    Index made = none;
  };

  Firing(Crowd& crowd, Surveyor& surveyor) : crowd_(crowd), surveyor_(surveyor) {}

  // `body` is `none` for a rule on faces. Nothing happens if a new body would have no room.
  Outcome fire(Index body, const Chance& chance, Random& random);

 private:
  void react(Body& body, const Rule& rule, const Chance& chance);
  Index choose(Body& body, const Rule& rule, const Chance& chance);
  void relink(Index body, const Rule& rule, const Chance& chance);
  Index make_raft(const Rule& rule, Index face, double reach);
  Index make_vesicle(const Rule& rule, Index face, Index membrane);
  void unload(Body& body, Body* receiver, const Rule& rule, const Chance& chance);
  void load(Body& body, const Rule& rule, std::span<const Index> faces);
  Index random_face(Index membrane, std::span<const Index> faces, Random& random);

  Crowd& crowd_;
  Surveyor& surveyor_;
  std::vector<Index> chosen_;
  std::vector<Count> moved_;
  std::vector<double> sums_;
};

}  // namespace mesocell
