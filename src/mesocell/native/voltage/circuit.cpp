#include "voltage/circuit.hpp"

#include <algorithm>
#include <numbers>

#include "process/failure.hpp"

namespace mesocell {
namespace {

constexpr double gamma = 1 - std::numbers::sqrt2 / 2;
// The share of the matrix, along the change in this step, by which its slopes may be out of date.
constexpr double most_staleness = 0.02;
constexpr int most_rounds = 2000;

}  // namespace

Circuit::Circuit(const CircuitPlan& plan, std::unique_ptr<Conduction> conduction)
    : plan_(plan), conduction_(std::move(conduction)), guesses_(plan.bridges.size()) {
  for (Values* values : {&held_slopes_, &diagonal_, &first_, &second_, &shifts_})
    values->resize(plan.capacitances.size());
}

void Circuit::reset(Tables& tables) {
  potentials_ = plan_.potentials;
  held_length_ = 0;
  factorisations = 0;
  at_sites(potentials_, tables[plan_.potential]);
}

void Circuit::archive(Archive& archive) {
  archive(potentials_, held_slopes_, held_length_);
  is_factored_ &= !archive.starts_afresh();
}

const double* Circuit::at_nodes(const double* by_site, Values& by_node) const {
  if (plan_.corners.empty()) return by_site;
  by_node.assign(potentials_.size(), 0.0);
  for (std::size_t k = 0; k < plan_.corners.size(); ++k)
    by_node[plan_.corners[k]] += by_site[k / 3] * (1.0 / 3);
  return by_node.data();
}

void Circuit::at_sites(const Values& by_node, double* by_site) const {
  if (plan_.corners.empty()) std::ranges::copy(by_node, by_site);
  for (auto corner = plan_.corners.begin(); corner != plan_.corners.end(); corner += 3)
    *by_site++ = (by_node[corner[0]] + by_node[corner[1]] + by_node[corner[2]]) * (1.0 / 3);
}

// A step of backward Euler, over the part gamma of the length.
MESOCELL_WIDE void Circuit::first_stage(const double* currents) {
  const double scale = gamma * held_length_, *const v = potentials_.data();
  const double *const capacitances = plan_.capacitances.data(), *const held = held_slopes_.data();
  double *MESOCELL_RESTRICT const diagonal = diagonal_.data(), *const first = first_.data();
  const std::size_t size = potentials_.size();
  // A mesh conducts so well that rounding would leak charge, so there the unknown is the change.
  const double whole = conduction_->is_cheap();
  for (std::size_t i = 0; i < size; ++i) {
    diagonal[i] = capacitances[i] + scale * held[i];
    first[i] = whole * diagonal[i] * v[i] - scale * currents[i];
  }
  for (std::size_t k = 0; whole == 0 && k < plan_.conductances.size(); ++k) {
    const std::uint32_t a = plan_.links[2 * k], b = plan_.links[2 * k + 1];
    const double flow = scale * plan_.conductances[k] * (v[a] - v[b]);
    first[a] -= flow;
    first[b] += flow;
  }
  if (is_factored_) {
    conduction_->solve(first_.data());
  } else {
    conduction_->factor(diagonal_, scale, first_.data());
    is_factored_ = true;
    ++factorisations;
  }
  for (std::size_t i = 0; i < size; ++i) first_[i] -= whole * v[i];
}

MESOCELL_WIDE void Circuit::second_stage(const double* slopes) {
  const double scale = held_length_ / (2 * gamma);
  const std::size_t size = potentials_.size();
  for (std::size_t i = 0; i < size; ++i) {
    second_[i] = first_[i] * ((1 + std::numbers::sqrt2) * plan_.capacitances[i] -
                              scale * (slopes[i] - held_slopes_[i]));
  }
  conduction_->solve(second_.data());
  for (std::size_t i = 0; i < size; ++i) shifts_[i] = first_[i] + gamma * second_[i];
}

bool Circuit::is_stale(const double* slopes) const {
  double missed = 0, stored = 0, conducted = 0;
  for (std::size_t i = 0; i < first_.size(); ++i) {
    missed += std::fabs(slopes[i] - held_slopes_[i]) * first_[i] * first_[i];
    stored += diagonal_[i] * first_[i] * first_[i];
  }
  const double scale = gamma * held_length_;
  if (scale * missed <= most_staleness * stored) return false;
  for (std::size_t k = 0; k < plan_.conductances.size(); ++k) {
    const double drop = first_[plan_.links[2 * k]] - first_[plan_.links[2 * k + 1]];
    conducted += plan_.conductances[k] * drop * drop;
  }
  return !(scale * missed <= most_staleness * (stored + scale * conducted));
}

// Brings the currents up to the latest shifts of their peers. False once those have settled.
bool Circuit::cross_bridges(Tables& tables, bool is_first) {
  const double* const shifts = tables[plan_.shift];
  double change = 0, size = 0;
  for (std::size_t k = 0; k < guesses_.size(); ++k) {
    const auto& [site, peer, slope] = plan_.bridges[k];
    const double more = shifts[peer] - (is_first ? 0 : guesses_[k]);
    tables[plan_.current][site] += *tables[slope] * more;
    guesses_[k] = shifts[peer];
    change = std::max(change, std::fabs(more));
    size = std::max(size, std::fabs(shifts[peer]));
  }
  return change > 1e-5 * size + 1e-13;
}

bool Circuit::step(Tables& tables, double length, double time) {
  const double* const slopes = at_nodes(tables[plan_.slope], slopes_);
  const auto renew = [&] {
    std::copy_n(slopes, held_slopes_.size(), held_slopes_.begin());
    held_length_ = length;
    is_factored_ = false;
  };
  if (conduction_->is_cheap() || length != held_length_) renew();
  cross_bridges(tables, true);
  for (int round = 0; round == 0 || cross_bridges(tables, false); ++round) {
    if (round == most_rounds) throw Failure{Failure::Reason::strong_junction, time};
    const double* const currents = at_nodes(tables[plan_.current], currents_);
    first_stage(currents);
    if (!conduction_->is_cheap() && is_stale(slopes)) {
      renew();
      first_stage(currents);
    }
    second_stage(slopes);
    at_sites(shifts_, tables[plan_.shift]);
  }
  int unbounded = 0;
  for (std::size_t i = 0; i < potentials_.size(); ++i) {
    potentials_[i] += first_[i] + second_[i];
    unbounded |= !(std::fabs(potentials_[i]) < 1e30);
  }
  at_sites(potentials_, tables[plan_.potential]);
  return !unbounded;
}

}  // namespace mesocell
