// Chemistry as the partner of membranes, whether it is well mixed or in space.
#pragma once

#include "chemistry/kinetics.hpp"
#include "coupling/coupler.hpp"
#include "space/spatial.hpp"

namespace mesocell {

class ChemistryPartner final : public Partner {
 public:
  // With a space, a port has a value for each of its elements.
  struct Source {
    std::optional<Index> space;
    ProgramPtr program;
  };
  struct Target {
    std::optional<Index> space;
    Slot slot;
  };

  // `kinetics` must outlive it.
  ChemistryPartner(Kinetics& kinetics, std::vector<Source> sources, std::vector<Target> targets)
      : kinetics_(kinetics), sources_(std::move(sources)), targets_(std::move(targets)) {}

  Process& process() override { return kinetics_; }
  void hold(double until) override { kinetics_.hold(until); }

  void read(std::size_t port, double* values) override {
    const auto& [space, program] = sources_[port];
    space ? spatial().evaluate(*space, *program, values)
          : program->run(kinetics_.state().workspace, values);
  }

  void write(std::size_t port, const double* values, double scale) override {
    const auto& [space, slot] = targets_[port];
    if (space) return spatial().drive(*space, slot, values, scale);
    kinetics_.edit()[slot] = *values * scale;
  }

  std::unique_ptr<Partner> sibling() const override {
    std::unique_ptr<Kinetics> kinetics = kinetics_.sibling();
    auto other = std::make_unique<ChemistryPartner>(*kinetics, sources_, targets_);
    other->owned_ = std::move(kinetics);
    return other;
  }

 private:
  Spatial& spatial() { return static_cast<Spatial&>(*kinetics_.spread()); }

  Kinetics& kinetics_;
  std::unique_ptr<Kinetics> owned_;
  const std::vector<Source> sources_;
  const std::vector<Target> targets_;
};

}  // namespace mesocell
