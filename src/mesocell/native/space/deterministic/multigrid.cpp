#include "space/deterministic/multigrid.hpp"

#include "space/common/diffusion.hpp"

namespace mesocell {
namespace {

constexpr int rounds = 2, fine_sweeps = 2, coarse_sweeps = 3;
// Groups lie further apart than their members do, which the sum of the couplings leaves out.
constexpr double dilution = 0.7;
// On the diagonal, diffusion counts this many times, or a chequered error would only change sign.
constexpr double damping = 1.15;
constexpr double most_hops_without_levels = 2;

}  // namespace

template <class Real>
Multigrid<Real>::Multigrid(const Fields& fields, const Space& space, std::vector<Index> own_fields,
                           ElementLu element_lu)
    : own(std::move(own_fields)), lu(std::move(element_lu)), fields_(fields) {
  levels_.emplace_back().space = &space;
  measure(levels_[0]);
}

template <class Real>
const Variable& Multigrid<Real>::variable(const Level& level, std::size_t i) const {
  return level.coarsening ? level.coarse_variables[i] : fields_.plan.variables[own[i]];
}

template <class Real>
void Multigrid<Real>::measure(Level& level) const {
  const Space& space = *level.space;
  level.table.resize(lu.pattern.entries() * space.size());
  double typical = 0;
  for (std::size_t e = 0; e < space.size(); ++e) typical += exit_rate(space, e) / space.size();
  for (std::size_t i = 0; i < own.size(); ++i)
    level.stiffness = std::max(level.stiffness, typical * variable(level, i).diffusion);
}

template <class Real>
void Multigrid<Real>::add_level() {
  const Level& fine = levels_.back();
  Level& level = levels_.emplace_back();
  level.space = &level.coarsening.emplace(*fine.space, rounds).space;
  const std::size_t size = level.space->size();
  level.storage.resize(2 * own.size() * size);
  for (std::size_t i = 0; i < own.size(); ++i) {
    const Variable& v = variable(fine, i);
    level.coarse_variables.push_back({v.slot, v.space, false, dilution * v.diffusion,
                                      level.coarsening->mobility(*fine.space, v.mobility)});
    level.wanted.push_back(&level.storage[2 * i * size]);
    level.found.push_back(level.wanted.back() + size);
  }
  measure(level);
}

template <class Real>
void Multigrid<Real>::hand_down(const Level& fine, Level& coarse) const {
  const std::size_t from = fine.space->size(), to = coarse.space->size();
  for (std::size_t k = 0; k < lu.pattern.entries(); ++k)
    coarse.coarsening->average(*fine.space, &fine.table[k * from], &coarse.table[k * to]);
}

template <class Real>
void Multigrid<Real>::add_diffusion(Level& level, double weight) const {
  const Space& space = *level.space;
  for (std::size_t i = 0; i < own.size(); ++i) {
    Real* const diagonal = &level.table[lu.diagonal[i] * space.size()];
    const Variable& v = variable(level, i);
    for (std::size_t e = 0; e < space.size(); ++e)
      diagonal[e] += static_cast<Real>(1 + weight * gamma_ * exit_rate(v, space, e));
  }
}

template <class Real>
void Multigrid<Real>::factor(double gamma) {
  gamma_ = gamma;
  Level& finest = levels_[0];
  const std::size_t size = finest.space->size();
  const auto for_clamped = [&](auto visit) {
    for (std::size_t i = 0; i < own.size(); ++i) {
      const std::vector<char>& clamped = fields_[own[i]].clamped;
      for (std::size_t e = 0; e < clamped.size(); ++e)
        if (clamped[e]) visit(i, e);
    }
  };
  const auto set_row = [&](std::size_t i, std::size_t e, double diagonal) {
    for (Index k = lu.pattern.starts[i]; k < lu.pattern.starts[i + 1]; ++k)
      finest.table[k * size + e] = static_cast<Real>(k == lu.diagonal[i] ? diagonal : 0);
  };
  // To a group, a clamped member is a sink.
  for_clamped([&](std::size_t i, std::size_t e) {
    set_row(i, e, gamma * exit_rate(variable(finest, i), *finest.space, e));
  });
  for (depth_ = 1; gamma * levels_[depth_ - 1].stiffness > most_hops_without_levels; ++depth_) {
    if (depth_ == levels_.size()) add_level();
    hand_down(levels_[depth_ - 1], levels_[depth_]);
  }
  for (std::size_t k = 0; k < depth_; ++k) add_diffusion(levels_[k], depth_ > 1 ? damping : 1);
  for_clamped([&](std::size_t i, std::size_t e) { set_row(i, e, 1); });
  for (std::size_t k = 0; k < depth_; ++k)
    lu.factor(levels_[k].table.data(), levels_[k].space->size());
}

template <class Real>
void Multigrid<Real>::smooth(Level& level) {
  const std::size_t size = level.space->size();
  for (std::size_t i = 0; i < own.size(); ++i) {
    double *const found = level.found[i], *const wanted = level.wanted[i];
    diffusion_rates(variable(level, i), *level.space, found, flows_.data(), 1 - damping);
    for (std::size_t e = 0; e < size; ++e) found[e] = wanted[e] + gamma_ * flows_[e];
    if (!level.coarsening) fields_[own[i]].clear_clamped(found);
  }
  lu.solve(level.table.data(), size, level.found.data());
}

template <class Real>
void Multigrid<Real>::solve(std::span<double* const> values, std::span<double* const> scratch) {
  Level& finest = levels_[0];
  const std::size_t size = finest.space->size();
  if (depth_ == 1) return lu.solve(finest.table.data(), size, values.data());
  flows_.resize(size);
  finest.wanted.assign(values.begin(), values.end());
  finest.found.assign(scratch.begin(), scratch.end());
  for (std::size_t k = 1; k < depth_; ++k) {
    const Level &fine = levels_[k - 1], &coarse = levels_[k];
    for (std::size_t i = 0; i < own.size(); ++i)
      coarse.coarsening->average(*fine.space, fine.wanted[i], coarse.wanted[i]);
  }
  for (std::size_t k = depth_; k-- > 0;) {
    Level& level = levels_[k];
    for (std::size_t i = 0; i < own.size(); ++i) {
      for (std::size_t e = 0; e < level.space->size(); ++e)
        level.found[i][e] =
            k + 1 < depth_ ? levels_[k + 1].found[i][levels_[k + 1].coarsening->groups[e]] : 0;
      if (k == 0) fields_[own[i]].clear_clamped(level.found[i]);
    }
    for (int sweep = 0; sweep < (k == 0 ? fine_sweeps : coarse_sweeps); ++sweep) smooth(level);
  }
  for (std::size_t i = 0; i < own.size(); ++i) std::copy_n(scratch[i], size, values[i]);
}

template class Multigrid<float>;
template class Multigrid<double>;

}  // namespace mesocell
