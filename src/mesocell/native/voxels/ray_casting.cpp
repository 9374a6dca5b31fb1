#include "voxels/ray_casting.hpp"

#include <numbers>

#include "process/thread_pool.hpp"

namespace mesocell {
namespace {

using Number = Lattice::Number;

constexpr double rays_in_a_radius = 6, fewest_rays = 4, most_rays = 512;  // across a voxel
constexpr double seam = 1e-6;  // a narrower gap between two chords is rounding

// Casts the rays through a run of voxels along an axis.
class Column {
 public:
  Column(const Lattice& lattice, std::span<const Solid> solids, int axis)
      : lattice_(lattice),
        solids_(solids),
        axis_(axis),
        u_((axis + 1) % 3),
        v_((axis + 2) % 3),
        seen_in_(solids.size(), Lattice::none) {}

  void measure(Number first, std::span<Measures> measures) {
    gather(first);
    for (int row = 0; row <= rays_; ++row) cast_row(row);
    report(measures);
  }

 private:
  // A ray runs inside a voxel, or in its upper face across u or v.
  enum Kind { inside, u_face, v_face };
  // A tally sums what the rays of one kind found in one voxel.
  struct Tally {
    double chords = 0, full = 0;  // `full` is what passes through this voxel and all above it
    double squareness = 0, rim = 0;
  };
  // A member is a solid that may reach the column.
  struct Member {
    Number solid;
    LineSegment across, reached;
  };
  // A hit is a chord through the union, with the solids at its two ends.
  struct Hit : Solid::Chord {
    Number entered, left;
  };

  void gather(Number first) {
    voxels_.clear();
    members_.clear();
    corner_ = lattice_.corner(first);
    double thinnest = rays_in_a_radius / fewest_rays;
    Vector centre = moved(corner_, 0.5, {1, 1, 1});
    for (Number at = first; at != Lattice::none; at = lattice_.next[axis_][at], ++centre[axis_]) {
      voxels_.push_back(at);
      for (const Number solid : lattice_.members.row(at)) {
        if (solids_[solid].least_radius() < thinnest)
          thinnest = std::min(thinnest, solids_[solid].radii_at(centre).low);
        if (seen_in_[solid] != first) members_.push_back({solid, {}, {INFINITY, -INFINITY}});
        seen_in_[solid] = first;
      }
    }
    rays_ = 2 * static_cast<int>(std::ceil(std::min(rays_in_a_radius / thinnest, most_rays) / 2));
    for (std::vector<Tally>& tallies : tallies_) tallies.assign(voxels_.size(), {});
  }

  // The one after the last lies in the upper face.
  double node(int k) const {
    constexpr double gauss = 1 / std::numbers::sqrt3;
    return k == rays_ ? 1 : ((k | 1) + (k & 1 ? gauss : -gauss)) / rays_;
  }

  void cast_row(int row) {
    Vector point = corner_;
    point[v_] += node(row);
    active_.clear();
    LineSegment all{INFINITY, -INFINITY};
    for (Member& member : members_) {
      const LineSegment part = solids_[member.solid].near(v_, point[v_], 0);
      if (part.is_empty()) continue;
      member.across = solids_[member.solid].extent(u_, part);
      all = {std::min(all.low, member.across.low), std::max(all.high, member.across.high)};
      active_.push_back(&member);
    }
    const auto ray_at = [&](double u) {
      return static_cast<int>(std::clamp(u - corner_[u_], 0.0, 1.0) * rays_);
    };
    const int last = std::min(ray_at(all.high) + 1, row < rays_ ? rays_ : rays_ - 1);
    for (int k = std::max(ray_at(all.low) - 1, 0); k <= last; ++k) {
      point[u_] = corner_[u_] + node(k);
      cast(point, row == rays_ ? v_face : k == rays_ ? u_face : inside);
    }
  }

  void cast(const Vector& point, Kind kind) {
    hits_.clear();
    for (Member* const member : active_) {
      if (point[u_] < member->across.low || point[u_] > member->across.high) continue;
      const Solid::Chord chord = solids_[member->solid].chord(axis_, point);
      if (chord.is_empty()) continue;
      hits_.push_back({chord, member->solid, member->solid});
      if (kind != inside || chord.high - chord.low < 2 * seam) continue;
      member->reached = {std::min(member->reached.low, chord.low),
                         std::max(member->reached.high, chord.high)};
    }
    if (hits_.size() > 1) std::ranges::sort(hits_, {}, &Hit::low);
    for (std::size_t i = 0; i < hits_.size();) {
      Hit whole = hits_[i];
      for (++i; i < hits_.size() && hits_[i].low <= whole.high + seam; ++i) {
        if (hits_[i].high > whole.high) {
          whole.high = hits_[i].high;
          whole.exit = hits_[i].exit;
          whole.left = hits_[i].left;
        }
      }
      tally(whole, point, kind);
    }
  }

