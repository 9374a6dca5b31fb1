#include "integrators/multistep.hpp"

#include <algorithm>
#include <cmath>

#include "process/failure.hpp"

namespace mesocell {
namespace {

constexpr int corrector_iterations = 3, oldest_jacobian = 20;
// Steps are chosen shorter than the error estimate allows, the more so for a change of order.
constexpr double bias_down = 1.3, bias_same = 1.2, bias_up = 1.4;

}  // namespace

Multistep::Multistep(OdeSystem& system, Tolerance& tolerance)
    : system_(system),
      tolerance_(tolerance),
      history_(system.size()),
      previous_correction_(history_.stride),
      first_step_(2 * history_.stride) {}

void Multistep::evaluate(double time, const double* state) {
  ++counts.rate_evaluations;
  system_.rates(time, state, history_.rates.data());
}

// Whether the rates just evaluated are finite, or could be made so.
bool Multistep::rescue(double time, const double* state) {
  double* const rates = history_.rates.data();
  const double* const bad =
      std::find_if(rates, rates + system_.size(), [](double x) { return !std::isfinite(x); });
  if (bad == rates + system_.size() || system_.rescue_rates(time, state, rates)) return true;
  undefined_variable_ = bad - rates;
  return false;
}

void Multistep::start(double time, const double* state, double horizon) {
  ++counts.restarts;
  time_ = time;
  time_remainder_ = 0;
  std::copy_n(state, system_.size(), history_.row(0));
  step_ = 1;
  begin_at_first_order();
  tolerance_.start(history_.row(0), history_.row(1), horizon - time);
  history_.renew_weights(tolerance_);

  // The first step changes nothing by more than the root of the tolerance, as befits order one.
  const double root = std::sqrt(std::clamp(tolerance_.relative(), 1e-14, 1e-3));
  change_step({1 / (1 / (root * (horizon - time)) + root * history_.norm(history_.row(1))), 1});
  stiff_ = false;
  trouble_ = 0;
  largest_growth_ = 1e4;
  convergence_rate_ = 0.7;
  fastest_rate_ = recent_fastest_rate_ = 0;
  steps_until_switch_ = 4;
  switch_patience_ = 10;
  change_is_due_ = false;
  output_ = {time, time, 1, 0, history_.stride, history_.row(0)};
}

void Multistep::begin_at_first_order() {
  evaluate(time_, history_.row(0));
  if (!rescue(time_, history_.row(0)))
    throw Failure{Failure::Reason::undefined_rate, time_, *undefined_variable_};
  for (std::size_t i = 0; i < history_.stride; ++i) history_.row(1)[i] = step_ * history_.rates[i];
  order_ = 1;
  jacobian_is_due_ = true;
}

void Multistep::step(double stop) {
  const double from = time_;
  const bool is_first = output_.degree == 0;
  undefined_variable_.reset();
  if (is_first) std::copy_n(history_.row(0), history_.stride, first_step_.begin());
  for (int stalled = 0; time_ == from; ++stalled) {
    if (stalled == 20'000) give_up();
    take_step(stop);
  }
  output_ = {time_, time_, step_, order_, history_.stride, history_.row(0)};
  if (!is_first || order_ > 1) return;
  // A variable that starts exactly on a threshold must not seem to cross it by rounding.
  for (std::size_t i = 0; i < history_.stride; ++i)
    first_step_[history_.stride + i] = history_.row(0)[i] - first_step_[i];
  output_ = {time_, from, time_ - from, 1, history_.stride, first_step_.data()};
}

void Multistep::give_up() {
  using enum Failure::Reason;
  if (undefined_variable_) throw Failure{undefined_rate, time_, *undefined_variable_};
  throw Failure{step_too_small, time_, hardest_variable()};
}

void Multistep::take_step(double stop) {
  if (++trouble_ > 1000) allow_for_rounding();
  if (change_is_due_) plan_next_step();
  for (int error_failures = 0, attempts = 0;; ++attempts) {
    const double remaining = (stop - time_) - time_remainder_;
    const bool lands = step_ * 1.0001 >= remaining;
    if (lands) change_step({remaining / step_, order_});
    if (attempts == 200 || !(step_ > 1e-300)) give_up();
    const double advance = step_ + time_remainder_;
    const double end = lands ? stop : std::min(stop, time_ + advance);

    if (!solve_corrector(end)) {
      ++counts.rejected;
      trouble_ += 50;
      if (stiff_ && jacobian_age_ > 0 && !jacobian_is_due_) {
        jacobian_is_due_ = true;
        continue;
      }
      // Fixed-point iteration that keeps failing is the plainest sign of stiffness.
      if (!stiff_ && attempts >= 2 && !undefined_variable_) stiff_ = true;
      change_step({0.25, stiff_ ? std::min(order_, highest_bdf_order) : order_});
      largest_growth_ = 2;
      jacobian_is_due_ = true;
    } else if (error_ > 1) {
      ++counts.rejected;
      trouble_ += 50;
      recover_from_error(++error_failures);
    } else {
      time_remainder_ = end == stop ? 0 : advance - (end - time_);
      time_ = end;
      break;
    }
  }

  history_.accept(order_, formulas()[order_], tolerance_);
  ++counts.steps;
  ++jacobian_age_;
  --steps_until_switch_;
  counts.stiff_steps += stiff_;
  // The change itself waits for the next step, so that the dense output stays this step's.
  change_is_due_ = --steps_until_change_ <= 0;
  if (!change_is_due_) previous_correction_.swap(history_.correction);
}

// A rate such as sqrt(1 + x) - 1 is mostly rounding noise while x is tiny. Asking for more
// accuracy than it has would shrink the steps without end.
void Multistep::allow_for_rounding() {
  trouble_ = 0;
  evaluate(time_, history_.row(0));
  const std::span<double> rounding = tolerance_.rounding();
  system_.rounding(rounding.data());
  for (std::size_t i = 0; i < system_.size(); ++i) {
    const double decay = stiff_ && matrix_ ? matrix_->decay_rate(i) : 0;
    const double noise = 10 * rounding[i] / (0.1 / step_ + decay);
    // An allowance that is not needed now would swamp a variable that goes on to decay.
    const bool is_needed = noise > 0.01 * tolerance_.relative() * std::fabs(history_.row(0)[i]);
    rounding[i] = (is_needed ? noise : 0) + 1e-290;
  }
}

bool Multistep::prepare_matrix(double gamma) {
  if (!matrix_) matrix_.emplace(system_);
  const bool step_changed = !(std::fabs(gamma - factored_gamma_) < 0.2 * factored_gamma_);
  if (jacobian_is_due_ || jacobian_age_ >= oldest_jacobian || (step_changed && jacobian_age_ > 5)) {
    update_jacobian();
  } else if (!step_changed) {
    return true;
  }
  ++counts.factorisations;
  convergence_rate_ = 0.7;
  factored_gamma_ = matrix_->factor(gamma) ? gamma : 0;
  return factored_gamma_ != 0;
}

bool Multistep::solve_corrector(double time) {
  const Formula& formula = formulas()[order_];
  const double gamma = step_ * formula.update[0];
  const double to_error = formula.error_constant * formula.to_derivative;
  const double acceptable = 0.5 / (order_ + 2) / to_error;
  const double rounding = 1e-14 / tolerance_.relative();
  history_.predict(order_);

  double previous = 0;
  for (int iteration = 0; iteration < corrector_iterations; ++iteration) {
    evaluate(time, history_.state.data());
    if (std::isnan(history_.norm(history_.rates.data())) && !rescue(time, history_.state.data()))
      return false;
    if (stiff_ && iteration == 0 && !prepare_matrix(gamma)) return false;
    history_.form_residual(step_);
    if (stiff_ && !matrix_->solve(history_.rates.data(), history_.weights.data())) return false;
    // Factors from another step size overshoot in stiff components only, so meet halfway.
    const double scale = stiff_ ? 2 * factored_gamma_ / (factored_gamma_ + gamma) : 1;
    const double change = history_.correct(scale, formula.update[0]);
    if (std::isnan(change)) return false;

    if (iteration > 0 && change > std::min(rounding, 1e-3)) {
      const double rate = std::min(change / previous, 1e3);
      convergence_rate_ = std::max(0.2 * convergence_rate_, rate);
      if (!stiff_)
        fastest_rate_ = recent_fastest_rate_ = std::max(recent_fastest_rate_, rate / gamma);
    } else if (iteration > 0) {
      convergence_rate_ *= 0.2;
    }
    // Adams formulas iterate twice: that widens their stability and measures the fastest rate.
    const bool converged = change <= std::min(rounding, 1e-3) ||
                           ((stiff_ || iteration > 0) &&
                            change * std::min(1.0, 1.5 * convergence_rate_) <= acceptable);
    if (converged) {
      error_ = to_error * (iteration == 0 ? change : history_.norm(history_.correction.data()));
      return !std::isnan(error_);
    }
    if (iteration > 0 && change > 2 * previous) break;
    previous = change;
  }
  return false;
}

void Multistep::change_step(Choice choice) {
  order_ = choice.order;
  history_.rescale(order_, choice.ratio);
  step_ *= choice.ratio;
  steps_until_change_ = order_ + 1;
}

double Multistep::ratio_for(double error, int order, double bias) const {
  return 1 / (bias * (std::pow(static_cast<float>(std::min(error, 1e30)),
                               1.0f / static_cast<float>(order + 1)) +
                      1e-6));
}

double Multistep::stable_adams_ratio(int order) const {
  return adams_stability[order] / std::max(step_ * fastest_rate_, 1e-9);
}

// The iteration measures the fastest rate in units of the tolerance, which exaggerates it while
// one variable is near zero. So before that rate limits the step, the Jacobian is asked.
void Multistep::check_fastest_rate() {
  if (stable_adams_ratio(order_) >= ratio_for(error_, order_, bias_same)) return;
  if (!matrix_) matrix_.emplace(system_);
  if (matrix_->has_algebraic_rows()) return;
  if (jacobian_is_due_ || jacobian_age_ >= oldest_jacobian) {
    evaluate(time_, history_.row(0));
    update_jacobian();
    spectral_radius_ = matrix_->fastest_rate();
  }
  fastest_rate_ = std::min(fastest_rate_, spectral_radius_);
}

void Multistep::update_jacobian() {
  ++counts.jacobians;
  matrix_->update_jacobian();
  jacobian_is_due_ = false;
  jacobian_age_ = 0;
}

void Multistep::plan_next_step() {
  change_is_due_ = false;
  const Formulas& table = formulas();
  const Formula& formula = table[order_];
  if (!stiff_) check_fastest_rate();
  Choice best{0, order_};
  const auto consider = [&](int order, double error, double bias) {
    double ratio = ratio_for(error, order, bias);
    if (!stiff_) ratio = std::min(ratio, stable_adams_ratio(order));
    if (ratio > best.ratio) best = {ratio, order};
  };
  consider(order_, error_, bias_same);
  if (order_ > 1) {
    const double derivative = formula.factorial * history_.norm(history_.row(order_));
    consider(order_ - 1, table[order_ - 1].error_constant * derivative, bias_down);
  }
  if (order_ < (stiff_ ? highest_bdf_order : highest_adams_order)) {
    const double derivative =
        formula.to_derivative *
        history_.norm_of_difference(history_.correction.data(), previous_correction_.data());
    consider(order_ + 1, table[order_ + 1].error_constant * derivative, bias_up);
  }
  recent_fastest_rate_ = 0;
  if (steps_until_switch_ <= 0 && consider_other_family(best)) return;

  if (best.ratio < 1.1 && best.ratio > 0.9) {
    steps_until_change_ = 2;
    return;
  }
  if (best.order > order_) {
    const double factor = formula.update[order_] / best.order;
    double* const row = history_.row(best.order);
    for (std::size_t i = 0; i < history_.stride; ++i) row[i] = factor * history_.correction[i];
  }
  change_step({std::min(best.ratio, largest_growth_), best.order});
  largest_growth_ = 10;
}

// `choice` is the best that the present family can do.
bool Multistep::consider_other_family(Choice choice) {
  const int order = std::min(order_, highest_bdf_order);
  const double derivative =
      order == order_ ? error_ / formulas()[order].error_constant
                      : formulas()[order + 1].factorial * history_.norm(history_.row(order + 1));
  const Formula& other = (stiff_ ? adams_formulas : bdf_formulas)[order];
  double ratio = ratio_for(other.error_constant * derivative, order, bias_same);
  if (stiff_) {
    if (ratio < choice.ratio || step_ * choice.ratio * matrix_->largest_decay_rate() > 0.3)
      return false;
    fastest_rate_ = matrix_->fastest_rate();
    ratio = std::min(ratio, 0.5 * stable_adams_ratio(order_));
  }
  if (ratio < (stiff_ ? 1.0 : 1.2) * choice.ratio) return false;
  stiff_ = !stiff_;
  // A problem on the border should not keep paying for the change.
  steps_until_switch_ = stiff_ ? switch_patience_ = std::min(2 * switch_patience_, 1000) : 10;
  jacobian_is_due_ = true;
  convergence_rate_ = 0.7;
  change_step({std::min(ratio, 10.0), order});
  return true;
}

void Multistep::recover_from_error(int failures) {
  largest_growth_ = 2;
  if (failures >= 3) {
    // The higher rows are not to be trusted any more.
    step_ *= std::clamp(ratio_for(error_, 1, bias_same), 1e-3, 0.1);
    begin_at_first_order();
    steps_until_change_ = 2;
    largest_growth_ = 10;
    return;
  }
  Choice best{ratio_for(error_, order_, bias_same), order_};
  if (order_ > 1) {
    const double derivative = formulas()[order_].factorial * history_.norm(history_.row(order_));
    const double ratio =
        ratio_for(formulas()[order_ - 1].error_constant * derivative, order_ - 1, bias_down);
    if (ratio > best.ratio) best = {ratio, order_ - 1};
  }
  best.ratio = std::clamp(best.ratio, order_ == 1 ? 1e-4 : 0.1, failures == 1 ? 0.9 : 0.2);
  change_step(best);
}

// A stiff variable's rate is off by far more than the variable is, which the matrix takes back.
double Multistep::misfit(double time, double* rates) {
  to_defects(time, rates, system_.size());
  if (stiff_ && factored_gamma_ != 0) matrix_->solve(rates, history_.weights.data());
  return history_.norm(rates);
}

std::size_t Multistep::hardest_variable() const {
  std::size_t hardest = 0;
  double largest = 0;
  for (std::size_t i = 0; i < system_.size(); ++i) {
    const double error = (std::fabs(history_.correction[i]) + std::fabs(history_.row(order_)[i])) *
                         history_.weights[i];
    if (!std::isfinite(error)) return i;
    if (error > largest) {
      largest = error;
      hardest = i;
    }
  }
  return hardest;
}

}  // namespace mesocell
