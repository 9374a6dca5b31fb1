#include <map>

#include "bindings/bindings.hpp"
#include "process/ensemble.hpp"
#include "space/spatial.hpp"
#include "vesicles/vesicle_process.hpp"

namespace mesocell {
namespace {

using namespace py::literals;

std::span<const double> checked(const Array& times) {
  const std::span<const double> points = to_span(times);
  require(
      !points.empty() && std::ranges::is_sorted(points) && std::ranges::all_of(points, is_finite),
      "the times must be finite and ascending");
  return points;
}

// Fills the rows of `table` from `first` on. `on_row` is called with the number of each row, while
// the state is at its time, and `on_pause` with the number of rows that are done.
void record_table(Process& process, const Array& times, Table table, const py::function& report,
                  std::size_t first, double pause_interval,
                  const std::optional<py::function>& on_row,
                  const std::optional<py::function>& on_pause) {
  whole(idle(process));
  const std::span<const double> points = checked(times);
  require(static_cast<std::size_t>(table.size()) == points.size() * process.columns() &&
              pause_interval > 0,
          "the table needs a row for each time, and the pause interval must be positive");
  double* const rows = table.mutable_data();
  Monitor monitor(
      [&](double time) {
        call_back(process, report, (time - points.front()) / (points.back() - points.front()),
                  process.interpreted());
      },
      pause_interval);
  const auto calling = [&process](const std::optional<py::function>& function) {
    return [&process, &function](std::size_t row) {
      if (!function) return;
      const py::gil_scoped_acquire lock;
      const InPhase open(process, Access::Phase::at_row);
      (*function)(row);
    };
  };
  transform(process, [&] {
    const py::gil_scoped_release unlock;
    record(process, points, first, rows, monitor, calling(on_row), calling(on_pause));
  });
}

std::vector<std::size_t> take_starved(Kinetics& kinetics) {
  std::vector<std::size_t> channels;
  for (std::size_t i = 0; kinetics.jumps() && i < kinetics.jumps()->starved.size(); ++i)
    if (std::exchange(kinetics.jumps()->starved[i], false)) channels.push_back(i);
  // The rules of vesicles and rafts are numbered after the channels.
  auto* const spatial = dynamic_cast<Spatial*>(kinetics.subsystem());
  VesicleProcess* const vesicles = spatial ? spatial->vesicles() : nullptr;
  for (std::size_t i = 0; vesicles && i < vesicles->blocked.size(); ++i) {
    if (std::exchange(vesicles->blocked[i], false))
      channels.push_back(kinetics.jumps()->starved.size() + i);
  }
  return channels;
}

// In Python, losses are an error for each variable.
using Losses = std::map<std::size_t, double>;

Losses as_map(const std::vector<SmallValues::Loss>& losses) {
  Losses map;
  for (const auto& [variable, tolerance] : losses) map[variable] = tolerance;
  return map;
}

void record_runs(Process& process, const Array& times, std::uint64_t seed, std::uint64_t first,
                 std::uint64_t end, EnsembleMoments& sums, std::optional<Table> every_run,
                 std::size_t threads, double pause_interval, const py::function& report) {
  const std::span<const double> points = checked(times);
  const std::size_t cells = points.size() * process.columns();
  require(first < end && end <= sums.runs && first % sums.block_size == 0 &&
              (end % sums.block_size == 0 || end == sums.runs),
          "the runs must be whole blocks");
  require(threads > 0 && pause_interval > 0 && cells == sums.total.mean.size() &&
              (!every_run || static_cast<std::size_t>(every_run->size()) == (end - first) * cells),
          "the tables do not fit the runs");
  const EnsembleJob job{
      [&]() -> std::unique_ptr<Process> {
        if (auto* const coupler = dynamic_cast<const Coupler*>(&process)) return coupler->sibling();
        return dynamic_cast<const Kinetics&>(process).sibling();
      },
      [](Process& sibling) { return take_starved(chemistry_of(sibling)); },
      [](Process& sibling) { return as_map(chemistry_of(sibling).take_losses(false)); },
      points,
      seed,
      first,
      end,
      threads,
      pause_interval,
      every_run ? every_run->mutable_data() : nullptr,
      [&](double done, std::uint64_t work) { call_back(process, report, done, work); }};
  const InPhase busy(idle(process), Access::Phase::busy);
  const py::gil_scoped_release unlock;
  run_ensemble(job, sums);
}

// In Python, moments are a number of runs, their means and their sums of squares.
py::tuple as_tuple(const Moments& moments) {
  return py::make_tuple(static_cast<std::uint64_t>(moments.count),
                        Array(std::ssize(moments.mean), moments.mean.data()),
                        Array(std::ssize(moments.squares), moments.squares.data()));
}

using MomentsTuple = std::tuple<std::uint64_t, Array, Array>;

Moments moments_for(const EnsembleMoments& sums, const MomentsTuple& given) {
  Moments moments(0);
  const auto& [count, mean, squares] = given;
  moments.count = static_cast<double>(count);
  moments.mean = to_vector(mean);
  moments.squares = to_vector(squares);
  require(count <= sums.runs && moments.mean.size() == sums.total.mean.size() &&
              moments.squares.size() == moments.mean.size(),
          "the moments do not fit the sums");
  return moments;
}

void bind_ensemble_moments(py::module_& module) {
  py::class_<EnsembleMoments>(module, "EnsembleMoments")
      .def(py::init([](std::uint64_t runs, std::size_t cells, bool merges) {
             require(runs <= std::uint64_t{1} << 53, "there are too many runs to count");
             return std::make_unique<EnsembleMoments>(runs, cells, merges);
           }),
           "runs"_a, "cells"_a, "merges"_a)
      .def_readonly("block_size", &EnsembleMoments::block_size)
      .def("add", [](EnsembleMoments& sums, std::uint64_t first,
                     const MomentsTuple& block) { sums.add(first, moments_for(sums, block), {}); })
      .def("add_losses", [](EnsembleMoments& sums, const Losses& more) { sums.add_losses(more); })
      .def_property_readonly("losses",
                             [](EnsembleMoments& sums) {
                               const std::lock_guard lock(sums.mutex);
                               return sums.losses;
                             })
      .def("waiting",
           [](EnsembleMoments& sums) {
             const std::lock_guard lock(sums.mutex);
             py::dict blocks;
             for (const auto& [first, block] : sums.waiting)
               blocks[py::int_(first)] = as_tuple(block);
             return blocks;
           })
      .def_property(
          "total",
          [](EnsembleMoments& sums) {
            const std::lock_guard lock(sums.mutex);
            return as_tuple(sums.total);
          },
          [](EnsembleMoments& sums, const MomentsTuple& total) {
            const std::lock_guard lock(sums.mutex);
            sums.total = moments_for(sums, total);
          })
      .def_property(
          "starved",
          [](EnsembleMoments& sums) {
            const std::lock_guard lock(sums.mutex);
            return sums.starved;
          },
          [](EnsembleMoments& sums, std::set<std::size_t> starved) {
            const std::lock_guard lock(sums.mutex);
            sums.starved = std::move(starved);
          });
}

void bind_failure(py::module_& module) {
  using enum Failure::Reason;
  py::enum_<Failure::Reason>(module, "Reason")
      .value("undefined_rate", undefined_rate)
      .value("step_too_small", step_too_small)
      .value("unstable_step", unstable_step)
      .value("no_progress", no_progress)
      .value("below_zero", below_zero)
      .value("pole", pole)
      .value("unsolvable", unsolvable)
      .value("chattering", chattering)
      .value("endless_events", endless_events)
      .value("bad_event_delay", bad_event_delay)
      .value("bad_priority", bad_priority)
      .value("future_recalled", future_recalled)
      .value("past_forgotten", past_forgotten)
      .value("bad_draw", bad_draw)
      .value("bad_count", bad_count)
      .value("bad_propensity", bad_propensity)
      .value("fractional_change", fractional_change)
      .value("too_many_firings", too_many_firings)
      .value("undefined_mechanism", undefined_mechanism)
      .value("bad_transition", bad_transition)
      .value("undefined_potential", undefined_potential)
      .value("strong_junction", strong_junction)
      .value("endless_spikes", endless_spikes)
      .value("tiny_step", tiny_step)
      .value("too_many_hops", too_many_hops)
      .value("too_many_steps", too_many_steps)
      .value("bad_local_count", bad_local_count)
      .value("bad_local_rule", bad_local_rule)
      .value("no_room", no_room)
      .value("outside_walls", outside_walls)
      .value("overlapping", overlapping)
      .value("overloaded", overloaded)
      .value("bad_vesicle_rate", bad_vesicle_rate);
  static const py::handle type = py::exception<Failure>(module, "Failure").release();
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const Failure& f) {
      py::set_error(type, py::make_tuple(f.reason, f.time, f.index, f.value, f.run));
    }
  });
}

