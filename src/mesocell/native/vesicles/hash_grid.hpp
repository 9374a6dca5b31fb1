#pragma once

#include <bit>
#include <utility>

#include "vesicles/surface.hpp"

namespace mesocell {

// A hash grid finds the balls near a point, in a time that does not grow with their number.
class HashGrid {
 public:
  // No ball may have a radius above `largest`.
  explicit HashGrid(double largest)
      : largest_(largest), per_cell_(1 / (4 * largest)), heads_(64, none) {}

  void insert(Index ball, const Vector& centre, double radius) {
    if (ball >= balls_.size()) balls_.resize(ball + 1);
    balls_[ball] = {centre, radius, none};
    if (2 * ++count_ <= heads_.size()) return link(ball);
    heads_.assign(2 * heads_.size(), none);
    for (Index each = 0; each < balls_.size(); ++each)
      if (balls_[each].radius > 0) link(each);
  }

  void erase(Index ball) {
    Index* at = &heads_[bucket(cell(balls_[ball].centre, 0))];
    while (*at != ball) at = &balls_[*at].next;
    *at = balls_[ball].next;
    balls_[ball].radius = 0;
    --count_;
  }

  // Whether `test` holds for any ball that comes within `reach`. It may see one more than once.
  template <class Test>
  bool any_within(const Vector& point, double reach, Test test) const {
    const auto hits = [&](Index ball) {
      const double limit = reach + balls_[ball].radius;
      return square(balls_[ball].centre - point) < limit * limit && test(ball);
    };
    const double span = 1 + 2 * (reach + largest_) * per_cell_;
    if (span * span * span > static_cast<double>(balls_.size())) {
      for (Index ball = 0; ball < balls_.size(); ++ball)
        if (balls_[ball].radius > 0 && hits(ball)) return true;
      return false;
    }
    const Cell low = cell(point, -reach - largest_), high = cell(point, reach + largest_);
    for (Cell at = low; at[2] <= high[2]; ++at[2]) {
      for (at[1] = low[1]; at[1] <= high[1]; ++at[1]) {
        for (at[0] = low[0]; at[0] <= high[0]; ++at[0]) {
          for (Index ball = heads_[bucket(at)]; ball != none; ball = balls_[ball].next)
            if (hits(ball)) return true;
        }
      }
    }
    return false;
  }

 private:
  using Cell = std::array<std::int64_t, 3>;
  // A ball is one entry in the chain of its bucket.
  struct Ball {
    Vector centre{};
    double radius = 0;  // zero where there is none
    Index next = none;
  };

  Cell cell(const Vector& point, double shift) const {
    Cell found;
    for (int k = 0; k < 3; ++k)
      found[k] = static_cast<std::int64_t>(std::floor((point[k] + shift) * per_cell_));
    return found;
  }
  std::size_t bucket(const Cell& at) const {
    const auto [x, y, z] = std::bit_cast<std::array<std::uint64_t, 3>>(at);
    return (x + y * 73856093 + z * 19349663) & (heads_.size() - 1);
  }
  void link(Index ball) {
    balls_[ball].next = std::exchange(heads_[bucket(cell(balls_[ball].centre, 0))], ball);
  }

  double largest_, per_cell_;
  std::size_t count_ = 0;
  std::vector<Index> heads_;
  std::vector<Ball> balls_;
};

}  // namespace mesocell
