#include "vesicles/propensities.hpp"

#include "process/failure.hpp"

namespace mesocell {

using Action = Rule::Action;

Propensities::Propensities(BodySet& bodies, const MembraneAdjacency& adjacency)
    : bodies_(bodies), adjacency_(adjacency), plan_(bodies.plan), by_kind_(plan_.kinds.size()) {
  for (Index r = 0; r < plan_.rules.size(); ++r)
    if (plan_.rules[r].kind != none) by_kind_[plan_.rules[r].kind].push_back(r);
  // A link forms inside one element.
  for (const BodyKind& kind : plan_.kinds) {
    for (const Holding& holding : kind.holdings) {
      if (holding.seat == Holding::Seat::link)
        reach = std::max(reach, std::min(holding.longest, plan_.walls[kind.space]->widest()));
    }
  }
}

BoundRule::Free Propensities::free(const Rule& rule, Slot slot) const {
  const Fields& fields = bodies_.fields;
  if (rule.kind != none) {
    if (const Binding* own = fields.binding(plan_.kinds[rule.kind].space, slot))
      return {slot, own, false};
  }
  return {slot, rule.membrane == none ? nullptr : fields.binding(rule.membrane, slot), true};
}

void Propensities::bind() {
  const Fields& fields = bodies_.fields;
  rules_.clear();
  for (const Rule& rule : plan_.rules) {
    BoundRule& bound = rules_.emplace_back(&rule, NAN, rule.membrane != none);
    bound.needs_site |= rule.reactants.size() > 1 || !rule.partners.empty();
    for (const auto& [slot, amount] : rule.changes) bound.needs_site |= !!free(rule, slot).binding;
    for (const Slot slot : rule.partners) {
      const BoundRule::Free place = free(rule, slot);
      if (!place.binding || !fields.views()[place.binding->field].counts)
        throw std::invalid_argument("a partner must be a count within reach");
      const bool is_by_cell = place.is_by_face && !place.binding->beside && rule.touches;
      const Index space =
          is_by_cell ? plan_.kinds[rule.kind].space : fields[place.binding->field].space;
      const bool repeats = !bound.partners.empty() && bound.partners.back().slot == slot;
      bound.partners.push_back({place, repeats ? bound.partners.back().offset + 1 : 0,
                                fields.views()[place.binding->field].counts,
                                fields.free_volumes[space].inverse_shares(), is_by_cell});
    }
  }
  follow();
}

void Propensities::follow() {
  State& state = bodies_.fields.state;
  for (BoundRule& rule : rules_) {
    if (!rule.plan->moves && !std::isnan(rule.coefficient)) continue;
    rule.coefficient = rule.plan->coefficient->value(state.workspace);
    if (!(rule.coefficient >= 0 && rule.coefficient < 1e250))
      throw Failure{Failure::Reason::bad_vesicle_rate, state.time(),
                    static_cast<std::size_t>(&rule - rules_.data()), rule.coefficient};
  }
}

bool Propensities::faces_meet(const Rule& rule, std::span<const Index> faces) const {
  return std::ranges::all_of(rule.conditions, [&](const Condition& condition) {
    const Binding& binding = *bodies_.fields.binding(rule.membrane, condition.subject);
    std::uint64_t sum = 0;
    for (const Index face : faces)
      sum += bodies_.fields.views()[binding.field].count(binding.element(face));
    return (sum >= condition.count) == condition.is_required;
  });
}

double Propensities::rate(const RuleInstance& instance) const {
  const BoundRule& rule = rules_[instance.rule];
  double product = rule.coefficient * instance.weight;
  if (rule.plan->kind == none) {
    const std::span<const Index> own(&instance.face, 1);
    return faces_meet(*rule.plan, instance.face == none ? rule.plan->faces : own) ? product : 0;
  }
  for (const BoundRule::Partner& partner : rule.partners) {
    const Index e = partner.binding->element(partner.element(instance));
    product *= std::max(partner.counts[e] - partner.offset, 0.0) *
               partner.inverse_shares[partner.is_by_cell ? instance.element : e];
  }
  return product;
}

bool Propensities::can_join(Body& body, Index number, const Rule& rule, std::size_t position,
                            Index element) {
  Molecule& molecule = body.molecules[number];
  const auto [holding, becomes] = rule.reactants[position];
  if (molecule.holding != holding) return false;
  if (position > 0 && !rule.is_flat && bodies_.element_of(body, molecule) != element) return false;
  if (molecule.other == none) return true;
  const Body& other = bodies_[molecule.other];
  const Molecule& mate = other.molecules[molecule.mate];
  return BodySet::spans(bodies_.kind_of(body).holdings[becomes],
                        bodies_.kind_of(other).holdings[mate.holding],
                        bodies_.position(other, mate) - bodies_.position(body, molecule));
}

// The ways to choose the reactants with positions, once the first is chosen.
double Propensities::other_reactants(Body& body, const Rule& rule, Index element) {
  const FreeVolume& free_volume = bodies_.fields.free_volumes[bodies_.kind_of(body).space];
  double ways = 1;
  for (std::size_t k = 1; k < rule.reactants.size(); ++k) {
    double count = 0;
    for (Index m = 0; m < body.molecules.size(); ++m) count += can_join(body, m, rule, k, element);
    for (std::size_t j = 0; j < k; ++j)
      count -= rule.reactants[j].holding == rule.reactants[k].holding;
    ways *= std::max(count, 0.0) * (rule.is_flat ? 1 : free_volume.inverse_shares()[element]);
  }
  return ways;
}

void Propensities::add_at(Body& body, Molecule& spot, RuleInstance instance,
                          std::vector<RuleInstance>& found) {
  const BoundRule& bound = rules_[instance.rule];
  const Rule& rule = *bound.plan;
  if (rule.membrane != none && !rule.touches) {
    instance.face =
        plan_.membranes[rule.membrane]->nearest(bodies_.position(body, spot), rule.distance);
    if (instance.face == none) return;
  }
  instance.element = bodies_.element_of(body, spot);
  if (rule.reactants.size() > 1) instance.weight *= other_reactants(body, rule, instance.element);
  if (instance.weight == 0) return;
  if (rule.membrane == none || instance.face != none) return found.push_back(instance);

  const std::size_t first = found.size();
  for (const Site& site : adjacency_.on({bodies_.kind_of(body).space, instance.element})) {
    if (site.space == rule.membrane) {
      found.push_back(instance);
      found.back().face = site.element;
    }
  }
  // Only partners on the faces make two faces twice as likely as one.
  const bool adds_up = std::ranges::any_of(bound.partners, &BoundRule::Partner::is_by_cell);
  for (std::size_t i = first; !adds_up && i < found.size(); ++i)
    found[i].weight /= static_cast<double>(found.size() - first);
  if (found.size() > first || rule.distance == 0) return;
  instance.face =
      plan_.membranes[rule.membrane]->nearest(bodies_.position(body, spot), rule.distance);
  if (instance.face != none) found.push_back(instance);
}

void Propensities::list_reaction(Body& body, Index r, std::vector<RuleInstance>& found) {
  const Rule& rule = plan_.rules[r];
  const BodyKind& kind = bodies_.kind_of(body);
  RuleInstance instance{r, 1};
  for (const auto& [holding, count] : rule.consumed) {
    if (body.counts[holding] < count) return;
    for (Count k = 0; k < count; ++k) instance.weight *= body.counts[holding] - k;
  }
  for (const Rule::Reactant& reactant : rule.reactants)
    if (body.counts[reactant.holding] == 0) return;
  if (!rules_[r].needs_site) {
    if (rule.reactants.empty()) return found.push_back(instance);
    if (kind.holdings[rule.reactants[0].holding].seat != Holding::Seat::link) {
      instance.weight *= body.counts[rule.reactants[0].holding];
      return found.push_back(instance);
    }
  }
  if (kind.is_raft) {
    for (const auto& [face, part] : body.overlaps)
      found.push_back(
          {r, instance.weight * static_cast<double>(part) / FreeVolume::whole, face, face});
  } else if (rule.reactants.empty()) {
    add_at(body, body.probe, instance, found);
  } else {
    const Index first = rule.reactants[0].holding;
    if (rule.membrane != none && !rule.touches &&
        plan_.membranes[rule.membrane]->nearest(body.centre, kind.radius + rule.distance) == none)
      return;
    for (Index m = 0; m < body.molecules.size(); ++m) {
      if (body.molecules[m].holding != first || !can_join(body, m, rule, 0, none)) continue;
      instance.molecule = m;
      add_at(body, body.molecules[m], instance, found);
    }
  }
}

void Propensities::list_bindings(Index number, Index r, std::vector<RuleInstance>& found) {
  const Rule& rule = plan_.rules[r];
  Body& body = bodies_[number];
  const Rule::Reactant own = rule.reactants[0], far = rule.reactants[1];
  if (body.counts[own.holding] == 0) return;
  const BodyKind &kind = bodies_.kind_of(body), &other_kind = plan_.kinds[rule.other_kind];
  const Holding &end = kind.holdings[own.becomes], &far_end = other_kind.holdings[far.becomes];
  const double* const inverse_shares = bodies_.fields.free_volumes[kind.space].inverse_shares();
  const double limit = other_kind.radius + std::min({end.longest, far_end.longest, reach});
  bodies_.find_neighbours(number, reach, neighbours_);
  for (const Index n : neighbours_) {
    Body& other = bodies_[n];
    if (other.kind != rule.other_kind || other.counts[far.holding] == 0 ||
        !other.meets(rule.other_conditions))
      continue;
    for (Index m = 0; m < body.molecules.size(); ++m) {
      if (body.molecules[m].holding != own.holding) continue;
      const Vector here = bodies_.position(body, body.molecules[m]);
      if (square(here - other.centre) > limit * limit) continue;
      const Index element = bodies_.element_of(body, body.molecules[m]);
      for (Index k = 0; k < other.molecules.size(); ++k) {
        Molecule& mate = other.molecules[k];
        if (mate.holding == far.holding && bodies_.element_of(other, mate) == element &&
            BodySet::spans(end, far_end, bodies_.position(other, mate) - here))
          found.push_back({r, inverse_shares[element], element, none, m, n, k});
      }
    }
  }
}

void Propensities::list_unbindings(Body& body, Index r, std::vector<RuleInstance>& found) {
  const Rule& rule = plan_.rules[r];
  const Index own = rule.reactants[0].holding, far = rule.reactants[1].holding;
  for (Index m = 0; body.counts[own] > 0 && m < body.molecules.size(); ++m) {
    const Molecule& end = body.molecules[m];
    if (end.holding != own) continue;
    const Body& other = bodies_[end.other];
    if (other.kind != rule.other_kind || other.molecules[end.mate].holding != far ||
        !other.meets(rule.other_conditions))
      continue;
    // A link with like ends is found from both.
    const bool is_twice = rule.kind == rule.other_kind && own == far;
    found.push_back({r, is_twice ? 0.5 : 1, none, none, m, end.other, end.mate});
  }
}

void Propensities::list_fusion(const Body& body, Index r, std::vector<RuleInstance>& found) const {
  const Rule& rule = plan_.rules[r];
  const BodyKind& kind = bodies_.kind_of(body);
  const auto is_linked = [](const Molecule& molecule) { return molecule.other != none; };
  if (rule.action == Action::collapse && std::ranges::any_of(body.molecules, is_linked)) return;
  const bool is_beside = rule.touches && std::ranges::any_of(body.overlaps, [&](auto& overlap) {
                           return std::ranges::count(adjacency_.on({kind.space, overlap.element}),
                                                     rule.membrane, &Site::space) > 0;
                         });
  const double limit = is_beside ? INFINITY : kind.radius + rule.distance;
  const Index face = plan_.membranes[rule.membrane]->nearest(body.centre, limit);
  if (face != none) found.push_back({r, 1, body.element, face});
}

void Propensities::list(Index number, std::vector<RuleInstance>& found) {
  Body& body = bodies_[number];
  found.clear();
  for (const Index r : body.kind == none ? std::span<Index>() : by_kind_[body.kind]) {
    if (!body.meets(plan_.rules[r].conditions)) continue;
    switch (plan_.rules[r].action) {
      case Action::react:
        list_reaction(body, r, found);
        break;
      case Action::bind:
        list_bindings(number, r, found);
        break;
      case Action::unbind:
        list_unbindings(body, r, found);
        break;
      case Action::collapse:
      case Action::kiss:
        list_fusion(body, r, found);
        break;
      default:
        found.push_back({r, 1, body.element, body.element});
    }
  }
}

void Propensities::list_faces(Index r, std::vector<RuleInstance>& found) const {
  found.clear();
  if (plan_.rules[r].action == Action::bud) {
    found.push_back({r, 1});
  } else {
    for (const Index face : plan_.rules[r].faces) found.push_back({r, 1, face, face});
  }
}

}  // namespace mesocell
