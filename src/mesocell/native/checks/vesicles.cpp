#include <numeric>

#include "checks/checks.hpp"
#include "vesicles/plan.hpp"

namespace mesocell {
namespace {

// Checks each part of a vesicle plan against the spaces and the slots that it names.
class VesicleCheck {
 public:
  VesicleCheck(const VesiclePlan& plan, const SpacePlan& space, Extent extent)
      : plan_(plan), space_(space), extent_(extent) {}

  void shapes() const {
    require(is_positive(plan_.step), "the step of vesicles must be positive");
    const auto fit = [&](const auto& shapes) {
      return std::ranges::equal(shapes, space_.spaces, [](auto& shape, auto& space) {
        return !shape || shape->size() == space->size();
      });
    };
    require(fit(plan_.walls) && fit(plan_.membranes), "the shapes do not fit their spaces");
  }

  void operator()(const BodyKind& kind) const {
    require(kind.space < space_.spaces.size() &&
                (kind.is_raft ? !!plan_.membranes[kind.space] : !!plan_.walls[kind.space]),
            "a body has no shape to move in");
    require(is_positive(kind.radius) && is_zero_or_positive(kind.diffusion),
            "a body needs a radius, and diffusion that is finite and not negative");
    extent_.may_write({kind.total});
    for (const Holding& holding : kind.holdings) {
      extent_.may_write({holding.total});
      require(is_zero_or_positive(holding.diffusion), "diffusion must be finite, and not negative");
      require(!kind.is_raft || holding.seat == inside, "molecules in a raft have no positions");
    }
  }

  void operator()(const Group& group) const {
    const BodyKind& kind = kind_of(group.kind);
    require(all_below(group.elements, space_.spaces[kind.space]->size()), "no such element");
    if (!group.points.empty()) {
      vesicle(group.kind);
      points(group.points);
    }
    require(std::ranges::equal(group.contents, kind.holdings,
                               [](Count n, const Holding& h) { return n == 0 || h.seat != link; }),
            "a group needs a count for each holding, and starts with no links");
  }

  void operator()(const Route& route) const {
    conditions(route.conditions, vesicle(route.kind));
    points(route.points);
    require(all_below(route.entries, route.points.size()), "no such point");
    for (const auto& [from, to, weight] : route.branches) {
      require(std::max(from, to) < route.points.size(), "no such point");
      require(is_positive(length(route.points[to] - route.points[from])), "a branch has no length");
    }
    require(is_positive(route.step) && std::ranges::all_of(route.dwells, is_zero_or_positive) &&
                std::reduce(route.dwells.begin(), route.dwells.end()) > 0,
            "a motor needs a step, and a wait between steps");
  }

  void operator()(const Rule& rule) const {
    extent_.holds(rule.coefficient, 1);
    extent_.holds(rule.tally);
    extent_.holds(rule.partners);
    for (const auto& [slot, amount] : rule.changes) extent_.holds(slot);
    require(std::abs(double(rule.motion)) <= 1, "a rule adds or takes one anchor at most");
    if (rule.membrane != none) {
      require(rule.membrane < plan_.membranes.size() && plan_.membranes[rule.membrane] &&
                  all_below(rule.faces, plan_.membranes[rule.membrane]->size()),
              "no such face");
    }
    require(rule.action == react || rule.partners.empty(), "only a reaction has free partners");
    if (rule.kind == none) return on_faces(rule);
    const BodyKind& kind = kind_of(rule.kind);
    conditions(rule.conditions, kind);
    require(!kind.is_raft || rule.membrane == none || rule.membrane == kind.space,
            "a raft acts on its own membrane");
    if (rule.action == react) return reaction(rule, kind);
    if (rule.action == bind || rule.action == unbind) return linking(rule);
    exchange(rule, kind);
  }

 private:
  using enum Holding::Seat;
  using enum Rule::Action;

  const BodyKind& kind_of(Index kind) const {
    require(kind < plan_.kinds.size(), "no such kind of body");
    return plan_.kinds[kind];
  }

  const BodyKind& vesicle(Index kind) const {
    require(!kind_of(kind).is_raft, "the body must be a vesicle");
    return plan_.kinds[kind];
  }

  static Holding::Seat seat(const BodyKind& kind, Index holding) {
    require(holding < kind.holdings.size(), "no such holding");
    return kind.holdings[holding].seat;
  }

  static void unlinked(const BodyKind& kind, Index holding) {
    require(seat(kind, holding) != link, "only a rule of links may make or remove their ends");
  }

