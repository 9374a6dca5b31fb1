// Vesicles and rafts as the core sees them (Hepburn et al. 2024, Commun. Biol. 7, 573). Lengths are
// in metres. A body is one vesicle or raft, and a holding is a species that its kind can carry.
#pragma once

#include "vesicles/collision_mesh.hpp"

namespace mesocell {

// A holding is a species that one kind of body can carry.
struct Holding {
  // Only molecules on a vesicle's surface have positions, and the ends of links are among them.
  enum class Seat { surface, link, inside };
  Seat seat;
  Slot total;
  double diffusion;
  double shortest, longest;  // of a link
};

// A kind holds what all vesicles or rafts of one type share.
struct BodyKind {
  bool is_raft;
  Index space;
  double radius, diffusion;
  Slot total;
  std::vector<Holding> holdings;
};

// A group is a number of bodies that are there from the start.
struct Group {
  Index kind;
  Count count;
  std::vector<Index> elements;  // for their centres; empty for any
  std::vector<Vector> points;   // one for each vesicle, or none
  std::vector<Count> contents;  // by holding
  bool is_fixed;
};

// A condition says that there are at least `count` molecules or, unless it `is_required`, that
// there are not.
struct Condition {
  Index subject;  // a holding; or in a rule of a membrane, a slot
  Count count;
  bool is_required;
};

// A fate says what happens to the molecules of one species in an exchange. `from` and `to` are
// holdings where they are on a body, and slots where they are free.
struct Fate {
  Index from, to;
  bool ends_free;
  double chance;
  Count most;
};

// A rule is one thing that can happen to a body or on a membrane: a reaction, a change in a link,
// or an exchange between the two.
struct Rule {
  enum class Action { react, bind, unbind, collapse, kiss, bud, generate, dissolve };
  // A reactant has a position, and perhaps a holding that it turns into.
  struct Reactant {
    Index holding, becomes;
  };

  Action action;
  Index kind;        // of the body on which it acts; `none` if it acts on faces of a membrane
  Index other_kind;  // of the partner in a link, or of the body that is made
  ProgramPtr coefficient;
  bool moves;  // whether the coefficient changes between events
  std::vector<Condition> conditions, other_conditions;
  int motion;  // added to what holds the body still
  std::optional<Slot> tally;

  std::vector<Reactant> reactants;  // the first gives the site; in a link, one is on each body
  std::vector<std::pair<Index, Count>> consumed, produced;  // by holding
  std::vector<Slot> partners;                               // free reactants, in order of slot
  std::vector<std::pair<Slot, double>> changes;             // in free species
  // Whether partners on a surface count by their density there, and not by the element's volume.
  bool is_flat;

  // It needs a face of this membrane: one of its own element, if `touches`, or within `distance`.
  Index membrane;
  bool touches;
  double distance;
  std::vector<Index> faces;  // of a zone
  std::vector<Fate> fates;
};

// A route is a path, as one kind of vesicle travels it.
struct Route {
  // A branch is a straight piece of a path. At a fork, one is taken in proportion to its weight.
  struct Branch {
    Index from, to;
    double weight;
  };

  Index number, kind;
  std::vector<Vector> points;
  std::vector<Branch> branches;
  std::vector<Index> entries;  // the points at which to join; empty for anywhere
  double step;
  std::vector<double> dwells;  // the means of the stages of a wait
  std::vector<Condition> conditions;
};

// A vesicle plan holds the kinds of body, their shapes to move in and their rules. `step` is the
// time between two moves.
struct VesiclePlan {
  double step;
  std::vector<std::shared_ptr<const CollisionMesh>> walls;  // by space, or null
  std::vector<std::shared_ptr<const Surface>> membranes;    // likewise
  std::vector<BodyKind> kinds;
  std::vector<Group> groups;
  std::vector<Rule> rules;
  std::vector<Route> routes;
};

}  // namespace mesocell
