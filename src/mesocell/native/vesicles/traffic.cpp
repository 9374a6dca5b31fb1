#include "vesicles/traffic.hpp"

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
  for (Index h = 0; h < holdings.size(); ++h) {
    if (holdings[h].seat == Holding::Seat::link && changes(reaction.kind, h)) return true;
  }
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
    : crowd(fields, plan),
      blocked(plan.rules.size()),
      plan_(plan),
      ties_(fields.plan),
      motion_(crowd),
      surveyor_(crowd, ties_),
      ledger_(surveyor_),
      firing_(crowd, surveyor_) {
  for (Index r = 0; r < plan.rules.size(); ++r) {
    const Rule& rule = plan.rules[r];
    if (rule.kind == none) face_rules_.push_back(r);
    any_moves_ |= rule.moves;
    is_seen_.push_back(surveyor_.reach > 0 &&
                       (rule.action != Action::react || matters_to_links(plan, rule)));
  }
}

void VesicleProcess::reset(RunKey key) {
  key_ = key, moves_ = 0;
  events.clear();
  crowd.clear(key);
  for (const Rule& rule : plan_.rules) {
    if (rule.tally) crowd.fields.state[*rule.tally] = 0;
  }
  seed(crowd, key);
  actors_.assign(face_rules_.size(), {});
  for (Actor& actor : actors_) {
    actor.random = Random(key, first_rule_stream + (&actor - actors_.data()));
    actor.clock = exponential(actor.random);
  }
  for (Index body = 0; body < crowd.size(); ++body) enrol(body), motion_.board(body, 0);
}

void VesicleProcess::archive(Archive& archive) { archive(crowd, key_, moves_, actors_, events); }

void VesicleProcess::enrol(Index body) {
  actors_.resize(face_rules_.size() + crowd.size()), ledger_.resize(actors_.size());
  Actor& actor = actors_[face_rules_.size() + body];
  actor.random = Random(key_, first_clock_stream + crowd[body].id);
  actor.clock = exponential(actor.random), actor.rate = 0;
}

void VesicleProcess::list(Index actor) {
  const auto first_body = static_cast<Index>(face_rules_.size());
  ledger_.enter(actor, [&](std::vector<Chance>& found) {
    if (actor >= first_body) return surveyor_.list(actor - first_body, found);
    surveyor_.list_faces(face_rules_[actor], found);
  });
}

void VesicleProcess::list_all() {
  ledger_.clear();
  for (Index actor = 0; actor < actors_.size(); ++actor) list(actor);
}

void VesicleProcess::evacuate() {
  Fields& fields = crowd.fields;
  for (Index space = 0; fields.edited && space < plan_.cavities.size(); ++space) {
    if (!plan_.cavities[space]) continue;
    for (Index e = 0; e < plan_.cavities[space]->size(); ++e) {
      bool is_clamped = false;
      for (Index i = 0; i < fields.size(); ++i)
        is_clamped |= fields[i].space == space && fields[i].is_clamped(e);
      fields.rooms[space].exempt(e, is_clamped);
    }
  }
  for (Index body = 0; body < crowd.size(); ++body) {
    if (crowd[body].kind != none) crowd.evacuate(crowd[body]);
  }
}

void VesicleProcess::refresh() {
  evacuate();
  surveyor_.bind();
  ledger_.resize(actors_.size());
  list_all();
}

double VesicleProcess::next_stop(double until) const {
  return next_move() < until - 1e-6 * plan_.step ? next_move() : until;
}

// Gives an actor its present rate, from `now` to the end of the step.
inline void VesicleProcess::schedule(Index number, double rate, double now, double end) {
  Actor& actor = actors_[number];
  actor.clock -= (rate - actor.rate) * (end - now);
  actor.rate = rate, ++actor.version;
  if (!(actor.clock < 0 && rate > 0)) [[likely]]
    return;
  due_.push_back({std::max(end + actor.clock / rate, now), number, actor.version});
  std::push_heap(due_.begin(), due_.end());
}

// Adds the bodies whose chances depend on this one.
void VesicleProcess::find_affected(Index body, const Rule& rule) {
  affected_.clear();
  if (!is_seen_[&rule - plan_.rules.data()] || crowd.kind_of(crowd[body]).is_raft) return;
  crowd.find_neighbours(body, surveyor_.reach, affected_);
  for (const Molecule& end : crowd[body].molecules) {
    if (end.other != none && std::ranges::count(affected_, end.other) == 0)
      affected_.push_back(end.other);
  }
}

void VesicleProcess::fire(Index number, double now, double end) {
  const auto first_body = static_cast<Index>(face_rules_.size());
  const Index body = number < first_body ? none : number - first_body;
  Actor& actor = actors_[number];
  // Another body may have taken a partner since the rate was found. Then nothing need happen.
  double rest = actor.random.uniform() * std::max(actor.rate, ledger_.total(number));
  const std::span<const Chance> chances = ledger_.chances(number);
  const auto found = std::ranges::find_if(
      chances, [&](const Chance& each) { return (rest -= surveyor_.rate(each)) < 0; });
  actor.clock = exponential(actor.random), actor.rate = 0;
  const auto again = [&](Index each) { schedule(each, ledger_.total(each), now, end); };
  if (found == chances.end()) return again(number);

  const Chance chance = *found;
  const Rule& rule = plan_.rules[chance.rule];
  const auto renew = [&](Index each) { list(first_body + each), again(first_body + each); };
  Event event{now, chance.rule, 0, {}};
  affected_.clear();
  if (body != none) find_affected(body, rule), event.body = crowd[body].id;
  if (body != none) event.position = crowd[body].centre;
  const auto [has_happened, made] = firing_.fire(body, chance, actor.random);
  blocked[chance.rule] |= !has_happened;
  if (any_moves_) surveyor_.follow();
  if (made != none) enrol(made), renew(made);
  body == none ? again(number) : renew(body);
  std::ranges::for_each(affected_, renew);
  // The second body of a link has changed too, and a new body has new neighbours.
  if (const Index second = made != none ? made : chance.other; second != none) {
    find_affected(second, rule);
    std::ranges::for_each(affected_, renew);
  }

  if (made != none && rule.action != Action::collapse)
    event.body = crowd[made].id, event.position = crowd[made].centre;
  if (keeps_events && has_happened && (rule.action > Action::unbind || rule.motion != 0))
    events.push_back(event);
}

std::uint64_t VesicleProcess::advance(double start, double end, Monitor& monitor) {
  if (any_moves_) surveyor_.follow();
  due_.clear();
  const std::span<const double> rates = ledger_.totals();
  for (Index i = 0; i < actors_.size(); ++i) actors_[i].rate = 0, schedule(i, rates[i], start, end);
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
