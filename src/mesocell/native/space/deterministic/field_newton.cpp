#include "space/deterministic/field_newton.hpp"

#include <utility>

#include "process/failure.hpp"

namespace mesocell {
namespace {

constexpr int most_iterations = 12;
constexpr double acceptable = 0.1;  // in units of the tolerance

}  // namespace

FieldNewton::FieldNewton(FieldEquations& equations, Tolerance& tolerance)
    : equations_(equations), tolerance_(tolerance), matrix_(FieldMatrix::of(equations)) {}

bool FieldNewton::evaluate(double time, const double* state, double* rates) {
  equations_.rates(time, state, rates);
  // Any entry of a field that is not finite spoils the rate of its total.
  const double* const end = rates + equations_.head;
  const double* const bad =
      std::find_if<const double*>(rates, end, [](double x) { return !std::isfinite(x); });
  was_undefined_ = bad != end && !equations_.rescue_rates(time, state, rates);
  if (was_undefined_) hardest = bad - rates;
  return !was_undefined_;
}

void FieldNewton::start(double time, const double* state, double span, double* rates) {
  residual_.resize(size());
  weights_.resize(size(), 1.0);
  matrix_->rebind();
  if (!evaluate(time, state, rates)) give_up(time);
  // The rate of a total that diffusion alone changes is rounding noise, and says nothing of scale.
  std::vector<double> speeds(rates, rates + equations_.head);
  for (const auto& block : equations_.blocks) speeds[block.total] *= state[block.total] == 0;
  tolerance_.start(state, speeds.data(), span);
  begin_step(state);
  weigh(state);
}

void FieldNewton::begin_step(const double* state) {
  before_ = state;
  matrix_is_due_ = true;
  for (std::size_t i = 0; i < equations_.head; i += lane_count)
    tolerance_.weights(i, load(state + i));
}

MESOCELL_WIDE void FieldNewton::weigh(const double* y) {
  const double* const before = before_;
  double* const weights = weights_.data();
  for (std::size_t i = 0; i < equations_.well_mixed.size(); ++i)
    weights[i] =
        1 / (tolerance_.allowed(i, std::max(std::fabs(y[i]), std::fabs(before[i]))) + 1e-290);
  for (const auto& [offset, count, total] : equations_.blocks) {
    MaxNorm peak;
    for (std::size_t i = offset; i < offset + count; i += lane_count) {
      peak.add(load(y + i));
      peak.add(load(before + i));
    }
    const double floor = tolerance_.allowed(total, 0.01 * peak.value()) + 1e-290,
                 relative = tolerance_.relative();
    for (std::size_t i = offset; i < offset + count; i += lane_count)
      store(weights + i,
            1 / (floor + relative * larger(magnitude(load(y + i)), magnitude(load(before + i)))));
    weights[total] = 1 / (floor + relative * std::fabs(y[total]));
  }
}

double FieldNewton::norm(const double* x) {
  const std::size_t n = size();
  double largest = 0;
  std::size_t worst = 0;
  for (std::size_t first = 0; first < n; first += Batch::width) {
    MaxNorm part;
    for (std::size_t i = first; i < std::min(first + Batch::width, n); i += lane_count)
      part.add(load(x + i) * load(&weights_[i]));
    if (!(part.value() <= largest)) {
      largest = std::isnan(part.value()) ? INFINITY : part.value();
      worst = first;
    }
  }
  while (worst + 1 < n && std::fabs(x[worst] * weights_[worst]) < largest) ++worst;
  if (largest > 0) hardest = equations_.variable_at(worst);
  return largest;
}

void FieldNewton::conserve(double* y) {
  for (std::size_t i = 0; i < equations_.head; ++i) y[i] += residual_[i];
  for (Index field = 0; field < equations_.blocks.size(); ++field) {
    const auto& [offset, count, total] = equations_.blocks[field];
    const double missing = equations_.mean(field, residual_.data());
    // No element moves by more than was left unsolved in it, so an empty one stays empty.
    double* const parts = residual_.data() + offset;
    for (Index e = 0; e < count; ++e) parts[e] = std::fabs(parts[e]);
    const double factor =
        missing == 0 ? 0 : missing / (equations_.mean(field, residual_.data()) + 1e-300);
    for (std::size_t e = 0; e < count; ++e) y[offset + e] += factor * parts[e];
    y[total] = equations_.mean(field, y);
  }
}

bool FieldNewton::solve(double time, double gamma, const double* base, double* y) {
  double previous = INFINITY;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    if (!evaluate(time, y, residual_.data())) return false;
    for (std::size_t i = 0; i < size(); ++i) residual_[i] = (base[i] - y[i]) + gamma * residual_[i];
    for (const auto& block : equations_.blocks) residual_[block.total] = 0;
    equations_.hold_clamped(residual_.data());
    weigh(y);
    const double left = norm(residual_.data());
    if (left <= acceptable) {
      conserve(y);
      return true;
    }
    if (std::isinf(left) || (iteration > 2 && left > previous)) return false;
    if (std::exchange(matrix_is_due_, false) || left > 0.02 * previous) matrix_->update(gamma);
    if (!krylov_.improve(*matrix_, weights_, 0.3 * acceptable, residual_.data(), y)) return false;
    previous = left;
  }
  return false;
}

void FieldNewton::give_up(double time) {
  throw Failure{was_undefined_ ? Failure::Reason::undefined_rate : Failure::Reason::step_too_small,
                time, hardest};
}

}  // namespace mesocell
