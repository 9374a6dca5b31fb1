#include "vesicles/body_set.hpp"

#include "process/failure.hpp"
#include "stochastic/binomial.hpp"
#include "vesicles/sampling.hpp"

namespace mesocell {
namespace {

constexpr std::uint64_t first_body_stream = std::uint64_t{1} << 40;
constexpr double most_with_positions = 1e6;  // on one vesicle

}  // namespace

BodySet::BodySet(Fields& all, const VesiclePlan& vesicle_plan)
    : fields(all),
      plan(vesicle_plan),
      effects_(all.state.plan.jumps->effects(all.state.workspace.values.size())) {
  index();
}

void BodySet::index() {
  grids_.assign(fields.plan.spaces.size(), std::nullopt);
  for (Index space = 0; space < grids_.size(); ++space) {
    double largest = 0;
    for (const BodyKind& kind : plan.kinds)
      largest = std::max(largest, kind.space == space ? kind.radius : 0);
    if (largest > 0) grids_[space].emplace(largest);
    if (plan.walls[space]) fields.free_volumes[space].clear();
  }
  for (Index i = 0; i < size(); ++i) {
    const Body& body = bodies_[i];
    if (body.kind == none) continue;
    grids_[kind_of(body).space]->insert(i, body.centre, kind_of(body).radius);
    occupy(body, 1);
  }
}

void BodySet::clear(RunKey key) {
  key_ = key;
  next_body_ = next_molecule_ = 0;
  bodies_.clear();
  vacant_.clear();
  index();
  for (const BodyKind& kind : plan.kinds) {
    fields.state[kind.total] = 0;
    for (const Holding& holding : kind.holdings) fields.state[holding.total] = 0;
  }
}

void BodySet::archive(Archive& archive) {
  Index count = size();
  archive(count, vacant_, key_, next_body_, next_molecule_);
  bodies_.resize(count);
  for (Body& body : bodies_) archive(body);
  if (archive.starts_afresh()) index();
}

Index BodySet::element_of(const Body& body, Molecule& molecule) const {
  if (molecule.element == none) {
    const Index found = walls_of(body).walk(body.element, body.centre, position(body, molecule));
    // Rounding can put a point on the ball just outside a wall that the ball touches.
    molecule.element = found == none ? body.element : found;
  }
  return molecule.element;
}

bool BodySet::spans(const Holding& one, const Holding& other, const Vector& gap) {
  const double span = length(gap);
  return span >= std::max(one.shortest, other.shortest) &&
         span <= std::min(one.longest, other.longest);
}

bool BodySet::fits(Index kind, const Vector& centre, Index self) const {
  return !grids_[plan.kinds[kind].space]->any_within(centre, plan.kinds[kind].radius,
                                                     [=](Index other) { return other != self; });
}

void BodySet::find_neighbours(Index body, double reach, std::vector<Index>& found) const {
  const BodyKind& kind = kind_of(bodies_[body]);
  found.clear();
  grids_[kind.space]->any_within(bodies_[body].centre, kind.radius + reach, [&](Index other) {
    if (other != body) found.push_back(other);
    return false;
  });
  std::ranges::sort(found);
  found.erase(std::ranges::unique(found).begin(), found.end());
}

Index BodySet::add_body(Index kind, Index element, const Vector& centre) {
  if (vacant_.empty()) {
    vacant_.push_back(size());
    bodies_.emplace_back();
  }
  const Index number = vacant_.back();
  vacant_.pop_back();
  Body& body = bodies_[number] = {};
  body.id = next_body_++;
  body.kind = kind;
  body.element = element;
  body.centre = centre;
  body.random = Random(key_, first_body_stream + body.id);
  body.counts.resize(kind_of(body).holdings.size());
  body.probe.direction = random_direction(body.random);
  grids_[kind_of(body).space]->insert(number, centre, kind_of(body).radius);
  tally(kind_of(body).total, 1);
  settle(number);
  return number;
}

void BodySet::remove_body(Index number) {
  Body& body = bodies_[number];
  occupy(body, -1);
  grids_[kind_of(body).space]->erase(number);
  tally(kind_of(body).total, -1);
  body = {};
  vacant_.push_back(number);
}

void BodySet::shift(Index number, Index element, const Vector& centre) {
  Body& body = bodies_[number];
  HashGrid& grid = *grids_[kind_of(body).space];
  grid.erase(number);
  grid.insert(number, centre, kind_of(body).radius);
  body.element = element;
  body.centre = centre;
}

void BodySet::occupy(const Body& body, int sign) {
  if (!kind_of(body).is_raft) fields.free_volumes[kind_of(body).space].change(body.overlaps, sign);
}

void BodySet::settle(Index number) {
  Body& body = bodies_[number];
  if (kind_of(body).is_raft) return find_footprint(body);
  occupy(body, -1);
  walls_of(body).overlap(body.element, body.centre, kind_of(body).radius, scratch_, body.overlaps);
  occupy(body, 1);
  for (Molecule& molecule : body.molecules) molecule.element = none;
  body.probe.element = none;
  evacuate(body);
}

// The faces whose centres lie under it, as far as they hang together.
void BodySet::find_footprint(Body& raft) {
  const BodyKind& kind = kind_of(raft);
  const Space& space = *fields.plan.spaces[kind.space];
  const Surface& faces = *plan.membranes[kind.space];
  std::vector<Index>& seen = scratch_.places;
  if (seen.size() < space.size()) seen.resize(space.size());
  raft.overlaps.assign(1, {raft.element, 0});
  seen[raft.element] = 1;
  double area = 0;
  for (std::size_t i = 0; i < raft.overlaps.size(); ++i) {
    const Index own = raft.overlaps[i].element;
    area += space.shares[own];
    for (const Index next : space.neighbours.row(own)) {
      if (!seen[next] && length(centre_of(faces[next]) - raft.centre) <= kind.radius) {
        raft.overlaps.push_back({next, 0});
        seen[next] = 1;
      }
    }
  }
  for (auto& [face, part] : raft.overlaps) {
    seen[face] = 0;
    part = static_cast<std::int64_t>(space.shares[face] / area * FreeVolume::whole);
  }
}

void BodySet::evacuate(Body& body) {
  if (kind_of(body).is_raft) return;
  for (const auto& [element, part] : body.overlaps)
    if (part == FreeVolume::whole) empty_element(kind_of(body).space, element, body.random);
}

// Its molecules go to the nearest elements that together have as much free volume as it has lost.
void BodySet::empty_element(Index space, Index element, Random& random) {
  const FreeVolume& free_volume = fields.free_volumes[space];
  const Space& graph = *fields.plan.spaces[space];
  if (!free_volume.is_covered(element)) return;
  double free = 0;
  reached_.clear();
  for (Index field = 0; field < fields.plan.variables.size(); ++field) {
    const View& view = fields.views()[field];
    if (fields[field].space != space || !view.counts || view.count(element) == 0) continue;
    if (reached_.empty()) {
      std::vector<Index>& seen = scratch_.places;
      if (seen.size() < graph.size()) seen.resize(graph.size());
      reached_.push_back(element);
      seen[element] = 1;
      for (std::size_t i = 0; i < reached_.size() && free < graph.shares[element];) {
        for (const std::size_t layer = reached_.size(); i < layer; ++i) {
          for (const Index next : graph.neighbours.row(reached_[i])) {
            if (!std::exchange(seen[next], 1)) {
              reached_.push_back(next);
              free += free_volume.shares()[next];
            }
          }
        }
      }
      for (const Index each : reached_) seen[each] = 0;
      while (free_volume.is_covered(reached_.back())) reached_.pop_back();
    }
    const Binding own{fields[field].slot, field, nullptr};
    std::uint64_t left = view.count(element);
    change_free(own.slot, &own, element, -static_cast<double>(left));
    double rest = free;
    for (const Index next : reached_) {
      const double share = free_volume.shares()[next];
      const std::uint64_t sent =
          next == reached_.back() ? left : binomial(random, left, share / rest);
      change_free(own.slot, &own, next, static_cast<double>(sent));
      left -= sent;
      rest -= share;
    }
  }
}

void BodySet::add(Body& body, Index holding, double count, const Vector* direction) {
  const Holding& species = kind_of(body).holdings[holding];
  const bool has_position = species.seat != Holding::Seat::inside;
  if (body.counts[holding] + count > (has_position ? most_with_positions : largest_count))
    throw Failure{Failure::Reason::overloaded, fields.state.time(), body.kind,
                  body.counts[holding] + count};
  body.counts[holding] += static_cast<Count>(count);
  tally(species.total, count);
  for (std::size_t at = 0; has_position && count > 0; --count) {
    const Molecule added{direction ? *direction : random_direction(body.random), next_molecule_++,
                         holding};
    if (body.vacancies == 0) {
      body.molecules.push_back(added);
      continue;
    }
    while (body.molecules[at].holding != none) ++at;
    body.molecules[at] = added;
    --body.vacancies;
  }
}

void BodySet::remove(Body& body, Index holding, Count count) {
  const Holding& species = kind_of(body).holdings[holding];
  if (species.seat == Holding::Seat::inside) {
    body.counts[holding] -= count;
    return tally(species.total, -static_cast<double>(count));
  }
  Count left = body.counts[holding];
  for (Index m = 0; count > 0; ++m) {
    if (body.molecules[m].holding == holding && body.random.uniform() * left-- < count) {
      convert(body, m, none);
      --count;
    }
  }
}

void BodySet::convert(Body& body, Index molecule, Index holding) {
  const std::vector<Holding>& holdings = kind_of(body).holdings;
  const Index old = std::exchange(body.molecules[molecule].holding, holding);
  --body.counts[old];
  tally(holdings[old].total, -1);
  if (holding == none) {
    ++body.vacancies;
  } else {
    ++body.counts[holding];
    tally(holdings[holding].total, 1);
  }
}

void BodySet::change_free(Slot slot, const Binding* binding, Index element, double amount) {
  if (!binding || fields.change(fields.views(), binding->field, binding->element(element), amount,
                                fields.state.time()))
    tally(slot, amount);
}

void BodySet::tally(Slot slot, double amount) {
  fields.state[slot] += amount;
  if (amount != 0) effect = std::max(effect, effects_[slot]);
}

}  // namespace mesocell
