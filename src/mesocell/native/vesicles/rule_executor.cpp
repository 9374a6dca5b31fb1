#include "vesicles/rule_executor.hpp"

#include "stochastic/binomial.hpp"
#include "vesicles/sampling.hpp"

namespace mesocell {
namespace {

using Action = Rule::Action;
constexpr int faces_to_try = 16;  // for a vesicle that buds from a zone

void move_anchors(Body& body, int motion) { body.anchors = std::max(body.anchors + motion, 0); }

}  // namespace

// The next reactant, at random among those that can be it.
Index RuleExecutor::choose(Body& body, const Rule& rule, const RuleInstance& instance) {
  Index found = none;
  double seen = 0;
  for (Index m = 0; m < body.molecules.size(); ++m) {
    if (propensities_.can_join(body, m, rule, chosen_.size(), instance.element) &&
        std::ranges::count(chosen_, m) == 0 && body.random.uniform() * ++seen < 1)
      found = m;
  }
  return found;
}

void RuleExecutor::react(Body& body, const Rule& rule, const RuleInstance& instance) {
  chosen_.assign(instance.molecule != none, instance.molecule);
  while (chosen_.size() < rule.reactants.size()) {
    chosen_.push_back(choose(body, rule, instance));
    if (chosen_.back() == none) return;
  }
  const Vector site = (chosen_.empty() ? body.probe : body.molecules[chosen_[0]]).direction;
  for (std::size_t k = 0; k < chosen_.size(); ++k)
    bodies_.convert(body, chosen_[k], rule.reactants[k].becomes);
  for (const auto& [holding, count] : rule.consumed) bodies_.remove(body, holding, count);
  const bool has_site = !chosen_.empty() || instance.element != none;
  for (const auto& [holding, count] : rule.produced)
    bodies_.add(body, holding, count, has_site ? &site : nullptr);
  for (const auto& [slot, amount] : rule.changes) {
    const BoundRule::Free place = propensities_.free(rule, slot);
    bodies_.change_free(slot, place.binding, place.element(instance), amount);
  }
}

void RuleExecutor::relink(Index number, const Rule& rule, const RuleInstance& instance) {
  Body &body = bodies_[number], &other = bodies_[instance.other];
  bodies_.convert(body, instance.molecule, rule.reactants[0].becomes);
  bodies_.convert(other, instance.mate, rule.reactants[1].becomes);
  Molecule &end = body.molecules[instance.molecule], &mate = other.molecules[instance.mate];
  end.other = end.mate = mate.other = mate.mate = none;
  if (rule.action == Action::bind) {
    end.other = instance.other;
    end.mate = instance.mate;
    mate.other = number;
    mate.mate = instance.molecule;
  }
  move_anchors(other, rule.motion);
}

// Makes a raft on the nearest face within `reach` where it fits.
Index RuleExecutor::make_raft(const Rule& rule, Index face, double reach) {
  const Index membrane = bodies_.plan.kinds[rule.other_kind].space;
  const Surface& faces = *bodies_.plan.membranes[membrane];
  chosen_.assign(1, face);
  for (std::size_t i = 0; i < chosen_.size(); ++i) {
    const Vector centre = centre_of(faces[chosen_[i]]);
    if (bodies_.fits(rule.other_kind, centre))
      return bodies_.add_body(rule.other_kind, chosen_[i], centre);
    for (const Index next : bodies_.fields.plan.spaces[membrane]->neighbours.row(chosen_[i])) {
      if (length(centre_of(faces[next]) - centre_of(faces[face])) < reach &&
          std::ranges::count(chosen_, next) == 0)
        chosen_.push_back(next);
    }
  }
  return none;
}

// Makes a vesicle straight in from the face, as near as it fits, with a gap of at most its
// diameter.
Index RuleExecutor::make_vesicle(const Rule& rule, Index face, Index membrane) {
  const BodyKind& kind = bodies_.plan.kinds[rule.other_kind];
  const CollisionMesh& walls = *bodies_.plan.walls[kind.space];
  const std::vector<Space::Side>& sides = bodies_.fields.plan.spaces[membrane]->sides;
  const Index cell = std::ranges::find(sides, kind.space, &Space::Side::space)->elements[face];
  const Triangle& corners = (*bodies_.plan.membranes[membrane])[face];
  // Off the middle, since in a regular mesh that line runs along other faces.
  const Vector foot = moved(moved(centre_of(corners), 1.3e-4, corners[0] - corners[1]), 0.7e-4,
                            corners[0] - corners[2]);
  const Vector inward = walls.centre(cell) - foot, normal = unit(normal_of(corners));
  const double side = dot(inward, normal) > 0 ? 1 : -1;
  for (double depth = 1.001; depth < 3.01; depth += 0.125) {
    const Vector centre = moved(foot, side * depth * kind.radius, normal);
    const Index element = walls.walk(cell, moved(foot, 1e-6, inward), centre);
    if (element == none) break;
    if (bodies_.fits(rule.other_kind, centre) && walls.holds(centre, kind.radius))
      return bodies_.add_body(rule.other_kind, element, centre);
  }
  return none;
}

Index RuleExecutor::random_face(Index membrane, std::span<const Index> faces, Random& random) {
  const std::vector<double>& shares = bodies_.fields.plan.spaces[membrane]->shares;
  sums_.clear();
  for (const Index face : faces) sums_.push_back((sums_.empty() ? 0 : sums_.back()) + shares[face]);
  return faces[pick(sums_, random.uniform())];
}

// What goes free lands at the instance's face or, from a raft, on the faces under it.
void RuleExecutor::unload(Body& body, Body* receiver, const Rule& rule,
                          const RuleInstance& instance) {
  const bool is_raft = bodies_.kind_of(body).is_raft;
  // All are counted first, so that none meets two fates in a row.
  moved_.clear();
  for (const Fate& fate : rule.fates) {
    const auto count =
        static_cast<Count>(binomial(body.random, body.counts[fate.from], fate.chance));
    bodies_.remove(body, fate.from, count);
    moved_.push_back(count);
  }
  for (std::size_t k = 0; k < moved_.size(); ++k) {
    const Fate& fate = rule.fates[k];
    if (!fate.ends_free) {
      bodies_.add(*receiver, fate.to, moved_[k]);
      continue;
    }
    const BoundRule::Free place = propensities_.free(rule, fate.to);
    std::uint64_t left = moved_[k];
    double rest = FreeVolume::whole;
    for (std::size_t i = 1; is_raft && i < body.overlaps.size(); ++i) {
      const auto part = static_cast<double>(body.overlaps[i].part);
      const std::uint64_t sent = binomial(body.random, left, part / rest);
      bodies_.change_free(fate.to, place.binding, body.overlaps[i].element,
                          static_cast<double>(sent));
      left -= sent;
      rest -= part;
    }
    bodies_.change_free(fate.to, place.binding, place.element(instance), static_cast<double>(left));
  }
}

void RuleExecutor::load(Body& body, const Rule& rule, std::span<const Index> faces) {
  for (const Fate& fate : rule.fates) {
    const Binding& binding = *bodies_.fields.binding(rule.membrane, fate.from);
    for (const Index face : faces) {
      const double count = std::min(bodies_.fields.views()[binding.field].count(face), fate.most);
      bodies_.change_free(fate.from, &binding, face, -count);
      bodies_.add(body, fate.to, count);
    }
  }
}

RuleExecutor::Outcome RuleExecutor::fire(Index number, const RuleInstance& instance,
                                         Random& random) {
  const Rule& rule = bodies_.plan.rules[instance.rule];
  Index made = none;
  if (rule.action == Action::bud) {
    for (int tries = 0; made == none && tries < (number == none ? faces_to_try : 1); ++tries) {
      const Index face =
          number == none ? random_face(rule.membrane, rule.faces, random) : instance.face;
      made = make_vesicle(rule, face, rule.membrane);
    }
    if (made == none) return {false};
  } else if (rule.action == Action::generate ||
             (rule.action == Action::collapse && rule.other_kind != none)) {
    const double radius = bodies_.plan.kinds[rule.other_kind].radius;
    made = make_raft(rule, instance.face, rule.action == Action::collapse ? 4 * radius : 0);
    if (made == none) return {false};
  }
  if (rule.tally) bodies_.tally(*rule.tally, 1);
  if (made != none) move_anchors(bodies_[made], rule.motion);
  if (number == none) {
    load(bodies_[made], rule,
         rule.action == Action::bud ? rule.faces : std::span(&instance.face, 1));
    return {true, made};
  }

  Body& body = bodies_[number];
  move_anchors(body, rule.motion);
  if (rule.action == Action::react) {
    react(body, rule, instance);
  } else if (rule.action == Action::bind || rule.action == Action::unbind) {
    relink(number, rule, instance);
  } else {
    unload(body, made == none ? &body : &bodies_[made], rule, instance);
    if (rule.action != Action::kiss) bodies_.remove_body(number);
  }
  return {true, made};
}

}  // namespace mesocell
