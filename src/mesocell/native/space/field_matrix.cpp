#include "space/field_matrix.hpp"

#include <set>

#include "space/diffusion.hpp"

namespace mesocell {
namespace {

constexpr std::size_t width = Batch::width;

// An infinite slope, as of a root at zero, would freeze its variable. Zero only slows Newton.
float usable(double x) {
  return static_cast<float>(std::fabs(x) < 1e30 && std::fabs(x) > 1e-30 ? x : 0);
}

// Adds the entries that elimination would, unless they are too many to keep for every element.
void add_fill(std::vector<std::set<Index>>& rows) {
  std::vector<std::set<Index>> filled = rows;
  std::size_t room = 16;
  for (const auto& row : rows) room += row.size() / 2;
  for (Index i = 0; i < rows.size(); ++i) {
    for (auto k = filled[i].begin(); *k < i; ++k) {
      for (auto j = filled[*k].upper_bound(*k); j != filled[*k].end(); ++j) {
        if (filled[i].insert(*j).second && --room == 0) return;
      }
    }
  }
  rows = filled;
}

}  // namespace

FieldMatrix::FieldMatrix(FieldEquations& equations)
    : equations_(equations),
      plan_(equations.fields.plan),
      locals_(plan_.spaces.size()),
      well_mixed_(equations.well_mixed),
      well_mixed_entries_(equations.well_mixed.jacobian_pattern().entries()),
      ones_(equations.head, 1.0) {
  rebind();
  for (Index space = 0; space < locals_.size(); ++space) analyse(space);
}

void FieldMatrix::rebind() {
  for (Index space = 0; space < locals_.size(); ++space) {
    Local& local = locals_[space];
    const LocalPlan& plan = plan_.local[space];
    local.sweep.emplace(equations_.fields, space, *plan.jacobian.program);
    local.targets.clear(), local.sources.clear();
    for (Slot slot : plan.targets) local.targets.push_back(equations_.place(space, slot));
    for (Slot slot : plan.sources) local.sources.push_back(equations_.place(space, slot));
  }
}

void FieldMatrix::analyse(Index space) {
  Local& local = locals_[space];
  const Pattern& pattern = plan_.local[space].jacobian.pattern;
  local.size = plan_.spaces[space]->size();
  std::vector<std::set<Index>> rows;
  std::vector<std::size_t> offsets;
  for (Index field = 0; field < plan_.variables.size(); ++field) {
    if (plan_.variables[field].space != space) continue;
    rows.push_back({static_cast<Index>(rows.size())});
    local.fields.push_back(field), offsets.push_back(equations_.blocks[field].offset);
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
  add_fill(rows);
  Pattern& factored = local.factored;
  for (const auto& row : rows)
    factored.columns.insert(factored.columns.end(), row.begin(), row.end()), factored.end_row();
  const auto entry = [&](Index i, Index j) {
    return static_cast<Index>(&*std::ranges::lower_bound(factored.row(i), j) -
                              factored.columns.data());
  };
  local.into.assign(pattern.entries(), -1);
  for_own_entries([&](Index k, Index i, Index j) { local.into[k] = entry(i, j); });
  for (Index i = 0; i < rows.size(); ++i) {
    local.diagonal.push_back(entry(i, i));
    for (auto k = rows[i].begin(); *k < i; ++k) {
      local.eliminations.push_back({entry(i, *k), entry(i, *k), entry(*k, *k)});
      for (auto j = rows[*k].upper_bound(*k); j != rows[*k].end(); ++j) {
        if (rows[i].contains(*j))
          local.eliminations.push_back({entry(i, *j), entry(i, *k), entry(*k, *j)});
      }
    }
    local.eliminations.push_back({entry(i, i), entry(i, i), entry(i, i)});
  }
  local.jacobian.resize(pattern.entries() * local.size);
  local.factors.resize(factored.entries() * local.size);
}

// Keeps -gamma J, and starts the factors from it.
void FieldMatrix::evaluate(Index space) {
  Local& local = locals_[space];
  std::ranges::fill(local.factors, 0.0f);
  local.sweep->prepare(equations_.fields.state.workspace);
  local.sweep->run(equations_.views, 0, local.size, [&](std::size_t first, std::size_t count) {
    for (std::size_t k = 0; k < local.into.size(); ++k) {
      float* const row = &local.jacobian[k * local.size + first];
      const double* const slopes = local.sweep->output(k);
      for (std::size_t i = 0; i < count; ++i) row[i] = usable(-gamma_ * slopes[i]);
      if (local.into[k] >= 0)
        std::copy_n(row, count, &local.factors[local.into[k] * local.size + first]);
    }
  });
  const Space& graph = *plan_.spaces[space];
  for (std::size_t e = 0; e < local.size; ++e) {
    const double exit = exit_rate(graph, e);
    for (std::size_t i = 0; i < local.fields.size(); ++i) {
      local.factors[local.diagonal[i] * local.size + e] +=
          static_cast<float>(1 + gamma_ * plan_.variables[local.fields[i]].diffusion * exit);
    }
  }
}

// What the elements of a membrane take from a cell or a pool goes on the diagonal there.
void FieldMatrix::add_losses(Index space) {
  const Local& local = locals_[space];
  const LocalPlan& plan = plan_.local[space];
  const std::vector<double>& shares = plan_.spaces[space]->shares;
  for (std::size_t i = 0; i < plan.targets.size(); ++i) {
    const Place& target = local.targets[i];
    for (Index k = plan.jacobian.pattern.starts[i]; k < plan.jacobian.pattern.starts[i + 1]; ++k) {
      if (plan.sources[plan.jacobian.pattern.columns[k]] != plan.targets[i]) continue;
      const auto loss = [&](std::size_t e) {
        return shares[e] * std::max(local.jacobian[k * local.size + e], 0.0f);
      };
      if (target.kind == Place::Kind::well_mixed) {
        for (std::size_t e = 0; e < local.size; ++e) pool_diagonal_[target.offset] += loss(e);
      } else if (target.kind == Place::Kind::beside) {
        const Index field = equations_.fields.binding(space, plan.targets[i])->field;
        Local& side = locals_[plan_.variables[field].space];
        float* const diagonal = &side.factors[side.diagonal[std::ranges::find(side.fields, field) -
                                                            side.fields.begin()] *
                                              side.size];
        for (std::size_t e = 0; e < local.size; ++e)
          diagonal[target.cells[e]] +=
              static_cast<float>(loss(e) * target.inverse_shares[target.cells[e]]);
      }
    }
  }
}

// Without pivoting, and with the diagonal left inverted.
void FieldMatrix::factor(Local& local) {
  for (std::size_t i = 0; i < local.fields.size(); ++i) {
    const std::vector<char>& clamped = equations_.fields[local.fields[i]].clamped;
    for (Index k = local.factored.starts[i]; k < local.factored.starts[i + 1]; ++k) {
      for (std::size_t e = 0; e < clamped.size(); ++e) {
        if (clamped[e]) local.factors[k * local.size + e] = k == local.diagonal[i];
      }
    }
  }
  for (std::size_t first = 0; first < local.size; first += width) {
    const std::size_t count = std::min(width, local.size - first);
    for (const auto& entries : local.eliminations) {
      const auto row = [&](int k) { return &local.factors[entries[k] * local.size + first]; };
      float *const a = row(0), *const b = row(1), *const c = row(2);
      if (a == c) {
        for (std::size_t e = 0; e < count; ++e) a[e] = 1 / (std::fabs(a[e]) > 0.01f ? a[e] : 0.01f);
      } else if (a == b) {
        for (std::size_t e = 0; e < count; ++e) a[e] *= c[e];
      } else {
        for (std::size_t e = 0; e < count; ++e) a[e] -= b[e] * c[e];
      }
    }
  }
}

void FieldMatrix::update(double gamma) {
  gamma_ = gamma;
  pool_diagonal_ = ones_;
  for (Index space = 0; space < locals_.size(); ++space) evaluate(space);
  for (Index space = 0; space < locals_.size(); ++space) add_losses(space);
  for (Local& local : locals_) factor(local);
  if (well_mixed_entries_.empty()) return;
  equations_.well_mixed.jacobian(well_mixed_entries_.data());
  well_mixed_.update_jacobian();
  has_well_mixed_factors_ = well_mixed_.factor(gamma);
}

MESOCELL_WIDE void FieldMatrix::multiply(const double* x, double* product) {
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
          const float* const slope = &local.jacobian[k * local.size + first];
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

MESOCELL_WIDE void FieldMatrix::precondition(double* x) {
  for (std::size_t i = 0; i < equations_.head; ++i) x[i] /= pool_diagonal_[i];
  if (has_well_mixed_factors_) well_mixed_.solve(x, ones_.data());
  for (const auto& block : equations_.blocks) x[block.total] = 0;
  for (const Local& local : locals_) {
    for (std::size_t first = 0; first < local.size; first += width) {
      const std::size_t count = std::min(width, local.size - first);
      const auto values = [&](std::size_t i) {
        return x + equations_.blocks[local.fields[i]].offset + first;
      };
      const auto subtract = [&](std::size_t i, Index begin, Index end) {
        for (Index k = begin; k < end; ++k) {
          double* __restrict const to = values(i);
          const double* const from = values(local.factored.columns[k]);
          const float* const entry = &local.factors[k * local.size + first];
          for (std::size_t e = 0; e < count; ++e) to[e] -= entry[e] * from[e];
        }
      };
      for (std::size_t i = 0; i < local.fields.size(); ++i)
        subtract(i, local.factored.starts[i], local.diagonal[i]);
      for (std::size_t i = local.fields.size(); i-- > 0;) {
        subtract(i, local.diagonal[i] + 1, local.factored.starts[i + 1]);
        double* const to = values(i);
        const float* const inverse = &local.factors[local.diagonal[i] * local.size + first];
        for (std::size_t e = 0; e < count; ++e) to[e] *= inverse[e];
      }
    }
  }
}

}  // namespace mesocell
