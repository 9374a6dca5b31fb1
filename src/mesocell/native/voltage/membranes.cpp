#include "voltage/membranes.hpp"

#include <algorithm>
#include <utility>

#include "platform/flush_to_zero.hpp"
#include "process/failure.hpp"
#include "voltage/markov.hpp"

namespace mesocell {
namespace {

constexpr std::uint64_t own_stream = 0x766f6c74;  // apart from those of chemistry
constexpr std::size_t most_relayed = 5'000'000;   // in one step

MESOCELL_WIDE void carry(const Transfer& t, const double* from, double* to) {
  const std::size_t count = t.from.size();
  if (t.is_run) {
    from += t.from[0];
    to += t.to[0];
    if (!t.adds) return void(std::copy_n(from, count, to));
    for (std::size_t k = 0; k < count; ++k) to[k] += from[k];
    return;
  }
  for (std::size_t k = 0; k < count; ++k) {
    const double value = t.weights.empty() ? from[t.from[k]] : t.weights[k] * from[t.from[k]];
    to[t.to[k]] = t.adds ? to[t.to[k]] + value : value;
  }
}

}  // namespace

Membranes::Membranes(std::shared_ptr<const MembranePlan> plan, double seconds, double step)
    : Membranes(plan, seconds, step, Conduction::of(plan->circuit)) {}

Membranes::Membranes(std::shared_ptr<const MembranePlan> plan, double seconds, double step,
                     std::unique_ptr<Conduction> conduction)
    : plan_(std::move(plan)),
      seconds_(seconds),
      step_(step),
      circuit_(plan_->circuit, std::move(conduction)) {
  tables.memory = plan_->memory;
  tables.workspace.values = plan_->image;
}

Membranes Membranes::sibling() const {
  return {plan_, seconds_, step_, circuit_.conduction().copy()};
}

void Membranes::reset(RunKey key) {
  random_ = Random(key, own_stream);
  tables.memory = plan_->memory;
  shared(MembranePlan::time) = shared(MembranePlan::length) = 0;
  shared(MembranePlan::previous_length) = 0;
  spikes_.clear();
  circuit_.reset(tables);
}

void Membranes::start() {
  const FlushToZero guard;
  run(plan_->start);
  check(0);
}

void Membranes::hear(bool has_stepped) {
  for (const auto& [slot, offset] : plan_->shared) shared(slot) = *tables[offset];
  if (has_stepped) run(plan_->answered);
  run(plan_->heard);
}

void Membranes::step(double from, double length) {
  const FlushToZero guard;
  shared(MembranePlan::time) = from * seconds_;
  shared(MembranePlan::length) = length * seconds_;
  run(plan_->before);
  if (!circuit_.step(tables, length * seconds_, from)) look_for_faults(from, true);
  shared(MembranePlan::time) = (from + length) * seconds_;
  shared(MembranePlan::previous_length) = length * seconds_;
  run(plan_->after);
}

void Membranes::look_for_faults(double time, bool has_failed) {
  const auto is_bad = [=](double x) { return has_failed ? !std::isfinite(x) : std::isnan(x); };
  for (const auto& [group, row, count] : plan_->watches) {
    if (std::any_of(tables[row], tables[row] + count, is_bad))
      throw Failure{Failure::Reason::undefined_mechanism, time, group};
  }
  if (has_failed) throw Failure{Failure::Reason::undefined_potential, time};
}

void Membranes::run(const std::vector<Task>& tasks) {
  for (const Task& task : tasks) std::visit([this](const auto& each) { run(each); }, task);
}

void Membranes::run(const Transfer& transfer) { carry(transfer, tables[0], tables[0]); }

void Membranes::run(const Clear& clear) { std::fill_n(tables[clear.row], clear.count, 0.0); }

void Membranes::run(const Draw& draw) {
  std::generate_n(tables[draw.row], draw.count, [this] { return random_.uniform(); });
}

void Membranes::run(const Markov& markov) {
  const auto act = markov.shares.empty() ? move_channels : deal_channels;
  act(markov, tables[0], random_, shared(MembranePlan::time) / seconds_);
}

void Membranes::run(const Emit& emit) {
  for (std::size_t column = 0; column + 1 < emit.starts.size(); ++column) send(emit, column);
}

void Membranes::send(const Emit& emit, std::size_t column) {
  if (tables[emit.row][column] < 0) return;
  const double time = std::exchange(tables[emit.row][column], -1);
  for (std::uint32_t k = emit.starts[column]; k < emit.starts[column + 1]; ++k) {
    spikes_.push_back({time + plan_->connections[k].delay, k});
    std::ranges::push_heap(spikes_, std::greater{});
  }
}

// Each arrives at the end of a step that is nearest to its time.
void Membranes::run(const Deliver&) {
  const double limit = shared(MembranePlan::time) + 0.499999 * step_ * seconds_;
  for (std::size_t left = most_relayed + spikes_.size();
       !spikes_.empty() && spikes_.front().time < limit; --left) {
    if (left == 0)
      throw Failure{Failure::Reason::endless_spikes, shared(MembranePlan::time) / seconds_};
    std::ranges::pop_heap(spikes_, std::greater{});
    const auto& [number, column, weight, delay] = plan_->connections[spikes_.back().connection];
    spikes_.pop_back();
    const Receiver& receiver = plan_->receivers[number];
    for (const Offset row : receiver.draws) tables[row][column] = random_.uniform();
    tables[receiver.weight][column] = weight;
    tables[receiver.arrived][column] = 1;
    tables.run(receiver.kernel, column - column % lane_count, lane_count);
    tables[receiver.arrived][column] = 0;
    if (receiver.emit) send(*receiver.emit, column);
  }
}

void Membranes::read(const Reading& reading, double* row) {
  if (reading.kernel) tables.run(reading.kernel, reading.first, reading.count);
  carry(reading.transfer, tables[0], row);
}

void Membranes::sample(double* row) {
  for (const Reading& reading : plan_->readings) read(reading, row);
}

void Membranes::archive(Archive& archive) {
  archive(tables.memory, shared(MembranePlan::time), shared(MembranePlan::length),
          shared(MembranePlan::previous_length), circuit_, random_, spikes_);
  for (const auto& [slot, offset] : plan_->shared) shared(slot) = *tables[offset];
}

}  // namespace mesocell
