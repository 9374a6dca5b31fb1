#pragma once

#include "space/common/plan.hpp"
#include "vesicles/distances.hpp"

namespace mesocell {

inline constexpr Index none = ~Index{0};

// A surface holds triangles in a tree of bounding boxes, to find those near a point or a moving
// ball.
class Surface {
 public:
  Surface() = default;
  explicit Surface(std::vector<Triangle> triangles);

  std::size_t size() const { return triangles_.size(); }
  const Triangle& operator[](Index face) const { return triangles_[face]; }
  // `none` if there is no face within `reach`.
  Index nearest(const Vector& point, double reach) const;
  // Whether a ball that is clear at `from` touches a face on its way. A face that its centre goes
  // through may be missed.
  bool stops(const Vector& from, const Vector& to, double radius) const;

 private:
  // A node is one box of the tree.
  struct Node {
    Vector low, high;
    Index first, count;  // a leaf's faces in `order_`; with no count, its second child
  };

  void build(Index begin, Index end);
  // Visits faces that may lie within `reach`, which the visitor may shorten.
  template <class Visit>
  void search(const Vector& point, const double& reach, Visit visit) const;

  std::vector<Triangle> triangles_;
  std::vector<Index> order_;
  std::vector<Node> nodes_;
};

}  // namespace mesocell
