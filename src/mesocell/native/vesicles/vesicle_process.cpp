#include "vesicles/vesicle_process.hpp"

#include "process/failure.hpp"
#include "stochastic/exponential.hpp"
#include "vesicles/seeding.hpp"

namespace mesocell {
namespace {

using Action = Rule::Action;
constexpr std::uint64_t first_rule_stream = std::uint64_t{1} << 41, first_clock_stream = 1ull << 42;

// Whether a reaction changes any holding that a rule of links reads.
bool matters_to_links(const VesiclePlan& plan, const Rule& reaction) {
  const auto changes = [&](Index kind, Index holding) {
    const auto is_it = [&](const auto& pair) { return pair.first == holding; };
    return kind == reaction.kind &&
           (std::ranges::any_of(reaction.consumed, is_it) ||
            std::ranges::any_of(reaction.produced, is_it) ||
            std::ranges::any_of(reaction.reactants, [&](const Rule::Reactant& r) {
              return r.holding != r.becomes && (r.holding == holding || r.becomes == holding);
            }));
  };
  const std::vector<Holding>& holdings = plan.kinds[reaction.kind].holdings;
  for (Index h = 0; h < holdings.size(); ++h)
    if (holdings[h].seat == Holding::Seat::link && changes(reaction.kind, h)) return true;
  return std::ranges::any_of(plan.rules, [&](const Rule& rule) {
    return (rule.action == Action::bind || rule.action == Action::unbind) &&
           (changes(rule.other_kind, rule.reactants[1].holding) ||
            std::ranges::any_of(rule.other_conditions, [&](const Condition& condition) {
              return changes(rule.other_kind, condition.subject);
            }));
  });
}

}  // namespace

VesicleProcess::VesicleProcess(Fields& fields, const VesiclePlan& plan)
    : bodies(fields, plan),
      blocked(plan.rules.size()),
      plan_(plan),
      adjacency_(fields.plan),
      motion_(bodies),
      propensities_(bodies, adjacency_),
      table_(propensities_),
      executor_(bodies, propensities_) {
  for (Index r = 0; r < plan.rules.size(); ++r) {
    const Rule& rule = plan.rules[r];
    if (rule.kind == none) face_rules_.push_back(r);
    any_moves_ |= rule.moves;
    is_seen_.push_back(propensities_.reach > 0 &&
                       (rule.action != Action::react || matters_to_links(plan, rule)));
  }
}

void VesicleProcess::reset(RunKey key) {
  key_ = key;
  moves_ = 0;
  events.clear();
  bodies.clear(key);
  for (const Rule& rule : plan_.rules)
    if (rule.tally) bodies.fields.state[*rule.tally] = 0;
  seed(bodies, key);
  actors_.assign(face_rules_.size(), {});
  for (Actor& actor : actors_) {
    actor.random = Random(key, first_rule_stream + (&actor - actors_.data()));
    actor.clock = exponential(actor.random);
  }
  for (Index body = 0; body < bodies.size(); ++body) {
    add_actor(body);
    motion_.join_route(body, 0);
  }
}

void VesicleProcess::archive(Archive& archive) { archive(bodies, key_, moves_, actors_, events); }

void VesicleProcess::add_actor(Index body) {
  actors_.resize(face_rules_.size() + bodies.size());
  table_.resize(actors_.size());
  Actor& actor = actors_[face_rules_.size() + body];
  actor.random = Random(key_, first_clock_stream + bodies[body].id);
  actor.clock = exponential(actor.random);
  actor.rate = 0;
}

void VesicleProcess::list(Index actor) {
  const auto first_body = static_cast<Index>(face_rules_.size());
  table_.enter(actor, [&](std::vector<RuleInstance>& found) {
    if (actor >= first_body) return propensities_.list(actor - first_body, found);
    propensities_.list_faces(face_rules_[actor], found);
  });
}

void VesicleProcess::list_all() {
  table_.clear();
  for (Index actor = 0; actor < actors_.size(); ++actor) list(actor);
}

void VesicleProcess::evacuate() {
  Fields& fields = bodies.fields;
  for (Index space = 0; fields.edited && space < plan_.walls.size(); ++space) {
    if (!plan_.walls[space]) continue;
    for (Index e = 0; e < plan_.walls[space]->size(); ++e) {
      bool is_clamped = false;
      for (Index i = 0; i < fields.size(); ++i)
        is_clamped |= fields[i].space == space && fields[i].is_clamped(e);
      fields.free_volumes[space].exempt(e, is_clamped);
    }
  }
  for (Index body = 0; body < bodies.size(); ++body)
    if (bodies[body].kind != none) bodies.evacuate(bodies[body]);
}

void VesicleProcess::refresh() {
  evacuate();
  propensities_.bind();
  table_.resize(actors_.size());
  list_all();
}

double VesicleProcess::next_stop(double until) const {
  return next_move() < until - 1e-6 * plan_.step ? next_move() : until;
}

// Gives an actor its present rate, from `now` to the end of the step.
inline void VesicleProcess::schedule(Index number, double rate, double now, double end) {
  Actor& actor = actors_[number];
  actor.clock -= (rate - actor.rate) * (end - now);
  actor.rate = rate;
  ++actor.version;
  if (!(actor.clock < 0 && rate > 0)) [[likely]]
    return;
  due_.push_back({std::max(end + actor.clock / rate, now), number, actor.version});
  std::push_heap(due_.begin(), due_.end());
}

// Adds the bodies whose instances depend on this one.
void VesicleProcess::find_affected(Index body, const Rule& rule) {
  affected_.clear();
  if (!is_seen_[&rule - plan_.rules.data()] || bodies.kind_of(bodies[body]).is_raft) return;
  bodies.find_neighbours(body, propensities_.reach, affected_);
  for (const Molecule& end : bodies[body].molecules) {
    if (end.other != none && std::ranges::count(affected_, end.other) == 0)
      affected_.push_back(end.other);
  }
}

void VesicleProcess::fire(Index number, double now, double end) {
  const auto first_body = static_cast<Index>(face_rules_.size());
  const Index body = number < first_body ? none : number - first_body;
  Actor& actor = actors_[number];
  // Another body may have taken a partner since the rate was found. Then nothing need happen.
  double rest = actor.random.uniform() * std::max(actor.rate, table_.total(number));
  const std::span<const RuleInstance> instances = table_.instances(number);
  const auto found = std::ranges::find_if(
      instances, [&](const RuleInstance& each) { return (rest -= propensities_.rate(each)) < 0; });
  actor.clock = exponential(actor.random);
  actor.rate = 0;
  const auto again = [&](Index each) { schedule(each, table_.total(each), now, end); };
  if (found == instances.end()) return again(number);

  const RuleInstance instance = *found;
  const Rule& rule = plan_.rules[instance.rule];
  const auto renew = [&](Index each) {
    list(first_body + each);
    again(first_body + each);
  };
  Event event{now, instance.rule, 0, {}};
  affected_.clear();
  if (body != none) {
    find_affected(body, rule);
    event.body = bodies[body].id;
  }
  if (body != none) event.position = bodies[body].centre;
  const auto [has_happened, made] = executor_.fire(body, instance, actor.random);
  blocked[instance.rule] |= !has_happened;
  if (any_moves_) propensities_.follow();
  if (made != none) {
    add_actor(made);
    renew(made);
  }
  body == none ? again(number) : renew(body);
  std::ranges::for_each(affected_, renew);
  // The second body of a link has changed too, and a new body has new neighbours.
  if (const Index second = made != none ? made : instance.other; second != none) {
    find_affected(second, rule);
    std::ranges::for_each(affected_, renew);
  }

  if (made != none && rule.action != Action::collapse) {
    event.body = bodies[made].id;
    event.position = bodies[made].centre;
  }
  if (keeps_events && has_happened && (rule.action > Action::unbind || rule.motion != 0))
    events.push_back(event);
}

std::uint64_t VesicleProcess::advance(double start, double end, Monitor& monitor) {
  if (any_moves_) propensities_.follow();
  due_.clear();
  const std::span<const double> rates = table_.totals();
  for (Index i = 0; i < actors_.size(); ++i) {
    actors_[i].rate = 0;
    schedule(i, rates[i], start, end);
  }
  std::uint64_t firings = 0;
  while (!due_.empty()) {
    std::pop_heap(due_.begin(), due_.end());
    const Due next = due_.back();
    due_.pop_back();
    if (next.version != actors_[next.actor].version) continue;
    if (const double left = actors_[next.actor].rate * (end - next.time);
        ++firings > 2'000'000 && left > 1e8)
      throw Failure{Failure::Reason::too_many_hops, start, 0, left};
    fire(next.actor, next.time, end);
    monitor.tick(start, 1000);
  }
  monitor.tick(end, 10 * actors_.size());
  if (end < next_move() - 1e-6 * plan_.step) return firings;
  ++moves_;
  motion_.step(end);
  evacuate();
  list_all();
  monitor.tick(end, 5000 * actors_.size());
  monitor.spend(1000.0 * actors_.size(), 2000.0 * actors_.size());
  return firings;
}

}  // namespace mesocell