  static void conditions(const std::vector<Condition>& all, const BodyKind& kind) {
    for (const Condition& condition : all) seat(kind, condition.subject);
  }

  static void points(const std::vector<Vector>& all) {
    for (const Vector& point : all)
      require(std::ranges::all_of(point, is_finite), "a point must be finite");
  }

  bool is_counted_in(Slot slot, Index space) const {
    return std::ranges::any_of(space_.variables, [=](const Variable& v) {
      return v.slot == slot && v.space == space && v.counted;
    });
  }

  bool is_beside(Index membrane, auto accepts) const {
    return std::ranges::any_of(space_.spaces[membrane]->sides, accepts, &Space::Side::space);
  }

  // The kind of body that a rule makes from its membrane.
  const BodyKind& made_by(const Rule& rule) const {
    const BodyKind& made = kind_of(rule.other_kind);
    require(rule.membrane != none, "an exchange needs a membrane");
    require(
        rule.action == bud
            ? !made.is_raft && is_beside(rule.membrane, [&](Index s) { return s == made.space; })
            : made.is_raft && made.space == rule.membrane,
        "the new body does not suit the membrane");
    return made;
  }

  void on_faces(const Rule& rule) const {
    require(rule.action == generate || (rule.action == bud && !rule.faces.empty()),
            "a rule without a body must make one from some faces");
    const BodyKind& made = made_by(rule);
    for (const Condition& condition : rule.conditions) {
      const auto has_it = [&](Index space) { return is_counted_in(condition.subject, space); };
      require(has_it(rule.membrane) || is_beside(rule.membrane, has_it), "no face has that count");
    }
    for (const Fate& fate : rule.fates) {
      require(is_counted_in(fate.from, rule.membrane), "no face has that count");
      unlinked(made, fate.to);
    }
  }

  void reaction(const Rule& rule, const BodyKind& kind) const {
    for (const auto [holding, becomes] : rule.reactants) {
      require(seat(kind, holding) != inside &&
                  seat(kind, holding) == (becomes == none ? surface : seat(kind, becomes)),
              "a reactant with a position must keep its seat");
    }
    for (const auto& [holding, count] : rule.consumed)
      require(seat(kind, holding) == inside, "what has a position is a reactant");
    for (const auto& [holding, count] : rule.produced) unlinked(kind, holding);
  }

  void linking(const Rule& rule) const {
    require(rule.reactants.size() == 2, "a link has two ends");
    conditions(rule.other_conditions, vesicle(rule.other_kind));
    for (const int k : {0, 1}) {
      const BodyKind& kind = vesicle(k == 0 ? rule.kind : rule.other_kind);
      const auto [holding, becomes] = rule.reactants[k];
      const std::pair seats(seat(kind, holding), becomes == none ? surface : seat(kind, becomes));
      require(seats == (rule.action == bind ? std::pair(surface, link) : std::pair(link, surface)),
              "a link is made from molecules on the surface, and falls back to such");
    }
  }

  void exchange(const Rule& rule, const BodyKind& kind) const {
    const bool fuses = rule.action == collapse || rule.action == kiss;
    require(kind.is_raft ? rule.action == bud || rule.action == dissolve
                         : fuses && rule.membrane != none,
            "this body has no such exchange");
    const bool makes = rule.action == bud || (rule.action == collapse && rule.other_kind != none);
    const BodyKind& receiver = makes ? made_by(rule) : kind;
    for (const Fate& fate : rule.fates) {
      require(is_share(fate.chance), "a chance must lie between zero and one");
      // A vesicle with links does not collapse.
      rule.action == collapse ? void(seat(kind, fate.from)) : unlinked(kind, fate.from);
      fate.ends_free ? extent_.holds(fate.to) : unlinked(receiver, fate.to);
    }
  }

  const VesiclePlan& plan_;
  const SpacePlan& space_;
  const Extent extent_;
};

}  // namespace

Digest check(const VesiclePlan& vesicles, const SpacePlan& space, Extent extent) {
  const VesicleCheck checks(vesicles, space, extent);
  checks.shapes();
  Digest shape;
  for (const BodyKind& kind : vesicles.kinds) {
    checks(kind);
    shape.add(kind.is_raft, kind.space, kind.holdings.size());
    for (const Holding& holding : kind.holdings) shape.add(holding.seat);
  }
  for (const Group& group : vesicles.groups) checks(group);
  for (const Rule& rule : vesicles.rules) {
    checks(rule);
    shape.add(rule.kind);
  }
  for (const Route& route : vesicles.routes) {
    checks(route);
    shape.add(route.kind, route.branches.size());
  }
  return shape;
}

}  // namespace mesocell
