#include "voltage/conduction.hpp"

#include <algorithm>

#include "linear/sparse_ldl.hpp"

namespace mesocell {
namespace {

using Index = std::uint32_t;
constexpr double most_multiplications = 1e11;
// Cells with this many nodes in all are solved side by side, within the nearest caches.
constexpr Index nodes_together = 1024;

// Solves on trees, by elimination from the leaves (Hines 1984).
class HinesSolver final : public Conduction {
 public:
  // Leaves are taken in turn from all ends, so that neighbours in the order are independent and
  // the processor overlaps them.
  explicit HinesSolver(const CircuitPlan& plan)
      : sums_(plan.capacitances.size()), pivots_(sums_.size()) {
    std::vector<Index> degrees(sums_.size()), remaining(sums_.size()), leaves;
    for (Index end = 0; end < plan.links.size(); ++end) {
      const Index node = plan.links[end];
      ++degrees[node];
      remaining[node] ^= end;
      sums_[node] += plan.conductances[end / 2];
    }
    for (Index node = 0; node < sums_.size(); ++node)
      if (degrees[node] <= 1) leaves.push_back(node);
    for (std::size_t k = 0; k < leaves.size(); ++k) {
      const Index child = leaves[k], end = remaining[child];
      if (degrees[child] == 0) {
        roots_.push_back(child);
        continue;
      }
      const Index parent = plan.links[end ^ 1];
      branches_.push_back({child, parent, plan.conductances[end / 2]});
      remaining[parent] ^= end ^ 1;
      if (--degrees[parent] == 1) leaves.push_back(parent);
    }
    std::vector<Index> blocks(sums_.size());
    for (const Index root : roots_) blocks[root] = root / nodes_together;
    for (auto b = branches_.rbegin(); b != branches_.rend(); ++b)
      blocks[b->child] = blocks[b->parent];
    std::ranges::stable_sort(branches_, {}, [&](const Branch& b) { return blocks[b.child]; });
    for (std::size_t k = 2; k < branches_.size(); ++k) {
      Branch* const b = &branches_[k];
      b->continues = b[-2].is_continued = b[-2].parent == b->child && b[-1].parent != b->child;
    }
  }

  bool holds_all(const CircuitPlan& plan) const {
    return branches_.size() == plan.conductances.size();
  }
  std::unique_ptr<Conduction> copy() const override { return std::make_unique<HinesSolver>(*this); }
  bool is_cheap() const override { return true; }

  void factor(std::span<const double> diagonal, double scale, double* x) override {
    double* const pivots = pivots_.data();
    for (std::size_t i = 0; i < sums_.size(); ++i) pivots[i] = diagonal[i] + scale * sums_[i];
    Recent pivot, value;
    for (Branch& b : branches_) {
      const double conductance = scale * b.conductance;
      const double inverse = 1 / pivot.take(b.continues, pivots[b.child]);
      const double share = b.share = conductance * inverse,
                   own = value.take(b.continues, x[b.child]);
      pivot.put(pivots[b.parent] -= conductance * conductance * inverse);
      pivots[b.child] = inverse;
      value.put(x[b.parent] += share * own);
      x[b.child] = own * inverse;
    }
    for (const Index root : roots_) pivots[root] = 1 / pivots[root];
    descend(x);
  }

  void solve(double* x) const override {
    Recent value;
    for (const Branch& b : branches_) {
      const double own = value.take(b.continues, x[b.child]);
      value.put(x[b.parent] += b.share * own);
      x[b.child] = own * pivots_[b.child];
    }
    descend(x);
  }

 private:
  // A branch joins a node to its parent.
  struct Branch {
    Index child, parent;
    double conductance, share = 0;
    // Whether the branch two before was the last to change its child; the same of the one two
    // after.
    bool continues = false, is_continued = false;
  };

  // Keeps the last two results in registers. A lone cable has only two ends to take turns, and a
  // value takes longer to come back from memory than to be computed.
  struct Recent {
    double older = 0, newer = 0;
    double take(bool is_kept, const double& stored) const {
      if (is_kept) [[likely]]
        return older;
      return stored;
    }
    void put(double value) {
      older = newer;
      newer = value;
    }
  };

  void descend(double* x) const {
    for (const Index root : roots_) x[root] *= pivots_[root];
    Recent value;
    for (auto b = branches_.rbegin(); b != branches_.rend(); ++b)
      value.put(x[b->child] += b->share * value.take(b->is_continued, x[b->parent]));
  }

  std::vector<double> sums_, pivots_;  // the pivots are left inverted
  std::vector<Branch> branches_;
  std::vector<Index> roots_;
};

// Solves on any graph, with sparse factors. The nodes must be numbered in an order that keeps those
// sparse.
class LdlSolver final : public Conduction {
 public:
  explicit LdlSolver(const CircuitPlan& plan)
      : conductances_(plan.conductances),
        sums_(plan.capacitances.size()),
        diagonal_(sums_.size()),
        factors_(sums_.size(), plan.links, most_multiplications) {
    for (std::size_t end = 0; end < plan.links.size(); ++end)
      sums_[plan.links[end]] += conductances_[end / 2];
  }

  std::unique_ptr<Conduction> copy() const override { return std::make_unique<LdlSolver>(*this); }
  bool is_cheap() const override { return false; }

  void factor(std::span<const double> diagonal, double scale, double* x) override {
    for (std::size_t i = 0; i < sums_.size(); ++i) diagonal_[i] = diagonal[i] + scale * sums_[i];
    factors_.factor(diagonal_, conductances_, -scale);
    solve(x);
  }

  void solve(double* x) const override { factors_.solve(x); }

 private:
  std::vector<double> conductances_, sums_, diagonal_;
  SparseLdl factors_;
};

}  // namespace

std::unique_ptr<Conduction> Conduction::of(const CircuitPlan& plan) {
  if (auto trees = std::make_unique<HinesSolver>(plan); trees->holds_all(plan)) return trees;
  return std::make_unique<LdlSolver>(plan);
}

}  // namespace mesocell
