#include "maths/batch.hpp"

#include <algorithm>
#include <bit>
#include <unordered_map>

#include "maths/quick_exp.hpp"

namespace mesocell {
namespace {

template <Op op>
MESOCELL_INLINE void run_row(double* MESOCELL_RESTRICT out, const double* a, const double* b,
                             const double* c, std::size_t count, const Past* past) {
  MESOCELL_UNROLL(4)
  for (std::size_t i = 0; i < count; ++i) out[i] = evaluate<op>(a[i], b[i], c[i], past);
}

}  // namespace

Batch::Batch(const Program& program, std::span<const Slot> varying, bool may_round) {
  constexpr std::size_t never = ~std::size_t{0};
  std::unordered_map<Slot, std::uint32_t> own, shared;
  std::uint32_t rows = 0;
  for (Slot slot : varying) own[slot] = rows++;
  const auto row_of = [&](Slot slot) {
    if (own.contains(slot)) return own[slot];
    if (shared.emplace(slot, rows).second) shared_.push_back({slot, rows++});
    return shared[slot];
  };

  const std::vector<Program::Instruction>& all = program.instructions();
  std::unordered_map<Slot, std::size_t> last_use;
  for (std::size_t i = 0; i < all.size(); ++i)
    for (Slot slot : all[i].operands) last_use[slot] = i;
  for (Slot slot : program.outputs()) last_use[slot] = never;
  for (Slot slot : varying) last_use[slot] = never;

  may_round &= std::ranges::none_of(all, [](const Program::Instruction& each) {
    using enum Op;
    return std::ranges::count(std::array{less, less_equal, equal, select, floor, sign}, each.op);
  });

  // A row is used again once its value is dead, which keeps the work in the nearest cache.
  std::vector<std::uint32_t> free;
  for (std::size_t i = 0; i < all.size(); ++i) {
    const auto& [op, result, operands] = all[i];
    if (std::ranges::none_of(operands, [&](Slot slot) { return own.contains(slot); })) {
      once_.push_back(all[i]);
      continue;
    }
    std::array<Slot, 3> sources{row_of(operands[0]), row_of(operands[1]), row_of(operands[2])};
    const bool inverts = may_round && op == Op::divide && !own.contains(operands[1]);
    if (inverts) shared_.push_back({operands[1], sources[1] = rows++, true});
    if (free.empty()) free.push_back(rows++);
    each_.push_back({inverts ? Op::multiply : op, own[result] = free.back(), sources});
    free.pop_back();
    for (Slot slot : operands) {
      if (own.contains(slot) && last_use[slot] == i) {
        free.push_back(own[slot]);
        last_use[slot] = never;
      }
    }
  }
  for (Slot slot : program.outputs()) outputs_.push_back(row_of(slot));
  storage_.resize(rows * width);
  for (std::size_t row = 0; row < rows; ++row) rows_.push_back(&storage_[row * width]);
}

void Batch::prepare(Workspace& workspace) {
  std::vector<double>& values = workspace.values;
  past_ = workspace.past;
  for (const auto& [op, result, x] : once_)
    values[result] = scalar_function(op)(values[x[0]], values[x[1]], values[x[2]], past_);
  for (const auto& [slot, row, is_inverted] : shared_) {
    const double value = is_inverted ? 1 / values[slot] : values[slot];
    if (std::bit_cast<std::uint64_t>(*rows_[row]) != std::bit_cast<std::uint64_t>(value))
      std::fill_n(rows_[row], width, value);
  }
}

MESOCELL_WIDE void Batch::run(std::size_t count) {
  for (const auto& [op, result, x] : each_) {
    if (op == Op::exp && has_quick_exp) {
      quick_exp(rows_[x[0]], rows_[result], count);
      continue;
    }
    switch (op) {
#define X(name, n)                                                                         \
  case Op::name:                                                                           \
    run_row<Op::name>(rows_[result], rows_[x[0]], rows_[x[1]], rows_[x[2]], count, past_); \
    break;
      MESOCELL_OPERATIONS(X)
#undef X
      default:
        break;
    }
  }
}

}  // namespace mesocell
