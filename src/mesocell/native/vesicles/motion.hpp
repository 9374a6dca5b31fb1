// One step of everything that moves: vesicles, the molecules on them, and rafts.
//
// A move that would hit a wall or another body, or stretch a link out of its bounds, is not made.
// Moves and their reverses are equally likely, so all allowed positions are too.
#pragma once

#include "vesicles/body_set.hpp"

namespace mesocell {

// Moves bodies by Brownian steps, or along routes by the steps of motors.
class Motion {
 public:
  explicit Motion(BodySet& bodies);

  // Ends at the time `now`.
  void step(double now);
  // Lets a vesicle take a path that it touches.
  void join_route(Index number, double now);

 private:
  enum class Outcome { moved, wall, crowded };

  Outcome try_move(Index number, const Vector& to);
  bool link_allows(const Body& body, const Molecule& end, const Vector& position);
  bool follow_route(Index number, double now);
  Outcome take_motor_step(Index number);
  Index choose_branch(Index route, Index point, Random& random) const;
  bool hop(Index number);
  void diffuse_molecules(Body& body);

  BodySet& bodies_;
  const VesiclePlan& plan_;
  std::vector<std::vector<std::vector<Index>>> onward_;  // by route and point: its branches
};

}  // namespace mesocell
