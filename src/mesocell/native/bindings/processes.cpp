#include "bindings/bindings.hpp"
#include "chemistry/kinetics.hpp"
#include "process/ensemble.hpp"
#include "space/spatial.hpp"
#include "vesicles/traffic.hpp"

namespace mesocell {
namespace {

using namespace py::literals;

std::span<const double> checked(const Array& times) {
  const std::span<const double> points(times.data(), static_cast<std::size_t>(times.size()));
  require(!points.empty() && std::ranges::is_sorted(points) &&
              std::ranges::all_of(points, [](double t) { return std::isfinite(t); }),
          "the times must be finite and ascending");
  return points;
}

// Loops run without the interpreter's lock. This takes it back for a moment, to let Python see
// Ctrl-C, draw its progress bar and install machine code.
void call_back(const py::function& report, double fraction, std::uint64_t interpreted) {
  const py::gil_scoped_acquire lock;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  report(fraction, interpreted);
}

// `on_row`, if given, is called with the number of each row, while the state is at its time.
Array record_table(Process& process, const Array& times, const py::function& report,
                   const std::optional<py::function>& on_row) {
  const std::span<const double> points = checked(times);
  Array table({points.size(), process.columns()});
  double* const rows = table.mutable_data();
  Monitor monitor([&](double time) {
    call_back(report, (time - points.front()) / (points.back() - points.front()),
              process.interpreted());
  });
  {
    const py::gil_scoped_release unlock;
    record(process, points, rows, monitor, [&](std::size_t row) {
      if (!on_row) return;
      const py::gil_scoped_acquire lock;
      (*on_row)(row);
    });
  }
  return table;
}

std::vector<std::size_t> take_starved(Kinetics& kinetics) {
  std::vector<std::size_t> channels;
  for (std::size_t i = 0; kinetics.jumps() && i < kinetics.jumps()->starved.size(); ++i) {
    if (std::exchange(kinetics.jumps()->starved[i], false)) channels.push_back(i);
  }
  // The rules of vesicles and rafts are numbered after the channels.
  auto* const spatial = dynamic_cast<Spatial*>(kinetics.spread());
  Traffic* const traffic = spatial ? spatial->traffic() : nullptr;
  for (std::size_t i = 0; traffic && i < traffic->blocked.size(); ++i) {
    if (std::exchange(traffic->blocked[i], false))
      channels.push_back(kinetics.jumps()->starved.size() + i);
  }
  return channels;
}

}  // namespace

py::tuple record_ensemble(std::size_t columns,
                          const std::function<std::unique_ptr<Process>()>& make,
                          Process& (*chemistry_of)(Process&), const Array& times,
                          std::uint64_t seed, std::size_t runs, std::size_t threads, bool keep_runs,
                          const py::function& report) {
  require(runs > 1 && threads > 0, "an ensemble needs two runs and a thread");
  const std::span<const double> points = checked(times);
  Array mean({points.size(), columns}), sd({points.size(), columns});
  std::optional<Array> every_run;
  if (keep_runs) every_run = Array({runs, points.size(), columns});
  const EnsembleJob job{
      make,
      points,
      columns,
      seed,
      runs,
      threads,
      every_run ? every_run->mutable_data() : nullptr,
      mean.mutable_data(),
      sd.mutable_data(),
      [&](double fraction, std::uint64_t work) { call_back(report, fraction, work); }};
  std::set<std::size_t> starved;
  {
    const py::gil_scoped_release unlock;
    for (const auto& process : run_ensemble(job)) {
      if (auto* const kinetics = dynamic_cast<Kinetics*>(&chemistry_of(*process))) {
        for (std::size_t i : take_starved(*kinetics)) starved.insert(i);
      }
    }
  }
  return py::make_tuple(every_run, mean, sd, starved);
}

namespace {

void bind_failure(py::module_& module) {
  using enum Failure::Reason;
  py::enum_<Failure::Reason>(module, "Reason")
      .value("undefined_rate", undefined_rate)
      .value("step_too_small", step_too_small)
      .value("unstable_step", unstable_step)
      .value("no_progress", no_progress)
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

void extend(State& state, const Graph& graph) { mesocell::extend(state.workspace, graph); }

void poke(State& state, Slot slot, double value) {
  require(slot < state.workspace.values.size(), "no such slot");
  state[slot] = value;
}

}  // namespace

void bind_processes(py::module_& module) {
  bind_failure(module);

  py::class_<Process>(module, "Process")
      .def("reset", [](Process& p, std::uint64_t seed, std::uint64_t run) { p.reset({seed, run}); })
      .def("record", &record_table, "times"_a, "report"_a, "on_row"_a = py::none())
      .def_property_readonly("interpreted", &Process::interpreted)
      .def("save",
           [](Process& p) {
             Archive archive;
             p.archive(archive);
             return released(archive.bytes());
           })
      .def("restore", [](Process& p, const py::array_t<char, py::array::c_style>& saved) {
        Archive archive{std::string_view(saved.data(), saved.size())};
        p.archive(archive);
      });

  py::class_<Kinetics, Process>(module, "Kinetics")
      .def(py::init([](const Graph& graph, Plan plan, double rtol, double atol, double dt,
                       const std::optional<SpacePlan>& space, bool euler) {
             require(
                 plan.rates && plan.units && plan.outputs && plan.triggers && plan.jacobian.program,
                 "the plan is incomplete");
             plan.image = graph.image();
             return std::make_unique<Kinetics>(
                 std::make_shared<Plan>(std::move(plan)), Settings{rtol, atol, dt, euler},
                 space ? Spatial::maker(std::make_shared<SpacePlan>(*space), {}) : nullptr);
           }),
           "graph"_a, "plan"_a, "rtol"_a, "atol"_a, "dt"_a, "space"_a = py::none(),
           "euler"_a = false)
      .def_property_readonly(
          "spatial", [](Kinetics& k) { return dynamic_cast<Spatial*>(k.spread()); },
          py::return_value_policy::reference_internal)
      .def("touch", [](Kinetics& k) { k.edit(); })
      .def("extend", [](Kinetics& k, const Graph& graph) { extend(k.state(), graph); })
      .def("poke", [](Kinetics& k, Slot slot, double value) { poke(k.edit(), slot, value); })
      .def("update",
           [](Kinetics& k, const Graph& graph, const std::vector<Slot>& slots,
              const std::vector<double>& values, const Update& update) {
             require(slots.size() == values.size(), "each slot needs a value");
             extend(k.state(), graph);
             for (std::size_t i = 0; i < slots.size(); ++i) poke(k.state(), slots[i], values[i]);
             k.edit().assign(update);
           })
      .def("evaluate",
           [](Kinetics& k, const Graph& graph, const Program& program) {
             extend(k.state(), graph);
             require(program.extent() <= k.state().workspace.values.size(),
                     "a program of another graph");
             Array out(static_cast<py::ssize_t>(program.size()));
             program.run(k.state().workspace, out.mutable_data());
             return out;
           })
      .def_property(
          "variables",
          [](Kinetics& k) {
            return Array(static_cast<py::ssize_t>(k.equations().size()), k.state().variables());
          },
          [](Kinetics& k, const Array& values) {
            require(static_cast<std::size_t>(values.size()) == k.equations().size(),
                    "wrong number of variables");
            std::copy_n(values.data(), values.size(), k.edit().variables());
          })
      .def("linearise",
           [](Kinetics& k, const Array& values) {
             Equations& equations = k.equations();
             require(static_cast<std::size_t>(values.size()) == equations.size(),
                     "wrong number of variables");
             Array rates(values.size()),
                 entries(static_cast<py::ssize_t>(equations.jacobian_pattern().entries()));
             equations.rates(k.edit().time(), values.data(), rates.mutable_data());
             equations.jacobian(entries.mutable_data());
             return std::tuple(rates, entries, equations.jacobian_pattern());
           })
      .def("ensemble",
           [](const Kinetics& k, const Array& times, std::uint64_t seed, std::size_t runs,
              std::size_t threads, bool keep_runs, const py::function& report) {
             return record_ensemble(
                 k.columns(), [&] { return k.sibling(); }, [](Process& p) -> Process& { return p; },
                 times, seed, runs, threads, keep_runs, report);
           })
      .def("take_starved", &take_starved)
      .def("roughness", &Kinetics::roughness)
      .def_property_readonly("counts", [](Kinetics& k) {
        const StepCounts c = k.counts();
        return py::dict("steps"_a = c.steps, "rejected"_a = c.rejected,
                        "stiff_steps"_a = c.stiff_steps, "rate_evaluations"_a = c.rate_evaluations,
                        "jacobians"_a = c.jacobians, "factorisations"_a = c.factorisations,
                        "restarts"_a = c.restarts,
                        "firings"_a = k.jumps() ? k.jumps()->firings() : 0);
      });
}

}  // namespace mesocell