// A rank's own part fits no other partition of the domain.
Digest shape_of(Process& process) {
  Digest shape = process.access.shape;
  const auto* const spatial = dynamic_cast<Spatial*>(chemistry_of(process).subsystem());
  if (!spatial || !spatial->archives_own_part) return shape;
  for (const auto& space : spatial->fields().plan.spaces) shape.add(space->size());
  return shape;
}

py::array_t<char> save(Process& process) {
  Archive archive;
  const InPhase busy(whole(still(process)), Access::Phase::busy);
  process.archive(archive);
  append_checksum(archive.bytes(), shape_of(process));
  return released(archive.bytes());
}

// Whatever it has been cut to, a workspace keeps the slots of its plan.
void keep_own_slots(State& state) { extend(state.workspace, state.plan.image); }

void restore(Process& process, const py::array_t<char, py::array::c_style>& saved) {
  Archive archive(verified({saved.data(), to_span(saved).size()}, shape_of(process)));
  transform(process, [&] {
    process.archive(archive);
    keep_own_slots(chemistry_of(process).state());
  });
}

Workspace& extended(Kinetics& kinetics, const Graph& graph) {
  Workspace& workspace = still(kinetics).state().workspace;
  extend(workspace, graph.image());
  return workspace;
}

void update(Kinetics& kinetics, const Graph& graph, const std::vector<Slot>& slots,
            const std::vector<double>& values, const Update& change) {
  const Extent extent = extent_of(extended(whole(idle(kinetics)), graph));
  require(slots.size() == values.size(), "each slot needs a value");
  extent.may_write(slots);
  extent.holds(change);
  transform(kinetics, [&] {
    for (std::size_t i = 0; i < slots.size(); ++i) kinetics.state()[slots[i]] = values[i];
    kinetics.edit().assign(change);
  });
}

