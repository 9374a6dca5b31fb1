#include "vesicles/collision_mesh.hpp"

#include <numbers>

namespace mesocell {
namespace {

constexpr double pi = std::numbers::pi;

// The volume of a ball around the origin that lies behind a triangle, if the two meet.
std::optional<double> hidden_by(const Triangle& corners, const Vector& normal, double height,
                                double radius) {
  const double disc = radius * radius - height * height;
  const double depth = radius - height, cap = pi / 3 * depth * depth * (3 * radius - depth);
  const double turn = dot(normal_of(corners), normal) > 0 ? 1 : -1;
  double volume = 0;
  bool is_above = true, is_cut = false;
  for (int k = 0; k < 3; ++k) {
    const Vector &a = corners[k], edge = corners[(k + 1) % 3] - a;
    const double span = length(edge);
    // In the plane, from the foot of the centre to the edge's line: positive on its inner side.
    const double across = turn * dot(cross(edge, normal), a) / span;
    is_above &= !std::signbit(across);
    if (across * across >= disc) continue;
    const double half = std::sqrt(disc - across * across), start = dot(a, edge) / span;
    const double first = std::max(start, -half), last = std::min(start + span, half);
    if (!(first < last)) continue;
    // Between the foot and this chord, a flat triangle takes the place of a sector of the cap.
    const double doubled = across * (last - first), aligned = across * across + first * last;
    const double base = across * across + height * height;
    const double near = std::sqrt(base + first * first), far = std::sqrt(base + last * last);
    const double solid_angle =
        2 * std::atan2(doubled, near * far + height * (near + far + height) + aligned);
    volume += radius * radius * radius / 3 * solid_angle - height * doubled / 6 -
              cap / (2 * pi) * std::atan2(doubled, aligned);
    is_cut = true;
  }
  return is_above || is_cut ? std::optional(volume + is_above * cap) : std::nullopt;
}

}  // namespace

CollisionMesh::CollisionMesh(std::vector<Vector> points, std::vector<Corners> corners)
    : points_(std::move(points)),
      corners_(std::move(corners)),
      neighbours_(size(), {none, none, none, none}),
      planes_(size()) {
  std::vector<Corners> faces;  // three corners, then the element times four plus the side
  for (Index e = 0; e < size(); ++e) {
    Corners& own = corners_[e];
    std::ranges::sort(own);  // so that both sides of a face find the same plane
    for (int k = 0; k < 4; ++k) {
      faces.push_back({own[k < 1], own[1 + (k < 2)], own[2 + (k < 3)], 4 * e + k});
      const Triangle t = face(e, k);
      Vector normal = unit(normal_of(t));
      if (dot(points_[own[k]] - t[0], normal) > 0) normal = -1 * normal;
      planes_[e].x[k] = normal[0];
      planes_[e].y[k] = normal[1];
      planes_[e].z[k] = normal[2];
      planes_[e].offset[k] = dot(normal, t[0]);
    }
    volumes_.push_back(std::fabs(dot(normal_of(face(e, 0)), points_[own[0]] - points_[own[1]])) /
                       6);
  }
  std::ranges::sort(faces);
  std::vector<Triangle> boundary;
  for (std::size_t i = 0; i < faces.size(); ++i) {
    const Index own = faces[i][3];
    if (i + 1 < faces.size() && std::equal(&faces[i][0], &faces[i][3], &faces[i + 1][0])) {
      const Index other = faces[++i][3];
      neighbours_[own / 4][own % 4] = other / 4;
      neighbours_[other / 4][other % 4] = own / 4;
    } else {
      boundary.push_back(face(own / 4, own % 4));
    }
  }
  boundary_ = Surface(std::move(boundary));
  for (Index e = 0; e < size(); ++e) {
    const Vector middle = centre(e);
    double reach = 0;
    for (const Index corner : corners_[e])
      reach = std::max(reach, length(points_[corner] - middle));
    const Index wall = boundary_.nearest(middle, 4 * reach);
    clearances_.push_back(
        (wall == none ? 4 * reach : std::sqrt(to_triangle(middle, boundary_[wall]))) - reach);
    widest_ = std::max(widest_, 2 * reach);
  }
}

Triangle CollisionMesh::face(Index element, int k) const {
  const Corners& own = corners_[element];
  return {points_[own[k < 1]], points_[own[1 + (k < 2)]], points_[own[2 + (k < 3)]]};
}

Vector CollisionMesh::point_in(Index element, const std::array<double, 4>& weights) const {
  Vector point{};
  for (int k = 0; k < 4; ++k) point = moved(point, weights[k], points_[corners_[element][k]]);
  return point;
}

Index CollisionMesh::walk(Index element, const Vector& from, const Vector& to) const {
  for (std::size_t steps = 0; element != none && steps <= size(); ++steps) {
    const std::array<double, 4> after = planes_[element].heights(to);
    if (std::ranges::max(after) <= 0) return element;
    const std::array<double, 4> before = planes_[element].heights(from);
    int exit = 0;
    double soonest = INFINITY;
    for (int k = 0; k < 4; ++k) {
      const double when = after[k] > 0 ? before[k] / (before[k] - after[k]) : INFINITY;
      exit = when < soonest ? k : exit;
      soonest = std::min(when, soonest);
    }
    element = neighbours_[element][exit];
  }
  return none;
}

Index CollisionMesh::locate(const Vector& point, Index guess) const {
  if (const Index found = walk(guess, centre(guess), point); found != none) return found;
  for (Index e = 0; e < size(); ++e)
    if (std::ranges::max(planes_[e].heights(point)) <= 0) return e;
  return none;
}

Index CollisionMesh::sweep(Index element, const Vector& from, const Vector& to,
                           double radius) const {
  const bool is_far = clearances_[element] > radius + length(to - from);
  return !is_far && boundary_.stops(from, to, radius) ? none : walk(element, from, to);
}

void CollisionMesh::overlap(Index element, const Vector& centre, double radius, Scratch& scratch,
                            std::vector<FreeVolume::Overlap>& overlaps) const {
  auto& [places, volumes] = scratch;
  if (places.size() < size()) places.resize(size());
  overlaps.assign(1, {element, 0});
  volumes.assign(1, 4 * pi / 3 * radius * radius * radius);
  places[element] = 1;
  for (Index i = 0; i < overlaps.size(); ++i) {
    const Index own = overlaps[i].element;
    const std::array<double, 4> heights = planes_[own].heights(centre);
    for (int k = 0; k < 4; ++k) {
      const Index other = neighbours_[own][k];
      if (!(std::fabs(heights[k]) < radius) || other == none || places[other] - 1 < i) continue;
      Triangle corners = face(own, k);
      for (Vector& corner : corners) corner = corner - centre;
      const Vector normal{planes_[own].x[k], planes_[own].y[k], planes_[own].z[k]};
      const std::optional<double> hidden =
          hidden_by(corners, normal, std::fabs(heights[k]), radius);
      if (!hidden) continue;
      if (places[other] == 0) {
        overlaps.push_back({other, 0});
        volumes.push_back(0);
        places[other] = static_cast<Index>(overlaps.size());
      }
      const double passed = heights[k] > 0 ? -*hidden : *hidden;
      volumes[i] -= passed;
      volumes[places[other] - 1] += passed;
    }
  }
  for (Index i = 0; i < overlaps.size(); ++i) {
    auto& [own, part] = overlaps[i];
    places[own] = 0;
    const double share = volumes[i] / volumes_[own];
    const bool is_covered = share > 0.999 && std::ranges::all_of(corners_[own], [&](Index corner) {
                              return square(points_[corner] - centre) <= radius * radius;
                            });
    part = is_covered
               ? FreeVolume::whole
               : static_cast<std::int64_t>(std::clamp(share, 0.0, 1 - 1e-6) * FreeVolume::whole);
  }
}

}  // namespace mesocell
