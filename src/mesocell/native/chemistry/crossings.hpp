// Finds the first moment at which any switch of a group changes.
//
// Comparing the two ends of a step would miss a switch that turns on and off again inside it.
// So the step is halved until interval arithmetic proves each piece free of change, or a change
// is pinned between two neighbouring doubles.
#pragma once

#include "chemistry/enclosure.hpp"

namespace mesocell {

// Locates the first change in one group of switches along an integrator's step.
class CrossingSearch {
 public:
  // Bounds cannot decide some switches, such as x > y where x equals y. After `effort` halvings,
  // what is left of the stretch is checked at `samples` points instead.
  CrossingSearch(State& state, const SwitchGroup& group, int effort, int samples);

  // From now on it searches another group, whose switches are of time alone.
  void turn_to_timed(const SwitchGroup& group);

  // The first time in (from, to] with a changed switch. Moves the state's time and variables.
  std::optional<double> first_change(const DenseOutput& path, double from, double to);
  bool changed_now();
  // Whether a switch could go either way at `time`, within the tolerance of the variables.
  bool is_doubtful(std::size_t output, const DenseOutput& path, double time,
                   const Tolerance& tolerance);

  std::vector<char> excused;  // by output: switches to overlook

 private:
  std::optional<double> search(double from, double to);
  bool may_change(double from, double to);
  bool changed_at(double time);
  double pin_down(double from, double to);

  State& state_;
  const SwitchGroup* group_;
  const int effort_, samples_;
  Enclosure enclosure_;
  std::vector<double> values_;
  bool reads_only_time_ = false;
  const DenseOutput* path_ = nullptr;
  double span_ = 0;
  int effort_left_ = 0;
};

inline bool same(double a, double b) { return a == b || (a != a && b != b); }

}  // namespace mesocell
