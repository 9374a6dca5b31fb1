#include "bindings/bindings.hpp"
#include "coupling/chemistry_partner.hpp"

namespace mesocell {
namespace {

using namespace py::literals;
using Offsets = std::vector<Offset>;

Transfer make_transfer(const Indices& from, const Indices& to, const Array& weights, bool adds) {
  require(from.size() == to.size() && (weights.size() == 0 || weights.size() == to.size()),
          "the arrays of a transfer do not agree");
  Transfer transfer{to_vector(from), to_vector(to), to_vector(weights), adds};
  const auto is_run = [](const Offsets& x) {
    return std::ranges::adjacent_find(x, [](Offset a, Offset b) { return b != a + 1; }) == x.end();
  };
  transfer.is_run =
      to.size() > 0 && weights.size() == 0 && is_run(transfer.from) && is_run(transfer.to);
  return transfer;
}

void bind_tasks(py::module_& module) {
  py::class_<Kernel, KernelPtr>(module, "Kernel")
      .def(py::init([](ProgramPtr program, std::vector<Slot> slots, Offsets inputs, Offsets outputs,
                       std::size_t count) {
        require(program && slots.size() == inputs.size() && program->size() == outputs.size(),
                "each input and output needs a row");
        return KernelPtr(new Kernel{program, slots, inputs, outputs, count}, WithCode{});
      }))
      .def("__len__", [](const Kernel& k) { return k.program->instructions().size(); })
      .def_readonly("program", &Kernel::program)
      .def_readonly("count", &Kernel::count)
      .def_readonly("slots", &Kernel::slots)
      .def_readonly("inputs", &Kernel::inputs)
      .def_readonly("outputs", &Kernel::outputs)
      .def("install", [](const KernelPtr& k, std::uintptr_t address, py::object owner) {
        const auto code = machine_code(k, address, std::move(owner));
        k->code.store(code, std::memory_order_release);
      });
  py::class_<Transfer>(module, "Transfer").def(py::init(&make_transfer));
  py::class_<Clear>(module, "Clear").def(py::init<Offset, std::size_t>());
  py::class_<Draw>(module, "Draw").def(py::init<Offset, std::size_t>());
  py::class_<Markov::Transition>(module, "Transition")
      .def(py::init<std::uint32_t, std::uint32_t, Offset, double>());
  py::class_<Markov>(module, "Markov")
      .def(py::init<std::size_t, std::size_t, Offsets, std::vector<Markov::Transition>, Offset,
                    Offset, Offsets, Offset>());
  py::class_<Emit>(module, "Emit").def(py::init([](Offset row, const Indices& starts) {
    return Emit{row, to_vector(starts)};
  }));
  py::class_<Deliver>(module, "Deliver").def(py::init());
  py::class_<Receiver>(module, "Receiver")
      .def(py::init<KernelPtr, Offset, Offset, Offsets, std::optional<Emit>>());
  py::class_<Reading>(module, "Reading")
      .def(py::init<KernelPtr, std::size_t, std::size_t, Transfer>());
}

CircuitPlan make_circuit(const Array& capacitances, const Array& potentials, const Indices& links,
                         const Array& conductances, const Indices& corners, const Indices& bridges,
                         const std::array<Offset, 4>& rows) {
  require(capacitances.size() == potentials.size() && links.size() == 2 * conductances.size(),
          "the arrays of a circuit do not agree");
  require(bridges.size() % 3 == 0 && corners.size() % 3 == 0, "bridges and corners come in threes");
  CircuitPlan plan{to_vector(capacitances),
                   to_vector(potentials),
                   to_vector(links),
                   to_vector(conductances),
                   to_vector(corners),
                   {},
                   rows[0],
                   rows[1],
                   rows[2],
                   rows[3]};
  for (const Offset* b = bridges.data(); b < bridges.data() + bridges.size(); b += 3)
    plan.bridges.push_back({b[0], b[1], b[2]});
  return plan;
}

// A draft is a membrane plan that Python fills in. It is too large to copy, so it is closed to
// changes once a process runs it.
struct DraftPlan : MembranePlan {
  bool is_in_use = false;

