#include "space/deterministic/field_matrix.hpp"

#include "integrators/newton_matrix.hpp"
#include "space/deterministic/multigrid.hpp"

namespace mesocell {
namespace {

constexpr std::size_t width = Batch::width, most_entries_in_full_precision = 10'000'000;

// Implements `FieldMatrix` with entries in single or double precision.
template <class Real>
class Matrix final : public FieldMatrix {
 public:
  explicit Matrix(FieldEquations& equations)
      : equations_(equations),
        plan_(equations.fields.plan),
        locals_(plan_.spaces.size()),
        well_mixed_(equations.well_mixed),
        well_mixed_entries_(equations.well_mixed.jacobian_pattern().entries()),
        ones_(equations.head, 1.0) {
    rebind();
    for (Index space = 0; space < locals_.size(); ++space) analyse(space);
  }

  void rebind() override;
  void update(double gamma) override;
  void multiply(const double* x, double* product) override;
  void precondition(double* x, double* scratch) override;

 private:
  using Place = FieldEquations::Place;

  // Holds the Jacobian of the chemistry in one space, and that space's preconditioner.
  struct Local {
    std::size_t size;
    std::optional<Sweep> sweep;
    std::vector<Place> targets, sources;
    std::vector<Real> jacobian;      // row k holds entry k of every element
    std::vector<std::int64_t> into;  // by entry of the Jacobian: its entry in the grid's, or -1
    std::optional<Multigrid<Real>> grid;
  };

  // An infinite slope, as of a root at zero, would freeze its variable. Zero only slows Newton.
  static Real usable(double x) {
    return static_cast<Real>(std::fabs(x) < 1e30 && std::fabs(x) > 1e-30 ? x : 0);
  }

  void analyse(Index space);
  void evaluate(Index space);
  void add_losses(Index space);

