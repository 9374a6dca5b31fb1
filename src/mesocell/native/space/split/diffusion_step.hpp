// One step of diffusion for a part of the domain: each molecule hops at most once.
//
// A molecule leaves an element the sooner, the less of it vesicles leave free. Where that would
// take more than one hop a step, leaving and entering are slowed alike, so that molecules still
// fill the free volume evenly.
#pragma once

#include "space/common/fields.hpp"
#include "space/common/partition.hpp"
#include "space/stochastic/alias_table.hpp"

namespace mesocell {

// Exits say how fast molecules leave the elements of one space, and where they go.
struct Exits {
  Exits(const std::shared_ptr<const Space>& space, std::size_t least_width);

  AliasTable alias_table;
  std::vector<float> rates;  // for a diffusion coefficient of one
};

// Moves the molecules of a range of elements by one step, with a binomial draw of those that leave.
class DiffusionStep {
 public:
  DiffusionStep(const Fields& fields, std::span<const Exits> exits)
      : fields_(fields), exits_(exits) {}

  // No molecule may have a chance above 0.95 to hop in `step`. What leaves `range` is added to
  // `outbox`, and changes that clamps make in the total to `total`.
  void move(Index field, Range range, double step, CounterRng draws, std::vector<Arrival>& outbox,
            double& total);
  void receive(const Arrival& arrival, double& total) const;

  std::uint64_t hops = 0;

 private:
  void send_in_bulk(Index field, Index element, std::uint64_t count, double scale,
                    CounterRng::Stream& stream, double& total);

  const Fields& fields_;
  std::span<const Exits> exits_;
  std::vector<Index> singles_;  // the numbers of molecules, and then their destinations
  std::vector<Arrival> bulk_;
};

}  // namespace mesocell
