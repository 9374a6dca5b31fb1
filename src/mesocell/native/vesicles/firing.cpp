#include "vesicles/firing.hpp"

#include "stochastic/binomial.hpp"
#include "vesicles/sampling.hpp"

namespace mesocell {
namespace {

using Action = Rule::Action;
constexpr int faces_to_try = 16;  // for a vesicle that buds from a zone

void move_anchors(Body& body, int motion) { body.anchors = std::max(body.anchors + motion, 0); }

}  // namespace

// The next reactant, at random among those that can be it.
Index Firing::choose(Body& body, const Rule& rule, const Chance& chance) {
  Index found = none;
  double seen = 0;
  for (Index m = 0; m < body.molecules.size(); ++m) {
    if (surveyor_.can_join(body, m, rule, chosen_.size(), chance.element) &&
        std::ranges::count(chosen_, m) == 0 && body.random.uniform() * ++seen < 1)
      found = m;
  }
  return found;
}

void Firing::react(Body& body, const Rule& rule, const Chance& chance) {
  chosen_.assign(chance.molecule != none, chance.molecule);
  while (chosen_.size() < rule.reactants.size()) {
    chosen_.push_back(choose(body, rule, chance));
    if (chosen_.back() == none) return;
  }
  const Vector site = (chosen_.empty() ? body.probe : body.molecules[chosen_[0]]).direction;
  for (std::size_t k = 0; k < chosen_.size(); ++k)
    crowd_.convert(body, chosen_[k], rule.reactants[k].becomes);
  for (const auto& [holding, count] : rule.consumed) crowd_.remove(body, holding, count);
  const bool has_site = !chosen_.empty() || chance.element != none;
  for (const auto& [holding, count] : rule.produced)
    crowd_.add(body, holding, count, has_site ? &site : nullptr);
  for (const auto& [slot, amount] : rule.changes) {
    const BoundRule::Free place = surveyor_.free(rule, slot);
    crowd_.change_free(slot, place.binding, place.element(chance), amount);
  }
}

void Firing::relink(Index number, const Rule& rule, const Chance& chance) {
  Body &body = crowd_[number], &other = crowd_[chance.other];
  crowd_.convert(body, chance.molecule, rule.reactants[0].becomes);
  crowd_.convert(other, chance.mate, rule.reactants[1].becomes);
  Molecule &end = body.molecules[chance.molecule], &mate = other.molecules[chance.mate];
  end.other = end.mate = mate.other = mate.mate = none;
  if (rule.action == Action::bind)
    end.other = chance.other, end.mate = chance.mate, mate.other = number,
    mate.mate = chance.molecule;
  move_anchors(other, rule.motion);
}

// On the nearest face within `reach` that has room.
Index Firing::make_raft(const Rule& rule, Index face, double reach) {
  const Index membrane = crowd_.plan.kinds[rule.other_kind].space;
  const Surface& faces = *crowd_.plan.membranes[membrane];
  chosen_.assign(1, face);
  for (std::size_t i = 0; i < chosen_.size(); ++i) {
    const Vector centre = centre_of(faces[chosen_[i]]);
    if (crowd_.has_room(rule.other_kind, centre))
      return crowd_.add_body(rule.other_kind, chosen_[i], centre);
    for (const Index next : crowd_.fields.plan.spaces[membrane]->neighbours.row(chosen_[i])) {
      if (length(centre_of(faces[next]) - centre_of(faces[face])) < reach &&
          std::ranges::count(chosen_, next) == 0)
        chosen_.push_back(next);
    }
  }
  return none;
}

// Straight in from the face, as near to it as there is room, with a gap of at most its diameter.
Index Firing::make_vesicle(const Rule& rule, Index face, Index membrane) {
  const BodyKind& kind = crowd_.plan.kinds[rule.other_kind];
  const CollisionMesh& cavity = *crowd_.plan.cavities[kind.space];
  const std::vector<Space::Side>& sides = crowd_.fields.plan.spaces[membrane]->sides;
  const Index cell = std::ranges::find(sides, kind.space, &Space::Side::space)->elements[face];
  const Triangle& corners = (*crowd_.plan.membranes[membrane])[face];
  // Off the middle, since in a regular mesh that line runs along other faces.
  const Vector foot = moved(moved(centre_of(corners), 1.3e-4, corners[0] - corners[1]), 0.7e-4,
                            corners[0] - corners[2]);
  const Vector inward = cavity.centre(cell) - foot, normal = unit(normal_of(corners));
  const double side = dot(inward, normal) > 0 ? 1 : -1;
  for (double depth = 1.001; depth < 3.01; depth += 0.125) {
    const Vector centre = moved(foot, side * depth * kind.radius, normal);
    const Index element = cavity.walk(cell, moved(foot, 1e-6, inward), centre);
    if (element == none) break;
    if (crowd_.has_room(rule.other_kind, centre) && cavity.holds(centre, kind.radius))
      return crowd_.add_body(rule.other_kind, element, centre);
  }
  return none;
}

Index Firing::random_face(Index membrane, std::span<const Index> faces, Random& random) {
  const std::vector<double>& shares = crowd_.fields.plan.spaces[membrane]->shares;
  sums_.clear();
  for (const Index face : faces) sums_.push_back((sums_.empty() ? 0 : sums_.back()) + shares[face]);
  return faces[pick(sums_, random.uniform())];
}

// What goes free lands at the chance's face or, from a raft, on the faces under it.
void Firing::unload(Body& body, Body* receiver, const Rule& rule, const Chance& chance) {
  const bool is_raft = crowd_.kind_of(body).is_raft;
  // All are counted first, so that none meets two fates in a row.
  moved_.clear();
  for (const Fate& fate : rule.fates) {
    const auto count =
        static_cast<Count>(binomial(body.random, body.counts[fate.from], fate.chance));
    crowd_.remove(body, fate.from, count), moved_.push_back(count);
  }
  for (std::size_t k = 0; k < moved_.size(); ++k) {
    const Fate& fate = rule.fates[k];
    if (!fate.ends_free) {
      crowd_.add(*receiver, fate.to, moved_[k]);
      continue;
    }
    const BoundRule::Free place = surveyor_.free(rule, fate.to);
    std::uint64_t left = moved_[k];
    double rest = Room::whole;
    for (std::size_t i = 1; is_raft && i < body.overlaps.size(); ++i) {
      const auto part = static_cast<double>(body.overlaps[i].part);
      const std::uint64_t sent = binomial(body.random, left, part / rest);
      crowd_.change_free(fate.to, place.binding, body.overlaps[i].element,
                         static_cast<double>(sent));
      left -= sent, rest -= part;
    }
    crowd_.change_free(fate.to, place.binding, place.element(chance), static_cast<double>(left));
  }
}

void Firing::load(Body& body, const Rule& rule, std::span<const Index> faces) {
  for (const Fate& fate : rule.fates) {
    const Binding& binding = *crowd_.fields.binding(rule.membrane, fate.from);
    for (const Index face : faces) {
      const double count = std::min(crowd_.fields.views()[binding.field].count(face), fate.most);
      crowd_.change_free(fate.from, &binding, face, -count);
      crowd_.add(body, fate.to, count);
    }
  }
}

Firing::Outcome Firing::fire(Index number, const Chance& chance, Random& random) {
  const Rule& rule = crowd_.plan.rules[chance.rule];
  Index made = none;
  if (rule.action == Action::bud) {
    for (int tries = 0; made == none && tries < (number == none ? faces_to_try : 1); ++tries) {
      const Index face =
          number == none ? random_face(rule.membrane, rule.faces, random) : chance.face;
      made = make_vesicle(rule, face, rule.membrane);
    }
    if (made == none) return {false};
  } else if (rule.action == Action::generate ||
             (rule.action == Action::collapse && rule.other_kind != none)) {
    const double radius = crowd_.plan.kinds[rule.other_kind].radius;
    made = make_raft(rule, chance.face, rule.action == Action::collapse ? 4 * radius : 0);
    if (made == none) return {false};
  }
  if (rule.tally) crowd_.tally(*rule.tally, 1);
  if (made != none) move_anchors(crowd_[made], rule.motion);
  if (number == none) {
    load(crowd_[made], rule, rule.action == Action::bud ? rule.faces : std::span(&chance.face, 1));
    return {true, made};
  }

  Body& body = crowd_[number];
  move_anchors(body, rule.motion);
  if (rule.action == Action::react) {
    react(body, rule, chance);
  } else if (rule.action == Action::bind || rule.action == Action::unbind) {
    relink(number, rule, chance);
  } else {
    unload(body, made == none ? &body : &crowd_[made], rule, chance);
    if (rule.action != Action::kiss) crowd_.remove_body(number);
  }
  return {true, made};
}

}  // namespace mesocell