  FieldEquations& equations_;
  const SpacePlan& plan_;
  std::vector<Local> locals_;
  NewtonMatrix well_mixed_;
  bool has_well_mixed_factors_ = false;
  std::vector<double> well_mixed_entries_, pool_diagonal_, ones_;
  std::vector<double*> values_, scratch_;
  double gamma_ = 0;
};

template <class Real>
void Matrix<Real>::rebind() {
  for (Index space = 0; space < locals_.size(); ++space) {
    Local& local = locals_[space];
    const LocalPlan& plan = plan_.local[space];
    local.sweep.emplace(equations_.fields, space, *plan.jacobian.program);
    local.targets.clear();
    local.sources.clear();
    for (Slot slot : plan.targets) local.targets.push_back(equations_.place(space, slot));
    for (Slot slot : plan.sources) local.sources.push_back(equations_.place(space, slot));
  }
}

template <class Real>
void Matrix<Real>::analyse(Index space) {
  Local& local = locals_[space];
  const Pattern& pattern = plan_.local[space].jacobian.pattern;
  local.size = plan_.spaces[space]->size();
  std::vector<std::set<Index>> rows;
  std::vector<Index> own;
  std::vector<std::size_t> offsets;
  for (Index field = 0; field < plan_.variables.size(); ++field) {
    if (plan_.variables[field].space != space) continue;
    rows.push_back({static_cast<Index>(rows.size())});
    own.push_back(field);
    offsets.push_back(equations_.blocks[field].offset);
  }
  const auto number = [&](const Place& place) {
    return static_cast<Index>(std::ranges::lower_bound(offsets, place.offset) - offsets.begin());
  };
  const auto for_own_entries = [&](auto visit) {
    for (std::size_t i = 0; i < pattern.rows(); ++i) {
      for (Index k = pattern.starts[i]; k < pattern.starts[i + 1]; ++k) {
        const Place &target = local.targets[i], &source = local.sources[pattern.columns[k]];
        if (target.kind == Place::Kind::own && source.kind == Place::Kind::own)
          visit(k, number(target), number(source));
      }
    }
  };
  for_own_entries([&](Index, Index i, Index j) { rows[i].insert(j); });
  const ElementLu& lu =
      local.grid.emplace(equations_.fields, *plan_.spaces[space], own, ElementLu(rows)).lu;
  local.into.assign(pattern.entries(), -1);
  for_own_entries([&](Index k, Index i, Index j) { local.into[k] = lu.entry(i, j); });
  local.jacobian.resize(pattern.entries() * local.size);
}

// Keeps -gamma J, and gives the grid its part.
template <class Real>
void Matrix<Real>::evaluate(Index space) {
  Local& local = locals_[space];
  const std::span<Real> entries = local.grid->entries();
  std::ranges::fill(entries, Real{0});
  local.sweep->prepare(equations_.fields.state.workspace);
  local.sweep->run(equations_.views, 0, local.size, [&](std::size_t first, std::size_t count) {
    for (std::size_t k = 0; k < local.into.size(); ++k) {
      Real* const row = &local.jacobian[k * local.size + first];
      const double* const slopes = local.sweep->output(k);
      for (std::size_t i = 0; i < count; ++i) row[i] = usable(-gamma_ * slopes[i]);
      if (local.into[k] >= 0) std::copy_n(row, count, &entries[local.into[k] * local.size + first]);
    }
  });
}

// What the elements of a membrane take from a cell or a pool goes on the diagonal there.
template <class Real>
void Matrix<Real>::add_losses(Index space) {
  const Local& local = locals_[space];
  const LocalPlan& plan = plan_.local[space];
  const std::vector<double>& shares = plan_.spaces[space]->shares;
  for (std::size_t i = 0; i < plan.targets.size(); ++i) {
    const Place& target = local.targets[i];
    for (Index k = plan.jacobian.pattern.starts[i]; k < plan.jacobian.pattern.starts[i + 1]; ++k) {
      if (plan.sources[plan.jacobian.pattern.columns[k]] != plan.targets[i]) continue;
      const auto loss = [&](std::size_t e) {
        return shares[e] * std::max(local.jacobian[k * local.size + e], Real{0});
      };
      if (target.kind == Place::Kind::well_mixed) {
        for (std::size_t e = 0; e < local.size; ++e) pool_diagonal_[target.offset] += loss(e);
      } else if (target.kind == Place::Kind::beside) {
        const Index field = equations_.fields.binding(space, plan.targets[i])->field;
        Local& side = locals_[plan_.variables[field].space];
        const std::size_t row = std::ranges::find(side.grid->own, field) - side.grid->own.begin();
        Real* const diagonal = &side.grid->entries()[side.grid->lu.diagonal[row] * side.size];
        for (std::size_t e = 0; e < local.size; ++e)
          diagonal[target.cells[e]] +=
              static_cast<Real>(loss(e) * target.inverse_shares[target.cells[e]]);
      }
    }
  }
}

template <class Real>
void Matrix<Real>::update(double gamma) {
  gamma_ = gamma;
  pool_diagonal_ = ones_;
  for (Index space = 0; space < locals_.size(); ++space) evaluate(space);
  for (Index space = 0; space < locals_.size(); ++space) add_losses(space);
  for (Local& local : locals_) local.grid->factor(gamma);
  if (well_mixed_entries_.empty()) return;
  equations_.well_mixed.jacobian(well_mixed_entries_.data());
  well_mixed_.update_jacobian();
  has_well_mixed_factors_ = well_mixed_.factor(gamma);
}

template <class Real>
void Matrix<Real>::multiply(const double* x, double* product) {
  const std::size_t head = equations_.head, states = equations_.well_mixed.size();
  std::fill_n(product, head, 0.0);
  const Pattern& global = equations_.well_mixed.jacobian_pattern();
  for (std::size_t i = 0; i < states; ++i) {
    for (Index k = global.starts[i]; k < global.starts[i + 1]; ++k) {
      if (global.columns[k] < states && std::isfinite(well_mixed_entries_[k]))
        product[i] += well_mixed_entries_[k] * x[global.columns[k]];
    }
  }
  equations_.diffuse(x, product);
  for (std::size_t i = 0, n = equations_.size(); i < n; ++i)
    product[i] = x[i] - gamma_ * product[i];

  for (Index space = 0; space < locals_.size(); ++space) {
    const Local& local = locals_[space];
    const Pattern& pattern = plan_.local[space].jacobian.pattern;
    for (std::size_t first = 0; first < local.size; first += width) {
      const std::size_t count = std::min(width, local.size - first);
      for (std::size_t i = 0; i < pattern.rows(); ++i) {
        double sum[width] = {};
        for (Index k = pattern.starts[i]; k < pattern.starts[i + 1]; ++k) {
          const Place& source = local.sources[pattern.columns[k]];
          if (source.kind == Place::Kind::fixed) continue;
          const Real* const slope = &local.jacobian[k * local.size + first];
          const double* const from = x + source.offset;
          if (source.kind == Place::Kind::own) {
            for (std::size_t e = 0; e < count; ++e) sum[e] += slope[e] * from[first + e];
          } else {
            for (std::size_t e = 0; e < count; ++e)
              sum[e] += slope[e] * from[source.cells ? source.cells[first + e] : 0];
          }
        }
        equations_.deposit(space, local.targets[i], first, count, sum, product);
      }
    }
  }
  equations_.hold_clamped(product);
}

template <class Real>
void Matrix<Real>::precondition(double* x, double* scratch) {
  for (std::size_t i = 0; i < equations_.head; ++i) x[i] /= pool_diagonal_[i];
  if (has_well_mixed_factors_) well_mixed_.solve(x, ones_.data());
  for (const auto& block : equations_.blocks) x[block.total] = 0;
  for (Local& local : locals_) {
    values_.clear();
    scratch_.clear();
    for (const Index field : local.grid->own) {
      values_.push_back(x + equations_.blocks[field].offset);
      scratch_.push_back(scratch + equations_.blocks[field].offset);
    }
    local.grid->solve(values_, scratch_);
  }
}

}  // namespace

std::unique_ptr<FieldMatrix> FieldMatrix::of(FieldEquations& equations) {
  const SpacePlan& plan = equations.fields.plan;
  std::size_t entries = 0;
  for (Index space = 0; space < plan.spaces.size(); ++space)
    entries += plan.local[space].jacobian.pattern.entries() * plan.spaces[space]->size();
  if (entries > most_entries_in_full_precision) return std::make_unique<Matrix<float>>(equations);
  return std::make_unique<Matrix<double>>(equations);
}

}  // namespace mesocell
