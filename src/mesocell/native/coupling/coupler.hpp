// Steps membranes and another process in turns, and carries values between them.
//
// What crosses a membrane in a step is given to the other process as a steady flux over that same
// step. So nothing is lost, and fast buffers see a current and not a jolt. The concentrations that
// come back hold for the next step, which makes the exchange itself of first order.
#pragma once

#include "process/process.hpp"
#include "voltage/membranes.hpp"

namespace mesocell {

// A partner is a process with numbered ports. Each port is a row of values, in that process's own
// units.
class Partner {
 public:
  virtual ~Partner() = default;
  virtual Process& process() = 0;
  virtual std::vector<std::size_t> inlet_sizes() const = 0;
  virtual std::vector<std::size_t> outlet_sizes() const = 0;
  virtual void read(std::size_t port, double* values) = 0;
  // Gives it `values` times `scale`.
  virtual void write(std::size_t port, const double* values, double scale) = 0;
  // What was written holds until then, so the process must not look further ahead.
  virtual void hold(double until) = 0;
  // Makes another partner, with a process of its own.
  virtual std::unique_ptr<Partner> sibling() const = 0;
};

// A coupling says which row of the membranes' tables goes with each port, and how often they are
// exchanged. `step` is in the partner's unit of time.
struct Coupling {
  // An outlet is a row that is written to a port.
  struct Outlet {
    Offset row;
    bool is_amount;  // over a step, which the partner is given as a rate
  };

  double step;
  std::vector<Offset> inlets;  // the row for each port that is read
  std::vector<Outlet> outlets;
  bool is_live;        // whether anything that is read or written changes during a run
  bool partner_first;  // it then gets each step's flux a step late
};

// This process advances membranes and their partner with one fixed step.
class Coupler final : public Process {
 public:
  Coupler(Membranes membranes, std::shared_ptr<Partner> partner, Coupling coupling)
      : membranes_(std::move(membranes)),
        partner_(std::move(partner)),
        coupling_(std::move(coupling)) {}

  void reset(RunKey key) override;
  bool advance(double target, double horizon, Monitor& monitor) override;
  void archive(Archive& archive) override;
  double now() const override { return now_; }
  std::uint64_t interpreted() const override {
    return partner_->process().interpreted() + membranes_.tables.workspace.interpreted;
  }
  std::size_t columns() const override { return partner_->process().columns(); }
  void sample(double* row) override {
    partner_->process().sample(row);
    membranes_.sample(row);
  }

  std::unique_ptr<Coupler> sibling() const {
    return std::make_unique<Coupler>(membranes_.sibling(), partner_->sibling(), coupling_);
  }
  Membranes& membranes() { return membranes_; }
  Process& partner() { return partner_->process(); }

 private:
  void listen(bool has_stepped);
  void take_turn(double end, double horizon, Monitor& monitor);

  Membranes membranes_;
  std::shared_ptr<Partner> partner_;
  const Coupling coupling_;
  double now_ = 0, steps_ = 0;
};

}  // namespace mesocell
