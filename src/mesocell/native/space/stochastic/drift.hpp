// Rate rules and deterministic reactions in single elements, between the firings of a run.
//
// The spans are short and there is one for each firing, so this is a one-step method that keeps
// nothing: Bogacki and Shampine's pair of orders 3 and 2 (1989, Appl. Math. Lett. 2, 321).
#pragma once

#include "process/failure.hpp"
#include "space/stochastic/reactor.hpp"

namespace mesocell {

// Integrates the fields that are densities, one element at a time.
class Drift {
 public:
  Drift(const Fields& fields, Reactor& reactor, double tolerance)
      : fields_(fields), reactor_(reactor), tolerance_(std::max(tolerance, 1e-10)) {
    for (Index space = 0; space < fields.plan.spaces.size(); ++space) {
      const LocalPlan& plan = fields.plan.local[space];
      reads_.push_back(fields.bindings(space, *plan.rates));
      moves_.push_back(reads_moving(fields, space, *plan.rates));
      targets_.emplace_back();
      for (Slot slot : plan.targets) {
        const Binding* const binding = fields.binding(space, slot);
        if (!binding || !fields.views()[binding->field].values)
          throw std::invalid_argument("a rate must be of a density in or beside its element");
        targets_.back().push_back(*binding);
      }
    }
  }

  std::span<const Binding> targets(Index space) const { return targets_[space]; }
  std::span<const Binding> reads(Index space) const { return reads_[space]; }

  // `move_to(time)` brings the reactor's well-mixed values to that time.
  template <class MoveTo>
  void advance(Site site, double from, double to, MoveTo move_to) {
    look_ahead(site, from, to, move_to, [](const double*) {});
    const double* value = work_.data();
    for (const Binding& target : targets_[site.space])
      fields_.views()[target.field].values[target.element(site.element)] = *value++;
  }

  // Changes nothing, but shows `visit` the values of the targets at the start and after each step.
  template <class MoveTo, class Visit>
  void look_ahead(Site site, double from, double to, MoveTo move_to, Visit visit) {
    const std::span<const Binding> targets = targets_[site.space];
    const std::size_t n = targets.size();
    work_.resize(6 * n);
    double *const y = work_.data(), *const next = y + n, *const k1 = next + n, *const k2 = k1 + n,
                  *const k3 = k2 + n, *const k4 = k3 + n;
    const auto rates = [&](double time, const double* values, double* out) {
      if (moves_[site.space]) move_to(time);
      reactor_.load(reads_[site.space], site.element);
      for (std::size_t i = 0; i < n; ++i) reactor_.workspace.values[targets[i].slot] = values[i];
      fields_.plan.local[site.space].rates->run(reactor_.workspace, out);
      for (std::size_t i = 0; i < n; ++i) {
        const Index field = targets[i].field, e = targets[i].element(site.element);
        if (targets[i].beside)
          out[i] *= fields_.plan.spaces[site.space]->shares[site.element] *
                    fields_.space_of(field).inverse_shares[e];
        if (fields_[field].is_clamped(e)) out[i] = 0;
      }
    };
    for (std::size_t i = 0; i < n; ++i)
      y[i] = fields_.views()[targets[i].field][targets[i].element(site.element)];
    visit(y);
    rates(from, y, k1);

    const double span = to - from;
    // Most spans are so short that Euler's step would do, and then Heun's is taken.
    for (std::size_t i = 0; i < n; ++i) next[i] = y[i] + span * k1[i];
    rates(to, next, k2);
    bool is_short = true;
    for (std::size_t i = 0; i < n; ++i) {
      const double bend = span / 2 * (k2[i] - k1[i]);
      next[i] += bend;
      is_short &= std::fabs(bend) <= tolerance_ * std::fabs(next[i]) && std::isfinite(next[i]);
    }
    if (is_short) {
      std::copy_n(next, n, y);
      visit(y);
      return;
    }

    double h = span;
    for (int attempts = 0; from < to; ++attempts) {
      const bool is_last = h >= to - from;
      h = std::min(h, to - from);
      for (std::size_t i = 0; i < n; ++i) next[i] = y[i] + h / 2 * k1[i];
      rates(from + h / 2, next, k2);
      for (std::size_t i = 0; i < n; ++i) next[i] = y[i] + 0.75 * h * k2[i];
      rates(from + 0.75 * h, next, k3);
      for (std::size_t i = 0; i < n; ++i)
        next[i] = y[i] + h / 9 * (2 * k1[i] + 3 * k2[i] + 4 * k3[i]);
      rates(from + h, next, k4);

      double error = 0;
      std::size_t worst = 0;
      for (std::size_t i = 0; i < n; ++i) {
        const double gap = h / 72 * std::fabs(6 * k2[i] + 8 * k3[i] - 5 * k1[i] - 9 * k4[i]);
        const double size = std::fabs(y[i]) + std::fabs(next[i]) + span * std::fabs(k4[i]);
        const double share = std::isfinite(gap) ? gap / (tolerance_ * size + 1e-290) : 1e9;
        if (share > error) {
          error = share;
          worst = i;
        }
      }
      if (error <= 1) {
        from = is_last ? to : from + h;
        std::copy_n(next, n, y);
        std::copy_n(k4, n, k1);
        visit(y);
        if (is_last) break;
      }
      h *= std::clamp(0.8 / std::cbrt(error + 1e-9), 0.1, 5.0);
      if (attempts > 1'000'000 || h < 1e-30 * span)
        throw Failure{Failure::Reason::bad_local_rule, from, targets[worst].field};
    }
  }

 private:
  const Fields& fields_;
  Reactor& reactor_;
  const double tolerance_;
  std::vector<std::vector<Binding>> reads_, targets_;  // by space
  std::vector<char> moves_;
  std::vector<double> work_;
};

}  // namespace mesocell
