#include "vesicles/seeding.hpp"

#include <numeric>

#include "process/failure.hpp"
#include "vesicles/sampling.hpp"

namespace mesocell {
namespace {

constexpr std::uint64_t seeding_stream = std::uint64_t{1} << 39;
constexpr int most_tries = 20'000;  // in a row

// A spot is a place that has been found for a new body.
struct Spot {
  Index element;
  Vector centre;
};

std::vector<Spot> given_spots(const BodySet& bodies, Index number, HashGrid& taken) {
  const Group& group = bodies.plan.groups[number];
  const BodyKind& kind = bodies.plan.kinds[group.kind];
  const CollisionMesh& walls = *bodies.plan.walls[kind.space];
  std::vector<Spot> spots;
  for (const Vector& point : group.points) {
    // A centre exactly on a face or an edge would belong to no one element.
    const Vector centre = moved(point, 1e-7 * kind.radius, {0.5403, 0.2917, 0.7893});
    const Index element = walls.locate(centre, spots.empty() ? 0 : spots.back().element);
    const auto place = static_cast<double>(spots.size());
    if (element == none || !walls.holds(centre, kind.radius))
      throw Failure{Failure::Reason::outside_walls, 0, number, place};
    if (!bodies.fits(group.kind, centre) ||
        taken.any_within(centre, kind.radius, [](Index) { return true; }))
      throw Failure{Failure::Reason::overlapping, 0, number, place};
    taken.insert(static_cast<Index>(spots.size()), centre, kind.radius);
    spots.push_back({element, centre});
  }
  return spots;
}

std::vector<Spot> random_spots(const BodySet& bodies, Index number, HashGrid& taken,
                               Random& random) {
  const Group& group = bodies.plan.groups[number];
  const BodyKind& kind = bodies.plan.kinds[group.kind];
  const Space& space = *bodies.fields.plan.spaces[kind.space];
  const CollisionMesh* const walls = bodies.plan.walls[kind.space].get();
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
      centre = centre_of((*bodies.plan.membranes[kind.space])[element]);
    } else {
      std::array<double, 4> weights;
      for (double& weight : weights) weight = exponential(random);
      const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
      centre = 1 / total * walls->point_in(element, weights);
    }
    if (taken.any_within(centre, kind.radius, [](Index) { return true; }) ||
        !bodies.fits(group.kind, centre) || (walls && !walls->holds(centre, kind.radius)))
      continue;
    taken.insert(static_cast<Index>(spots.size()), centre, kind.radius);
    spots.push_back({element, centre});
    tries = 0;
  }
  // Neighbours in space are then near in memory.
  std::ranges::stable_sort(spots, {}, &Spot::element);
  return spots;
}

}  // namespace

void seed(BodySet& bodies, RunKey key) {
  Random random(key, seeding_stream);
  for (Index number = 0; number < bodies.plan.groups.size(); ++number) {
    const Group& group = bodies.plan.groups[number];
    HashGrid taken(bodies.plan.kinds[group.kind].radius);
    for (const Spot& spot : group.points.empty() ? random_spots(bodies, number, taken, random)
                                                 : given_spots(bodies, number, taken)) {
      Body& body = bodies[bodies.add_body(group.kind, spot.element, spot.centre)];
      body.anchors = group.is_fixed;
      for (Index holding = 0; holding < group.contents.size(); ++holding)
        bodies.add(body, holding, group.contents[holding]);
    }
  }
}

}  // namespace mesocell