const double* variables_for(Kinetics& kinetics, const Array& values) {
  require(to_span(values).size() == idle(kinetics).equations().size(), "wrong number of variables");
  return values.data();
}

Losses refine(Kinetics& kinetics, const Losses& given) {
  std::vector<SmallValues::Loss> losses;
  for (const auto& [variable, tolerance] : given) {
    require(variable < whole(idle(kinetics)).equations().size() && tolerance > 0,
            "a loss needs a variable and a positive tolerance");
    losses.push_back({variable, tolerance});
  }
  return as_map(kinetics.refine(losses));
}

void bind_kinetics(py::module_& module) {
  py::class_<Kinetics, Process>(module, "Kinetics")
      .def(py::init([](const Graph& graph, Plan plan, double rtol, double atol, double dt,
                       std::optional<SpacePlan> space, bool euler) {
             const Settings settings{rtol, atol, dt, euler};
             if (!space) return make_kinetics(graph, std::move(plan), settings, {}, {});
             using enum SpacePlan::Method;
             require(dt > 0 || (space->method != strang && space->method != rk4),
                     "the method needs a step");
             const auto shared = std::make_shared<SpacePlan>(std::move(*space));
             return make_kinetics(graph, std::move(plan), settings, Spatial::maker(shared, {}),
                                  [&](const Plan& own) { return check(*shared, own); });
           }),
           "graph"_a, "plan"_a, "rtol"_a, "atol"_a, "dt"_a, "space"_a = py::none(),
           "euler"_a = false)
      .def_property_readonly("spatial", py::cpp_function(
                                            [](Kinetics& k) {
                                              auto* const spatial =
                                                  dynamic_cast<Spatial*>(k.subsystem());
                                              require(spatial, "the process is well mixed");
                                              return PartOf<Spatial>{k, *spatial};
                                            },
                                            py::keep_alive<0, 1>()))
      .def("touch", [](Kinetics& k) { idle(k).edit(); })
      .def("extend", [](Kinetics& k, const Graph& graph) { extended(k, graph); })
      .def("poke",
           [](Kinetics& k, Slot slot, double value) {
             extent_of(idle(k).state().workspace).may_write({slot});
             k.edit()[slot] = value;
           })
      .def("update", &update)
      .def("evaluate",
           [](Kinetics& k, const Graph& graph, const Program& program) {
             Array out(static_cast<py::ssize_t>(program.size()));
             Workspace& workspace = extended(k, graph);
             extent_of(workspace).holds(program);
             program.run(workspace, out.mutable_data());
             return out;
           })
      .def_property_readonly("variables",
                             [](Kinetics& k) {
                               return Array(static_cast<py::ssize_t>(still(k).equations().size()),
                                            k.state().variables());
                             })
      .def("linearise",
           [](Kinetics& k, const Array& values) {
             const double* const given = variables_for(k, values);
             Equations& equations = k.equations();
             Array rates(values.size()),
                 entries(static_cast<py::ssize_t>(equations.jacobian_pattern().entries()));
             equations.rates(k.edit().time(), given, rates.mutable_data());
             equations.jacobian(entries.mutable_data());
             return std::tuple(rates, entries, equations.jacobian_pattern());
           })
      .def("take_starved", [](Kinetics& k) { return take_starved(still(k)); })
      .def("take_roughness", [](Kinetics& k) { return still(k).take_roughness(); })
      .def("strays", [](Kinetics& k) { return still(k).strays(); })
      .def("take_losses",
           [](Kinetics& k) { return as_map(idle(k).take_losses(!k.access.is_whole)); })
      .def("refine", &refine)
      .def_property(
          "slots", [](Kinetics& k) { return still(k).state().workspace.values.size(); },
          [](Kinetics& k, std::size_t slots) {
            State& state = idle(k).state();
            require(slots <= state.workspace.values.size(), "only a graph can add slots");
            state.workspace.values.resize(slots);
            keep_own_slots(state);
          })
      .def_property_readonly("counts", [](Kinetics& k) {
        const StepCounts c = halted(k).counts();
        return py::dict("steps"_a = c.steps, "rejected"_a = c.rejected,
                        "stiff_steps"_a = c.stiff_steps, "rate_evaluations"_a = c.rate_evaluations,
                        "jacobians"_a = c.jacobians, "factorisations"_a = c.factorisations,
                        "restarts"_a = c.restarts,
                        "firings"_a = k.jumps() ? k.jumps()->firings() : 0);
      });
}

}  // namespace

