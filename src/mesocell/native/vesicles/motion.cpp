#include "vesicles/motion.hpp"

#include "vesicles/sampling.hpp"

namespace mesocell {
namespace {

Vector point_on(const Route& route, Index branch, double along) {
  const Vector& from = route.points[route.branches[branch].from];
  return moved(from, along, unit(route.points[route.branches[branch].to] - from));
}

double length_of(const Route& route, Index branch) {
  return length(route.points[route.branches[branch].to] -
                route.points[route.branches[branch].from]);
}

double dwell(const Route& route, Random& random) {
  double wait = 0;
  for (const double mean : route.dwells) wait += mean * exponential(random);
  return wait;
}

void leave(MotorState& motor) { motor.left = std::exchange(motor.route, none); }

}  // namespace

Motion::Motion(BodySet& bodies) : bodies_(bodies), plan_(bodies.plan) {
  for (const Route& route : plan_.routes) {
    onward_.emplace_back(route.points.size());
    for (Index i = 0; i < route.branches.size(); ++i)
      onward_.back()[route.branches[i].from].push_back(i);
  }
}

bool Motion::link_allows(const Body& body, const Molecule& end, const Vector& position) {
  const Body& other = bodies_[end.other];
  const Molecule& mate = other.molecules[end.mate];
  return BodySet::spans(bodies_.kind_of(body).holdings[end.holding],
                        bodies_.kind_of(other).holdings[mate.holding],
                        bodies_.position(other, mate) - position);
}

Motion::Outcome Motion::try_move(Index number, const Vector& to) {
  const Body& body = bodies_[number];
  const double radius = bodies_.kind_of(body).radius;
  for (const Molecule& end : body.molecules) {
    if (end.other != none && !link_allows(body, end, moved(to, radius, end.direction)))
      return Outcome::crowded;
  }
  if (!bodies_.fits(body.kind, to, number)) return Outcome::crowded;
  const Index element = bodies_.walls_of(body).sweep(body.element, body.centre, to, radius);
  if (element == none) return Outcome::wall;
  bodies_.shift(number, element, to);
  return Outcome::moved;
}

Index Motion::choose_branch(Index route, Index point, Random& random) const {
  Index chosen = none;
  double sum = 0;
  for (const Index branch : onward_[route][point]) {
    const double weight = plan_.routes[route].branches[branch].weight;
    if (random.uniform() * (sum += weight) < weight) chosen = branch;
  }
  return chosen;
}

void Motion::join_route(Index number, double now) {
  Body& body = bodies_[number];
  MotorState& motor = body.motor;
  const double radius = bodies_.kind_of(body).radius;
  double touched = 0;  // routes, of which each is as likely to be taken
  for (Index r = 0; r < plan_.routes.size(); ++r) {
    const Route& route = plan_.routes[r];
    if (route.kind != body.kind) continue;
    Index branch = none;
    double least = radius * radius, along = 0;
    for (const Index entry : route.entries) {
      const double gap = square(route.points[entry] - body.centre);
      if (gap < least) {
        least = gap;
        branch = choose_branch(r, entry, body.random);
      }
    }
    for (Index b = 0; route.entries.empty() && b < route.branches.size(); ++b) {
      const Vector &from = route.points[route.branches[b].from],
                   &to = route.points[route.branches[b].to];
      const double gap = to_segment(body.centre, from, to);
      if (gap < least) {
        least = gap;
        branch = b;
        along = nearest_along(body.centre, from, to) * length(to - from);
      }
    }
    if (branch == none && motor.left == r) motor.left = none;
    if (branch == none || motor.left == r || body.anchors > 0 || !body.meets(route.conditions) ||
        body.random.uniform() * ++touched >= 1)
      continue;
    motor.route = r;
    motor.branch = branch;
    motor.along = along;
    motor.offset = body.centre - point_on(route, branch, along);
    motor.due = now + dwell(route, body.random);
  }
}

// A step that another body or a link prevents is lost. Near a wall the vesicle swings onto the
// path, and if it does not fit even there, it lets go.
Motion::Outcome Motion::take_motor_step(Index number) {
  Body& body = bodies_[number];
  MotorState next = body.motor;
  const Route& route = plan_.routes[next.route];
  bool is_at_end = false;
  for (next.along += route.step; !is_at_end && next.along >= length_of(route, next.branch);) {
    const double span = length_of(route, next.branch);
    const Index onward = choose_branch(next.route, route.branches[next.branch].to, body.random);
    is_at_end = onward == none;
    next.along = is_at_end ? span : next.along - span;
    next.branch = is_at_end ? next.branch : onward;
  }
  const Vector foot = point_on(route, next.branch, next.along);
  Outcome outcome = Outcome::wall;
  for (const double kept : {1.0, 0.75, 0.5, 0.25, 0.01}) {
    next.offset = kept * body.motor.offset;
    if ((outcome = try_move(number, foot + next.offset)) != Outcome::wall) break;
  }
  if (outcome == Outcome::moved) body.motor = next;
  if (outcome == Outcome::wall || (outcome == Outcome::moved && is_at_end)) leave(body.motor);
  return outcome;
}

bool Motion::follow_route(Index number, double now) {
  Body& body = bodies_[number];
  const Route& route = plan_.routes[body.motor.route];
  bool has_moved = false;
  while (body.motor.route != none && body.motor.due <= now) {
    has_moved |= take_motor_step(number) == Outcome::moved;
    body.motor.due += dwell(route, body.random);
  }
  return has_moved;
}

// A raft goes from face to face as a molecule in its membrane does.
bool Motion::hop(Index number) {
  Body& raft = bodies_[number];
  const BodyKind& kind = bodies_.kind_of(raft);
  const Space& space = *bodies_.fields.plan.spaces[kind.space];
  const Index first = raft.element;
  for (double left = kind.diffusion * plan_.step;;) {
    const double rate = exit_rate(space, raft.element);
    if (!((left -= exponential(raft.random) / rate) > 0)) return raft.element != first;
    Index link = space.neighbours.starts[raft.element];
    const Index last = space.neighbours.starts[raft.element + 1] - 1;
    for (double rest = raft.random.uniform() * rate;
         link < last && (rest -= space.hop_rates[link]) >= 0;)
      ++link;
    const Index face = space.neighbours.columns[link];
    const Vector centre = centre_of((*plan_.membranes[kind.space])[face]);
    if (bodies_.fits(raft.kind, centre, number)) bodies_.shift(number, face, centre);
  }
}

void Motion::diffuse_molecules(Body& body) {
  const BodyKind& kind = bodies_.kind_of(body);
  const double scale = plan_.step / (kind.radius * kind.radius);
  for (Molecule& molecule : body.molecules) {
    if (molecule.holding == none || kind.holdings[molecule.holding].diffusion == 0) continue;
    const Vector direction = diffused(
        molecule.direction, kind.holdings[molecule.holding].diffusion * scale, body.random);
    if (molecule.other == none ||
        link_allows(body, molecule, moved(body.centre, kind.radius, direction))) {
      molecule.direction = direction;
      molecule.element = none;
    }
  }
  body.probe = {random_direction(body.random)};
}

void Motion::step(double now) {
  for (Index number = 0; number < bodies_.size(); ++number) {
    Body& body = bodies_[number];
    if (body.kind == none) continue;
    const BodyKind& kind = bodies_.kind_of(body);
    if (body.motor.route != none &&
        (body.anchors > 0 || !body.meets(plan_.routes[body.motor.route].conditions)))
      body.motor.route = none;
    bool has_moved = false;
    if (body.motor.route != none) {
      has_moved = follow_route(number, now);
    } else if (body.anchors == 0 && kind.diffusion > 0) {
      const double spread = std::sqrt(2 * kind.diffusion * plan_.step);
      has_moved = kind.is_raft
                      ? hop(number)
                      : try_move(number, moved(body.centre, spread, random_normals(body.random))) ==
                            Outcome::moved;
    }
    if (has_moved) bodies_.settle(number);
    if (kind.is_raft) continue;
    diffuse_molecules(body);
    if (body.motor.route == none) join_route(number, now);
  }
}

}  // namespace mesocell
