// Foresees when the switches of time alone will change.
//
// They come in small groups. The next change in each is found once, and holds until it comes or
// until something that the group reads is changed. So a discontinuity costs the same however many
// other switches there are.
#pragma once

#include "chemistry/crossings.hpp"

namespace mesocell {

// Keeps the time of the next change in each group of timed switches.
class Timetable {
 public:
  explicit Timetable(State& state);

  // Drops all that was foreseen, as the state has been replaced.
  void forget();
  // Lists the groups whose locks may be wrong now. The caller sets them right, or else puts the
  // group back among the state's `changes`.
  std::span<const std::size_t> take_due();
  // The next time after now at which a timed switch changes, or else the horizon.
  double next(double horizon);

 private:
  // A forecast is the time of a group's next change, with the inputs for which it holds.
  struct Forecast {
    double time = -INFINITY;
    std::vector<double> inputs;
    bool reads_past = false;  // which grows, so that no forecast holds for long
  };

  void collect_due(std::size_t node);
  void enter(std::size_t group, double time);
  double forecast(std::size_t group);

  State& state_;
  const std::vector<SwitchGroup>& groups_;
  CrossingSearch search_;
  std::vector<Forecast> forecasts_;
  // A binary tree from index one, with a leaf for each group. A node is the least of its children.
  std::vector<double> earliest_;
  std::vector<std::size_t> due_;
  Worklist unforeseen_;  // the groups that have left the tree
  double horizon_ = NAN;
};

}  // namespace mesocell