  DraftPlan& opened() {
    require(!is_in_use, "a process runs this plan");
    return *this;
  }
};

void bind_membrane_plan(py::module_& module) {
  using Plan = DraftPlan;
  py::class_<CircuitPlan>(module, "CircuitPlan").def(py::init(&make_circuit));
  py::class_<Plan::Watch>(module, "Watch").def(py::init<std::size_t, Offset, std::size_t>());
  py::class_<Plan, std::shared_ptr<Plan>> bound(module, "MembranePlan");
  bound.def(py::init())
      .def("fill",
           [](Plan& plan, const Graph& graph, const Array& memory) {
             plan.opened().image = graph.image();
             plan.memory = to_vector(memory);
           })
      .def("connect", [](Plan& plan, const Indices& receivers, const Indices& columns,
                         const Array& weights, const Array& delays) {
        const py::ssize_t size = receivers.size();
        require(columns.size() == size && weights.size() == size && delays.size() == size,
                "the arrays of the connections do not agree");
        for (py::ssize_t k = 0; k < size; ++k)
          plan.opened().connections.push_back(
              {receivers.data()[k], columns.data()[k], weights.data()[k], delays.data()[k]});
      });
  def_part(bound, "circuit", &Plan::circuit);
  def_part(bound, "start", &Plan::start);
  def_part(bound, "before", &Plan::before);
  def_part(bound, "after", &Plan::after);
  def_part(bound, "heard", &Plan::heard);
  def_part(bound, "answered", &Plan::answered);
  def_part(bound, "shared", &Plan::shared);
  def_part(bound, "receivers", &Plan::receivers);
  def_part(bound, "readings", &Plan::readings);
  def_part(bound, "watches", &Plan::watches);
}

std::shared_ptr<ChemistryPartner> make_partner(Kinetics& kinetics,
                                               std::vector<ChemistryPartner::Source> sources,
                                               std::vector<ChemistryPartner::Target> targets) {
  const Extent extent{kinetics.state().plan.image.size()};
  const auto* const spatial = dynamic_cast<Spatial*>(kinetics.subsystem());
  const auto check_space = [&](const auto& port) {
    require(
        !port.space || (spatial && *port.space < spatial->plan().spaces.size() && port.size() == 1),
        "a port needs one value in a space of the process");
  };
  for (const auto& source : sources) {
    extent.holds(source.program);
    check_space(source);
  }
  for (const auto& target : targets) {
    extent.may_write(target.slots);
    check_space(target);
  }
  return std::make_shared<ChemistryPartner>(kinetics, std::move(sources), std::move(targets));
}

std::unique_ptr<Coupler> make_coupler(const std::shared_ptr<DraftPlan>& plan, double seconds,
                                      const Coupling& coupling,
                                      const std::shared_ptr<Partner>& partner) {
  require(plan && partner, "a coupler needs a plan and a partner");
  require(is_positive(seconds) && is_positive(coupling.step), "the step must be positive");
  Digest shape = check(*plan, partner->process().columns());
  shape.add(partner->process().access.shape.value);
  const auto fit = [&](const auto& rows, const std::vector<std::size_t>& sizes, auto start) {
    return std::ranges::equal(
        rows, sizes,
        [&](Offset row, std::size_t size) { return row + size <= plan->memory.size(); }, start);
  };
  require(fit(coupling.inlets, partner->inlet_sizes(), std::identity{}) &&
              fit(coupling.outlets, partner->outlet_sizes(), &Coupling::Outlet::row),
          "each port needs a row");
  try {
    auto coupler =
        std::make_unique<Coupler>(Membranes(plan, seconds, coupling.step), partner, coupling);
    coupler->access.shape = shape;
    plan->is_in_use = true;
    return coupler;
  } catch (const std::length_error&) {
    throw std::bad_alloc();
  }
}

}  // namespace

void bind_voltage(py::module_& module) {
  using Source = ChemistryPartner::Source;
  using Target = ChemistryPartner::Target;
  bind_tasks(module);
  bind_membrane_plan(module);
  py::class_<Source>(module, "Source").def(py::init<std::optional<Index>, ProgramPtr>());
  py::class_<Target>(module, "Target")
      .def(py::init<std::optional<Index>, std::vector<Slot>, bool>());
  py::class_<Coupling::Outlet>(module, "Outlet").def(py::init<Offset, bool>());
  py::class_<Coupling>(module, "Coupling")
      .def(py::init<double, Offsets, std::vector<Coupling::Outlet>, bool, bool>());

  py::class_<Partner, std::shared_ptr<Partner>>(module, "Partner");
  py::class_<ChemistryPartner, Partner, std::shared_ptr<ChemistryPartner>>(module,
                                                                           "ChemistryPartner")
      .def(py::init(&make_partner), py::keep_alive<1, 2>());

  py::class_<Coupler, Process>(module, "Coupler")
      .def(py::init(&make_coupler), py::keep_alive<1, 5>())
      .def("extend",
           [](Coupler& c, const Graph& graph) {
             extend(still(c).membranes().tables.workspace, graph.image());
           })
      .def("read",
           [](Coupler& c, const Reading& reading, std::size_t size) {
             Membranes& membranes = still(c).membranes();
             check(reading, membranes.plan(), extent_of(membranes.tables.workspace), size);
             std::vector<double> row(size);
             membranes.read(reading, row.data());
             return released(row);
           })
      .def_property_readonly("factorisations",
                             [](Coupler& c) { return still(c).membranes().factorisations(); });
}

}  // namespace mesocell
