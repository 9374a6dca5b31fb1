#include "space/split/clusters.hpp"

#include "platform/compiler.hpp"
#include "space/split/screening.hpp"
#include "stochastic/exponential.hpp"

namespace mesocell {

Clusters::Clusters(const Fields& fields, const MembraneAdjacency& adjacency, double tolerance)
    : reactor(fields, fields.free_views()),
      fields_(fields),
      adjacency_(adjacency),
      drift_(fields, reactor, tolerance),
      shifts_(fields.plan.spaces.size()) {
  for (Index space = 0; space < shifts_.size(); ++space)
    activities_.emplace_back(fields, space, *fields.plan.local[space].activity);
}

MESOCELL_WIDE void Clusters::find_candidates(Index space, Range range, const Step& step) {
  const CounterRng draws =
      CounterRng(step.key, step.number, fields_.plan.variables.size() + space).from(range.shift, 0);
  const Space& graph = *fields_.plan.spaces[space];
  Sweep& sweep = activities_[space];
  sweep.prepare(reactor.workspace);
  sweep.run(
      reactor.views(), range.begin, range.end,
      [&](std::size_t first, std::size_t count) MESOCELL_INLINE_LAMBDA {
        Index listed[Batch::width];
        const double *const activity = sweep.output(0), *const shares = graph.shares.data() + first;
        const double length = step.length;
        const std::size_t found = screen_elements(
            draws, static_cast<Index>(first), count,
            [=](Index i) { return static_cast<float>(activity[i] * shares[i] * length); }, listed);
        for (const Index e : std::span(listed, found)) {
          const CounterRng::Stream stream = draws.stream(e);
          const double wait = -std::log1p(-draws.first(e)) / reactor.total({space, e}, step.start);
          if (wait < length) candidates_.push_back({graph.clusters[e], wait, {space, e}, stream});
        }
      });
}

void Clusters::fire(Site site, double position, double now) {
  const Reactor::Channel* const channel = reactor.pick(site, position, now);
  if (!channel) return;
  ++firings;
  reactor.fire(*channel, site.element, now,
               [&](Slot slot, double amount) { totals_[slot] += amount; });
  for (const auto& [slot, binding, amount] : channel->changes) {
    if (binding) continue;
    turnover += std::fabs(amount) / std::max(reactor.workspace.values[slot], 1.0);
    for (Index space = 0; space < shifts_.size(); ++space) reactor.renew(space);
  }
}

// One step must not take for ever, as nothing can interrupt it.
void Clusters::check_progress(std::uint64_t made, double total, const Step& step) const {
  if (made > 2'000'000 && total * step.length > 1e9)
    throw Failure{Failure::Reason::too_many_hops, step.start, 0, total * step.length};
}

void Clusters::run_alone(Candidate first, const Step& step) {
  auto& [cluster, wait, site, stream] = first;
  double total = reactor.total(site, step.start);
  for (std::uint64_t made = 0; wait < step.length; check_progress(++made, total, step)) {
    fire(site, stream.uniform() * total, step.start + wait);
    total = reactor.total(site, step.start + wait);
    wait -= std::log(stream.uniform()) / total;
  }
}

void Clusters::run_cluster(const Candidate& first, const Step& step) {
  members_.clear();
  for (Index space = 0; space < shifts_.size(); ++space) {
    const std::vector<Index>& clusters = fields_.plan.spaces[space]->clusters;
    const auto own = std::ranges::equal_range(clusters, first.cluster);
    shifts_[space] = std::ssize(members_) - (own.begin() - clusters.begin());
    for (auto at = own.begin(); at != own.end(); ++at)
      members_.push_back({space, static_cast<Index>(at - clusters.begin())});
  }
  double wait = first.wait;
  const auto place = [&](Site site) {
    return static_cast<Index>(site.element + shifts_[site.space]);
  };
  const auto renew = [&](Site site) {
    selector_.set(place(site), reactor.total(site, step.start + wait));
  };
  selector_.clear(members_.size());
  std::ranges::for_each(members_, renew);

  Random random(step.key, first.stream.counter);
  Index chosen = place(first.site);
  for (std::uint64_t made = 1;; ++made) {
    if (chosen != no_channel) {
      fire(members_[chosen], random.uniform() * selector_[chosen], step.start + wait);
      adjacency_.for_affected(members_[chosen], renew);
    }
    const double total = selector_.total();
    if (!((wait += exponential(random) / total) < step.length)) return;
    check_progress(made, total, step);
    chosen = selector_.pick(random.uniform() * total, random);
  }
}

void Clusters::react(std::span<const Range> ranges, const Step& step, std::span<double> totals) {
  totals_ = totals;
  candidates_.clear();
  for (Index space = 0; space < ranges.size(); ++space) {
    if (reactor.channels(space).empty()) continue;
    reactor.renew(space);
    (this->*may_throw(&Clusters::find_candidates))(space, ranges[space], step);
  }
  if (ranges.size() > 1)
    std::ranges::stable_sort(candidates_, {}, [](auto& c) { return std::pair(c.cluster, c.wait); });
  for (std::size_t i = 0; i < candidates_.size(); ++i) {
    const Candidate& first = candidates_[i];
    if (i > 0 && candidates_[i - 1].cluster == first.cluster) continue;
    if (fields_.plan.spaces[first.site.space]->sides.empty() && adjacency_.on(first.site).empty()) {
      run_alone(first, step);
    } else {
      run_cluster(first, step);
    }
  }
}

void Clusters::drift(std::span<const Range> ranges, double from, double to) {
  double& time = reactor.workspace.values[time_slot];
  const double before = time;
  for (Index space = 0; space < ranges.size(); ++space) {
    if (drift_.targets(space).empty()) continue;
    for (Index e = ranges[space].begin; e < ranges[space].end; ++e)
      drift_.advance({space, e}, from, to, [&](double t) { time = t; });
  }
  time = before;
}

}  // namespace mesocell
