#include "integrators/dormand_prince.hpp"

#include "platform/compiler.hpp"

namespace mesocell {
namespace {

constexpr double nodes[7] = {0, 1. / 5, 3. / 10, 4. / 5, 8. / 9, 1, 1};
constexpr double tableau[7][6] = {
    {},
    {1. / 5},
    {3. / 40, 9. / 40},
    {44. / 45, -56. / 15, 32. / 9},
    {19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
    {9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
    {35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84},
};
constexpr double to_error[7] = {71. / 57600,      0,         -71. / 16695, 71. / 1920,
                                -17253. / 339200, 22. / 525, -1. / 40};
constexpr double to_bulge[7] = {-12715105075. / 11282082432,  0,
                                87487479700. / 32700410799,   -10690763975. / 1880347072,
                                701980252875. / 199316789632, -1453857185. / 822651844,
                                69997945. / 29380423};

MESOCELL_INLINE Lanes combine(const double* weights, int count, const double* slopes,
                              std::size_t stride) {
  Lanes sum{};
  for (int k = 0; k < count; ++k) sum += weights[k] * load(slopes + k * stride);
  return sum;
}

}  // namespace

DormandPrince::DormandPrince(OdeSystem& system, Tolerance& tolerance, StepCounts& counts)
    : system_(system),
      tolerance_(tolerance),
      counts_(counts),
      stride_(padded(system.size())),
      state_(stride_),
      trial_(stride_),
      slopes_(7 * stride_),
      rows_(5 * stride_) {}

void DormandPrince::start(double time, const double* state, double horizon) {
  std::copy_n(state, system_.size(), state_.begin());
  system_.rates(time, state_.data(), slope(0));
  ++counts_.rate_evaluations;
  tolerance_.start(state_.data(), slope(0), horizon - time);
  output = {time, time, 1, 0, stride_, state_.data()};
}

// Returns the error, in units of the tolerance.
MESOCELL_WIDE double DormandPrince::try_step(double step) {
  for (int stage = 1; stage < 7; ++stage) {
    for (std::size_t i = 0; i < stride_; i += lane_count) {
      store(&trial_[i],
            load(&state_[i]) + step * combine(tableau[stage], stage, &slopes_[i], stride_));
    }
    system_.rates(output.end + nodes[stage] * step, trial_.data(), slope(stage));
  }
  counts_.rate_evaluations += 6;
  MaxNorm error;
  for (std::size_t i = 0; i < stride_; i += lane_count) {
    error.add(step * combine(to_error, 7, &slopes_[i], stride_) *
              tolerance_.weights(i, load(&state_[i])));
  }
  return error.value();
}

bool DormandPrince::step(double stop) {
  const double from = output.end;
  for (int attempt = 0; attempt < 6; ++attempt) {
    const double to = std::min(from + step_, stop), h = to - from;
    if (!(h > 0)) break;
    const double error = (this->*may_throw(&DormandPrince::try_step))(h);
    const double ratio = std::clamp(
        0.85f * std::pow(static_cast<float>(std::fmin(error, 1e9)) + 1e-9f, -0.2f), 0.05f, 4.0f);
    step_ = error <= 1 && to == stop ? std::max(step_, h * ratio) : h * ratio;
    if (!(error <= 1)) {
      ++counts_.rejected;
      continue;
    }
    for (std::size_t i = 0; i < stride_; i += lane_count) {
      const Lanes before = h * load(slope(0) + i), after = h * load(slope(6) + i);
      const Lanes change = load(&trial_[i]) - load(&state_[i]);
      const Lanes bulge = h * combine(to_bulge, 7, &slopes_[i], stride_);
      store(&rows_[i], load(&state_[i]));
      store(&rows_[stride_ + i], before);
      store(&rows_[2 * stride_ + i], 3 * change - 2 * before - after + bulge);
      store(&rows_[3 * stride_ + i], before + after - 2 * change - 2 * bulge);
      store(&rows_[4 * stride_ + i], bulge);
    }
    state_.swap(trial_);
    std::copy_n(slope(6), stride_, slope(0));
    output = {to, from, h, 4, stride_, rows_.data()};
    ++counts_.steps;
    return true;
  }
  forget();
  return false;
}

}  // namespace mesocell