  // The voxels that a stretch reaches by more than rounding. The first may be above the last.
  std::pair<std::ptrdiff_t, std::ptrdiff_t> covered(const LineSegment& segment) const {
    const double low = segment.low + seam - corner_[axis_];
    const double high = segment.high - seam - corner_[axis_], count = voxels_.size();
    if (!(low < high && high > 0 && low < count)) return {1, 0};
    return {std::max(low, 0.0), std::min(high, count - 1)};
  }

  void tally(const Hit& hit, Vector point, Kind kind) {
    const auto [first, last] = covered(hit);
    if (first > last) return;
    Tally* const tallies = tallies_[kind].data();
    const double low = hit.low - corner_[axis_], high = hit.high - corner_[axis_];
    tallies[first].full += 1;
    tallies[first].chords -= std::max(low - first, 0.0);
    tallies[last].chords -= std::max(last + 1 - high, 0.0);
    if (last + 1 < std::ssize(voxels_)) tallies[last + 1].full -= 1;

    const auto cross = [&](Tally& tally, const Solid& solid, Solid::Part part, double at) {
      if (solid.is_open(part)) return;
      point[axis_] = at;
      const Vector normal = solid.normal(part, point);
      const double along = std::fabs(normal[axis_]), out = normal[kind == u_face ? u_ : v_];
      tally.squareness += along;
      if (kind != inside) tally.rim += along / std::max(1 - out * out, 1e-3);
    };
    cross(tallies[first], solids_[hit.entered], hit.entry, hit.low);
    cross(tallies[last], solids_[hit.left], hit.exit, hit.high);
  }

  void report(std::span<Measures> measures) {
    for (const Kind kind : {inside, u_face, v_face}) {
      const double weight = kind == inside ? 1.0 / (rays_ * rays_) : 1.0 / rays_;
      const int face = kind == u_face ? u_ : v_;
      double full = 0;
      for (std::size_t k = 0; k < voxels_.size(); ++k) {
        const Tally& tally = tallies_[kind][k];
        Measures& own = measures[voxels_[k]];
        Measures::Mean& mean = kind == inside ? own.volume : own.faces[face];
        const double squareness = weight * tally.squareness, square = squareness * squareness;
        const double trust = square * square + 0x1p-90;
        mean.sum += static_cast<float>(trust * weight * ((full += tally.full) + tally.chords));
        mean.weight += static_cast<float>(trust);
        (kind == inside ? own.area : own.rims[face]) +=
            static_cast<float>(kind == inside ? squareness : weight * tally.rim);
      }
    }
    for (const Member& member : members_) {
      for (auto [k, last] = covered(member.reached); k <= last; ++k)
        measures[voxels_[k]].owner = std::min(measures[voxels_[k]].owner, member.solid);
    }
  }

  const Lattice& lattice_;
  const std::span<const Solid> solids_;
  const int axis_, u_, v_;
  std::vector<Number> seen_in_, voxels_;
  std::vector<Member> members_;
  std::vector<Member*> active_;
  std::vector<Hit> hits_;
  std::array<std::vector<Tally>, 3> tallies_;
  Vector corner_{};
  int rays_ = 0;
};

}  // namespace

std::vector<Measures> measure_voxels(const Lattice& lattice, std::span<const Solid> solids,
                                     std::size_t threads, const std::function<void()>& poll) {
  constexpr std::size_t batch = 1024;
  std::vector<Measures> measures(lattice.size());
  ThreadPool thread_pool(std::min(threads, lattice.size() / batch + 1));
  for (int axis = 0; axis < 3; ++axis) {
    std::vector<bool> follows(lattice.size());
    for (const Number next : lattice.next[axis])
      if (next != Lattice::none) follows[next] = true;
    std::atomic<std::size_t> taken = 0;
    thread_pool.run([&](std::size_t thread) {
      Column column(lattice, solids, axis);
      try {
        for (std::size_t first; (first = taken.fetch_add(batch)) < lattice.size();) {
          for (auto k = static_cast<Number>(first); k < std::min(first + batch, lattice.size());
               ++k) {
            if (!follows[k]) column.measure(k, measures);
          }
          if (thread == 0) poll();
        }
      } catch (...) {
        taken = lattice.size();
        throw;
      }
    });
  }
  return measures;
}

}  // namespace mesocell