std::unique_ptr<Kinetics> make_kinetics(const Graph& graph, Plan plan, Settings settings,
                                        const Subsystem::Maker& make_subsystem,
                                        const std::function<Digest(const Plan&)>& check_subsystem) {
  const auto [rtol, atol, step, is_euler] = settings;
  require(std::ranges::all_of(std::array{rtol, atol, step}, is_zero_or_positive),
          "tolerances and steps must be finite, and not negative");
  plan.image = graph.image();
  Digest shape = check(plan);
  shape.add(std::bit_cast<std::uint64_t>(step), is_euler,
            check_subsystem ? check_subsystem(plan).value : 0);
  auto kinetics =
      std::make_unique<Kinetics>(std::make_shared<Plan>(std::move(plan)), settings, make_subsystem);
  kinetics->access.shape = shape;
  return kinetics;
}

void bind_processes(py::module_& module) {
  module.attr("FINEST_TOLERANCE") = Tolerance::finest;
  bind_failure(module);
  bind_ensemble_moments(module);
  py::class_<Process>(module, "Process")
      .def("reset", [](Process& p, std::uint64_t seed,
                       std::uint64_t run) { transform(p, [&] { p.reset({seed, run}); }); })
      .def("record", &record_table, "times"_a, "table"_a.noconvert(), "report"_a, "first"_a = 0,
           "pause_interval"_a = INFINITY, "on_row"_a = py::none(), "on_pause"_a = py::none())
      .def("record_runs", &record_runs, "times"_a, "seed"_a, "first"_a, "end"_a, "sums"_a,
           "every_run"_a.noconvert(), "threads"_a, "pause_interval"_a, "report"_a)
      .def_property_readonly("now", [](Process& p) { return still(p).now(); })
      .def_property_readonly("columns", [](Process& p) { return p.columns(); })
      .def_property_readonly("interpreted", [](Process& p) { return still(p).interpreted(); })
      .def("save", &save)
      .def("restore", &restore);
  bind_kinetics(module);
}

}  // namespace mesocell
