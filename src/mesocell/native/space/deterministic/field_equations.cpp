#include "space/deterministic/field_equations.hpp"

#include <numeric>

#include "space/common/diffusion.hpp"

namespace mesocell {

FieldEquations::FieldEquations(Fields& all, Equations& equations)
    : fields(all), well_mixed(equations), head(padded(equations.size())) {
  for (Index i = 0; i < fields.plan.variables.size(); ++i) {
    const std::size_t total = fields[i].slot - first_state_slot;
    if (!fields.views()[i].values || total >= equations.size())
      throw std::invalid_argument("each field must be an integrated variable");
    blocks.push_back({static_cast<std::size_t>(fields.views()[i].values - fields.integrated.data()),
                      fields.space_of(i).size(), total});
  }
  rebind();
}

void FieldEquations::rebind() {
  views = fields.views();
  sweeps_.clear();
  targets_.clear();
  for (Index space = 0; space < fields.plan.spaces.size(); ++space) {
    sweeps_.emplace_back(fields, space, *fields.plan.local[space].rates);
    targets_.emplace_back();
    for (Slot slot : fields.plan.local[space].targets)
      targets_.back().push_back(place(space, slot));
  }
}

FieldEquations::Place FieldEquations::place(Index space, Slot slot) const {
  const Binding* const binding = fields.binding(space, slot);
  if (binding && binding->field < blocks.size()) {
    return {binding->beside ? Place::Kind::beside : Place::Kind::own, blocks[binding->field].offset,
            binding->beside, views[binding->field].inverse_shares};
  }
  const std::size_t variable = slot - first_state_slot;
  return {!binding && variable < well_mixed.size() ? Place::Kind::well_mixed : Place::Kind::fixed,
          variable};
}

void FieldEquations::deposit(Index space, const Place& target, std::size_t first, std::size_t count,
                             const double* values, double* out) const {
  const double* const shares = fields.plan.spaces[space]->shares.data() + first;
  out += target.offset;
  if (target.kind == Place::Kind::own) {
    for (std::size_t i = 0; i < count; ++i) out[first + i] += values[i];
  } else if (target.kind == Place::Kind::beside) {
    for (std::size_t i = 0; i < count; ++i) {
      const Index cell = target.cells[first + i];
      out[cell] += values[i] * shares[i] * target.inverse_shares[cell];
    }
  } else if (target.kind == Place::Kind::well_mixed) {
    *out += std::inner_product(shares, shares + count, values, 0.0);
  }
}

void FieldEquations::diffuse(const double* state, double* out) const {
  for (Index field = 0; field < blocks.size(); ++field) {
    const Variable& variable = fields.plan.variables[field];
    const Space& space = fields.space_of(field);
    double* const result = out + blocks[field].offset;
    std::fill(result + (variable.diffusion > 0 ? space.size() : 0), result + padded(space.size()),
              0.0);
    if (variable.diffusion > 0)
      diffusion_rates(variable, space, state + blocks[field].offset, result);
  }
}

void FieldEquations::hold_clamped(double* rates) const {
  for (Index field = 0; field < blocks.size(); ++field)
    fields[field].clear_clamped(rates + blocks[field].offset);
}

double FieldEquations::mean(Index field, const double* state) const {
  const std::vector<double>& shares = fields.space_of(field).shares;
  return std::transform_reduce(shares.begin(), shares.end(), state + blocks[field].offset, 0.0);
}

std::size_t FieldEquations::variable_at(std::size_t entry) const {
  std::size_t variable = std::min(entry, well_mixed.size() - 1);
  for (const Block& block : blocks) variable = entry >= block.offset ? block.total : variable;
  return variable;
}

void FieldEquations::local_rates(const double* state, double* out) {
  for (std::size_t i = 0; i < blocks.size(); ++i)
    views[i].values = const_cast<double*>(state) + blocks[i].offset;
  for (Index space = 0; space < sweeps_.size(); ++space) {
    if (targets_[space].empty()) continue;
    Sweep& sweep = sweeps_[space];
    sweep.prepare(fields.state.workspace);
    sweep.run(views, 0, fields.plan.spaces[space]->size(),
              [&](std::size_t first, std::size_t count) {
                for (std::size_t k = 0; k < targets_[space].size(); ++k)
                  deposit(space, targets_[space][k], first, count, sweep.output(k), out);
              });
  }
  hold_clamped(out);
  for (Index field = 0; field < blocks.size(); ++field) out[blocks[field].total] = mean(field, out);
}

void FieldEquations::rates(double time, const double* state, double* out) {
  std::fill_n(out, head, 0.0);
  well_mixed.rates(time, state, out);
  diffuse(state, out);
  local_rates(state, out);
}

// Far from a source, a field is zero to within the tolerance, and so perhaps just below it.
bool FieldEquations::rescue_rates(double time, const double* state, double* out) {
  clipped_.assign(state, state + size());
  for (const Block& block : blocks) {
    const std::span<double> values(clipped_.data() + block.offset, block.size);
    const double floor =
        -std::max(1e-2 * std::ranges::max(values), well_mixed.undershoot(block.total));
    for (double& value : values) value = value < 0 && value > floor ? 0 : value;
  }
  if (!well_mixed.rescue_rates(time, state, out)) return false;
  diffuse(state, out);
  local_rates(clipped_.data(), out);
  return std::all_of(out, out + size(), [](double x) { return std::isfinite(x); });
}

}  // namespace mesocell
