// The bodies and what they carry. Every change goes through here, which keeps the totals in the
// state and the free volume in the elements true. Numbers of bodies and molecules are reused, ids
// never.
#pragma once

#include <deque>

#include "space/common/fields.hpp"
#include "vesicles/hash_grid.hpp"
#include "vesicles/plan.hpp"

namespace mesocell {

// A molecule has a position on the surface of a vesicle.
struct Molecule {
  Vector direction{};  // from the centre
  std::uint64_t id = 0;
  Index holding = none;             // `none` where there is no molecule
  Index element = none;             // found when it is needed
  Index other = none, mate = none;  // the body and the molecule at the far end of its link
};

// A motor's state says where a vesicle is on a route. It is `along` metres into its branch, its
// centre is `offset` metres from there, and its next step is at the time `due`.
struct MotorState {
  Index route = none, branch = 0;
  Index left = none;  // a route that it may not join until it has lost touch with it
  double along = 0, due = 0;
  Vector offset{};
};

// A body is one vesicle or raft, with all that it carries.
struct Body {
  std::uint64_t id = 0;
  Index kind = none;  // `none` where there is no body
  Index element = 0;  // of its centre
  Vector centre{};
  int anchors = 0;  // it is still while there are any
  Index vacancies = 0;
  MotorState motor;
  Random random;
  std::vector<Count> counts;  // by holding
  std::vector<Molecule> molecules;
  Molecule probe;  // a random spot, for reactions that have no reactant with a position
  // Of a raft, these are the faces under it, and their parts of it.
  std::vector<FreeVolume::Overlap> overlaps;

  bool meets(std::span<const Condition> conditions) const {
    return std::ranges::all_of(conditions, [&](const Condition& c) {
      return (counts[c.subject] >= c.count) == c.is_required;
    });
  }
  void archive(Archive& archive) {
    archive(id, kind, element, centre, anchors, vacancies, motor, random, counts, molecules, probe,
            overlaps);
  }
};

// Holds all bodies, and makes every change to them.
class BodySet {
 public:
  BodySet(Fields& fields, const VesiclePlan& plan);

  void clear(RunKey key);
  void archive(Archive& archive);
  Index size() const { return static_cast<Index>(bodies_.size()); }
  Body& operator[](Index body) { return bodies_[body]; }
  const BodyKind& kind_of(const Body& body) const { return plan.kinds[body.kind]; }
  const CollisionMesh& walls_of(const Body& body) const { return *plan.walls[kind_of(body).space]; }
  Vector position(const Body& body, const Molecule& molecule) const {
    return moved(body.centre, kind_of(body).radius, molecule.direction);
  }
  Index element_of(const Body& body, Molecule& molecule) const;
  // Whether a link between these holdings can be so long.
  static bool spans(const Holding& one, const Holding& other, const Vector& gap);

  // Whether a body of this kind would overlap none but `self`.
  bool fits(Index kind, const Vector& centre, Index self = none) const;
  // In ascending order, the others whose surfaces come within `reach` of its own.
  void find_neighbours(Index body, double reach, std::vector<Index>& found) const;

  Index add_body(Index kind, Index element, const Vector& centre);
  // Removes a body, which must be empty.
  void remove_body(Index body);
  // `settle` must follow before anything reacts.
  void shift(Index body, Index element, const Vector& centre);
  // Takes a body's volume from the elements, and sends away the molecules of those that it covers.
  void settle(Index body);
  void evacuate(Body& body);

  // Without a direction, molecules that have positions fall at random.
  void add(Body& body, Index holding, double count, const Vector* direction = nullptr);
  // Removes molecules of that holding, chosen at random.
  void remove(Body& body, Index holding, Count count);
  // `none` removes it.
  void convert(Body& body, Index molecule, Index holding);
  // Changes the count of a free species, in an element or, with no binding, in a pool.
  void change_free(Slot slot, const Binding* binding, Index element, double amount);
  void tally(Slot slot, double amount);

  Fields& fields;
  const VesiclePlan& plan;
  // The most that any change so far means for the rest of the model. The reader clears it.
  Effect effect = Effect::none;

 private:
  void index();
  void find_footprint(Body& raft);
  void occupy(const Body& body, int sign);
  void empty_element(Index space, Index element, Random& random);

  const std::vector<Effect> effects_;
  std::deque<Body> bodies_;
  std::vector<Index> vacant_;
  std::vector<std::optional<HashGrid>> grids_;  // by space
  RunKey key_;
  std::uint64_t next_body_ = 0, next_molecule_ = 0;
  CollisionMesh::Scratch scratch_;
  std::vector<Index> reached_;
};

}  // namespace mesocell
