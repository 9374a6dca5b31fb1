#include "chemistry/plan.hpp"

#include "bindings/bindings.hpp"

namespace mesocell {

void bind_plan(py::module_& module) {
  using namespace py::literals;
  using Slots = std::vector<Slot>;

  py::class_<Update>(module, "Update").def(py::init([](ProgramPtr program, Slots targets) {
    require(program && program->size() == targets.size(),
            "an update needs a target for each output");
    return Update{std::move(program), std::move(targets)};
  }));
  py::class_<Derivatives>(module, "Derivatives").def(py::init<ProgramPtr, Pattern>());
  py::class_<AlgebraicPlan>(module, "AlgebraicPlan")
      .def(py::init<ProgramPtr, Derivatives, ProgramPtr, Slots, std::size_t, ProgramPtr, ProgramPtr,
                    Derivatives>(),
           "residuals"_a, "jacobian"_a, "scales"_a, "unknowns"_a, "extents"_a, "divisors"_a,
           "amounts"_a, "stoichiometry"_a);
  py::enum_<LandmarkPlan::Kind>(module, "LandmarkKind")
      .value("sign", LandmarkPlan::Kind::sign)
      .value("phase", LandmarkPlan::Kind::phase)
      .value("divisor", LandmarkPlan::Kind::divisor);
  py::class_<LandmarkPlan>(module, "LandmarkPlan")
      .def(py::init<ProgramPtr, ProgramPtr, std::vector<LandmarkPlan::Kind>, bool>(), "levels"_a,
           "quotients"_a, "kinds"_a, "has_quotients"_a);

  py::enum_<Switch::Kind>(module, "SwitchKind")
      .value("step", Switch::Kind::step)
      .value("sign", Switch::Kind::sign)
      .value("landmark", Switch::Kind::landmark)
      .value("echo", Switch::Kind::echo);
  py::class_<Switch>(module, "Switch")
      .def(py::init<Switch::Kind, Slot, std::optional<Slot>, ProgramPtr>(), "kind"_a, "lock"_a,
           "width"_a, "gap"_a);
  py::class_<SwitchGroup>(module, "SwitchGroup")
      .def(py::init<ProgramPtr, std::vector<std::size_t>, bool>());

  py::class_<EventPlan>(module, "EventPlan")
      .def(py::init<ProgramPtr, ProgramPtr, ProgramPtr, Slots, Update, Slots, bool, bool, bool>(),
           "delay"_a, "priority"_a, "values"_a, "arguments"_a, "assign"_a, "draws"_a,
           "persistent"_a, "initially_true"_a, "values_from_trigger_time"_a);
  py::class_<HistoryPlan>(module, "HistoryPlan")
      .def(py::init<Slots, ProgramPtr, Slots>(), "channels"_a, "lags"_a, "varying"_a);

  py::enum_<ChannelPlan::Kind>(module, "ChannelKind")
      .value("product", ChannelPlan::Kind::product)
      .value("formula", ChannelPlan::Kind::formula)
      .value("varying", ChannelPlan::Kind::varying);
  using Numbers = std::vector<double>;
  py::class_<ChannelPlan>(module, "ChannelPlan")
      .def(py::init<ChannelPlan::Kind, Slot, Slot, double, ProgramPtr, Slots, Numbers, Numbers,
                    ProgramPtr>(),
           "kind"_a, "first"_a, "second"_a, "offset"_a, "propensity"_a, "targets"_a, "molecules"_a,
           "changes"_a, "changing_changes"_a);
  py::class_<JumpPlan>(module, "JumpPlan")
      .def(py::init<std::vector<ChannelPlan>, ProgramPtr, Slots, Slots, Slots>(), "channels"_a,
           "rate_constants"_a, "counts"_a, "watched"_a, "interrupting"_a);

  py::class_<Plan> plan(module, "Plan");
  plan.def(py::init());
  def_part(plan, "states", &Plan::states);
  def_part(plan, "guesses", &Plan::guesses);
  def_part(plan, "initial", &Plan::initial);
  def_part(plan, "hoisted", &Plan::hoisted);
  def_part(plan, "rebase", &Plan::rebase);
  def_part(plan, "rates", &Plan::rates);
  def_part(plan, "units", &Plan::units);
  def_part(plan, "jacobian", &Plan::jacobian);
  def_part(plan, "algebraic", &Plan::algebraic);
  def_part(plan, "initial_algebraic", &Plan::initial_algebraic);
  def_part(plan, "switches", &Plan::switches);
  def_part(plan, "timed", &Plan::timed);
  def_part(plan, "watched", &Plan::watched);
  def_part(plan, "landmarks", &Plan::landmarks);
  def_part(plan, "triggers", &Plan::triggers);
  def_part(plan, "triggers_are_discrete", &Plan::triggers_are_discrete);
  def_part(plan, "events", &Plan::events);
  def_part(plan, "history", &Plan::history);
  def_part(plan, "jumps", &Plan::jumps);
  def_part(plan, "initial_draws", &Plan::initial_draws);
  def_part(plan, "outputs", &Plan::outputs);
}

}  // namespace mesocell
