#include "vesicles/seeding.hpp"

#include <numeric>

#include "process/failure.hpp"
#include "vesicles/sampling.hpp"

namespace mesocell {
namespace {

constexpr std::uint64_t seeding_stream = std::uint64_t{1} << 39;
constexpr int most_tries = 20'000;  // in a row

struct Spot {
  Index element;
  Vector centre;
};

std::vector<Spot> given_spots(const Crowd& crowd, Index number, Grid& taken) {
  const Group& group = crowd.plan.groups[number];
  const BodyKind& kind = crowd.plan.kinds[group.kind];
  const CollisionMesh& cavity = *crowd.plan.cavities[kind.space];
  std::vector<Spot> spots;
  for (const Vector& point : group.points) {
    // A centre exactly on a face or an edge would belong to no one element.
    const Vector centre = moved(point, 1e-7 * kind.radius, {0.5403, 0.2917, 0.7893});
    const Index element = cavity.locate(centre, spots.empty() ? 0 : spots.back().element);
    const auto place = static_cast<double>(spots.size());
    if (element == none || !cavity.holds(centre, kind.radius))
      throw Failure{Failure::Reason::outside_walls, 0, number, place};
    if (!crowd.has_room(group.kind, centre) ||
        taken.any_within(centre, kind.radius, [](Index) { return true; }))
      throw Failure{Failure::Reason::overlapping, 0, number, place};
    taken.insert(static_cast<Index>(spots.size()), centre, kind.radius);
    spots.push_back({element, centre});
  }
  return spots;
}

std::vector<Spot> random_spots(const Crowd& crowd, Index number, Grid& taken, Random& random) {
  const Group& group = crowd.plan.groups[number];
  const BodyKind& kind = crowd.plan.kinds[group.kind];
  const Space& space = *crowd.fields.plan.spaces[kind.space];
  const CollisionMesh* const cavity = crowd.plan.cavities[kind.space].get();
  std::vector<double> sums = group.elements.empty() ? space.shares : std::vector<double>();
  for (const Index e : group.elements) sums.push_back(space.shares[e]);
  std::partial_sum(sums.begin(), sums.end(), sums.begin());

  std::vector<Spot> spots;
  for (int tries = 0; spots.size() < group.count;) {
    if (++tries > most_tries)
      throw Failure{Failure::Reason::no_room, 0, number, static_cast<double>(spots.size())};
    const auto chosen = static_cast<Index>(pick(sums, random.uniform()));
    const Index element = group.elements.empty() ? chosen : group.elements[chosen];
    Vector centre;
    if (kind.is_raft) {
      centre = centre_of((*crowd.plan.membranes[kind.space])[element]);
    } else {
      std::array<double, 4> weights;
      for (double& weight : weights) weight = exponential(random);
      const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
      centre = 1 / total * cavity->point_in(element, weights);
    }
    if (taken.any_within(centre, kind.radius, [](Index) { return true; }) ||
        !crowd.has_room(group.kind, centre) || (cavity && !cavity->holds(centre, kind.radius)))
      continue;
    taken.insert(static_cast<Index>(spots.size()), centre, kind.radius);
    spots.push_back({element, centre}), tries = 0;
  }
  // Neighbours in space are then near in memory.
  std::ranges::stable_sort(spots, {}, &Spot::element);
  return spots;
}

}  // namespace

void seed(Crowd& crowd, RunKey key) {
  Random random(key, seeding_stream);
  for (Index number = 0; number < crowd.plan.groups.size(); ++number) {
    const Group& group = crowd.plan.groups[number];
    Grid taken(crowd.plan.kinds[group.kind].radius);
    for (const Spot& spot : group.points.empty() ? random_spots(crowd, number, taken, random)
                                                 : given_spots(crowd, number, taken)) {
      Body& body = crowd[crowd.add_body(group.kind, spot.element, spot.centre)];
      body.anchors = group.is_fixed;
      for (Index holding = 0; holding < group.contents.size(); ++holding)
        crowd.add(body, holding, group.contents[holding]);
    }
  }
}

}  // namespace mesocell
