#pragma once

#include "chemistry/kinetics.hpp"
#include "coupling/coupler.hpp"
#include "space/spatial.hpp"

namespace mesocell {

// Makes chemistry the partner of membranes, whether it is well mixed or in space.
class ChemistryPartner final : public Partner {
 public:
  // A source is a port that the membranes read. With a space, a port has a value for each of its
  // elements. Without, it has one for each output or slot, as where each of several compartments
  // has a copy of the chemistry.
  struct Source {
    std::optional<Index> space;
    ProgramPtr program;
    std::size_t size() const { return program->size(); }
  };
  // A target is a port that the membranes write.
  struct Target {
    std::optional<Index> space;
    std::vector<Slot> slots;
    bool is_watched;  // its mean is read, and events or well-mixed rates must see it change
    std::size_t size() const { return slots.size(); }
  };

  // `kinetics` must outlive it.
  ChemistryPartner(Kinetics& kinetics, std::vector<Source> sources, std::vector<Target> targets)
      : kinetics_(kinetics), sources_(std::move(sources)), targets_(std::move(targets)) {}

  Process& process() override { return kinetics_; }
  std::vector<std::size_t> inlet_sizes() const override { return sizes(sources_); }
  std::vector<std::size_t> outlet_sizes() const override { return sizes(targets_); }
  void hold(double until) override { kinetics_.hold(until); }

  void read(std::size_t port, double* values) override {
    const auto& [space, program] = sources_[port];
    space ? spatial().evaluate(*space, *program, values)
          : program->run(kinetics_.state().workspace, values);
  }

  void write(std::size_t port, const double* values, double scale) override {
    const auto& [space, slots, is_watched] = targets_[port];
    if (!space) {
      for (Slot slot : slots) kinetics_.edit()[slot] = *values++ * scale;
      return;
    }
    spatial().drive(*space, slots[0], values, scale);
    if (is_watched) kinetics_.edit();
  }

  std::unique_ptr<Partner> sibling() const override {
    std::unique_ptr<Kinetics> kinetics = kinetics_.sibling();
    auto other = std::make_unique<ChemistryPartner>(*kinetics, sources_, targets_);
    other->owned_ = std::move(kinetics);
    return other;
  }

 private:
  Spatial& spatial() const { return static_cast<Spatial&>(*kinetics_.subsystem()); }

  std::vector<std::size_t> sizes(const auto& ports) const {
    std::vector<std::size_t> found;
    for (const auto& port : ports)
      found.push_back(port.space ? spatial().plan().spaces[*port.space]->size() : port.size());
    return found;
  }

  Kinetics& kinetics_;
  std::unique_ptr<Kinetics> owned_;
  const std::vector<Source> sources_;
  const std::vector<Target> targets_;
};

}  // namespace mesocell
