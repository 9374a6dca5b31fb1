#include "bindings/bindings.hpp"
#include "chemistry/kinetics.hpp"
#include "rules/expansion.hpp"
#include "rules/network_free.hpp"

namespace mesocell::rules {
namespace {

using namespace py::literals;
using Words = std::vector<Word>;

void bind_grammar(py::module_& module) {
  py::class_<PortSpec>(module, "PortSpec").def(py::init<Word, Word, Words>());
  py::class_<SiteTest>(module, "SiteTest").def(py::init<Word, Word, Word, int, int>());
  py::class_<AgentTest>(module, "AgentTest").def(py::init<Word, std::vector<SiteTest>>());
  py::class_<Action>(module, "RuleAction")
      .def(py::init([](int kind, Word agent, Word port, int value, Word other_port) {
        return Action{static_cast<Action::Kind>(kind), agent, port, value, other_port};
      }));
  py::class_<RuleSpec>(module, "RuleSpec").def(py::init<Words, Word, std::vector<Action>>());
  py::class_<Reach>(module, "Reach").def(py::init([](int kind, std::optional<Word> radius) {
    return Reach{static_cast<Reach::Kind>(kind), radius.value_or(none)};
  }));
  py::class_<Grammar>(module, "Grammar")
      .def(py::init([](Word types, std::vector<PortSpec> ports, std::vector<PatternSpec> patterns,
                       std::vector<RuleSpec> rules) {
        Grammar grammar{types, std::move(ports), std::move(patterns), std::move(rules)};
        check(grammar);
        return grammar;
      }));
}

py::tuple expand_rules(const Grammar& grammar, const std::vector<Expansion::Use>& uses,
                       std::size_t species, std::size_t reactions, std::size_t agents) {
  for (const auto& [rule, reach] : uses) check(grammar, rule, reach);
  Monitor monitor(check_signals);
  Expansion found;
  try {
    const py::gil_scoped_release unlock;
    found = expand(grammar, uses, {species, reactions, agents}, monitor);
  } catch (const CounterOverflow& overflow) {
    throw RuleFailure(RuleFailure::Cause::counter_overflow, 0, 0, overflow.port);
  }
  const auto limit = static_cast<int>(found.stopped_by);
  if (limit) found = {};
  const std::vector<std::pair<Expansion::Reaction, std::uint64_t>> listed(found.reactions.begin(),
                                                                          found.reactions.end());
  return py::make_tuple(limit, found.species, listed, found.embeddings);
}

std::vector<std::pair<Form, std::uint64_t>> listed(const Population& population) {
  return {population.begin(), population.end()};
}

NetworkFree& engine_of(Kinetics& kinetics) {
  auto* const engine = dynamic_cast<NetworkFree*>(still(kinetics).jumps());
  require(engine, "the process has no rules");
  return *engine;
}

void bind_simulator(py::module_& module) {
  py::class_<Tally>(module, "Tally").def(py::init<Word, Slot, Word>());
  py::class_<Stock>(module, "Stock").def(py::init<Tally, Word, Word>());
  py::class_<Channel>(module, "RuleChannel").def(py::init<Word, Reach, ProgramPtr, bool>());
  py::class_<Request>(module, "Request").def(py::init<Slot, Word>());
  py::class_<Report>(module, "Report").def(py::init<Slot, ProgramPtr, bool>());
  py::class_<RulePlan>(module, "RulePlan")
      .def(py::init<Grammar, std::vector<Update>, std::vector<Channel>, ProgramPtr,
                    std::vector<Tally>, std::vector<Stock>, std::vector<Request>,
                    std::vector<Report>, std::optional<Slot>, std::optional<Slot>>(),
           "grammar"_a, "tokens"_a, "channels"_a, "rates"_a, "tallies"_a, "stocks"_a, "requests"_a,
           "reports"_a, "firings"_a, "halt"_a)
      .def("process", [](const RulePlan& rules, const Graph& graph, Plan plan, double rtol,
                         double atol) {
        require(plan.jumps.has_value(), "nothing can fire");
        return make_kinetics(graph, std::move(plan), {rtol, atol, 0},
                             NetworkFree::maker(std::make_shared<RulePlan>(rules), true),
                             [&](const Plan& own) { return check(rules, {own.image.size()}); });
      });

  module.def("expand_rules", &expand_rules);
  module.def("complexes_of",
             [](Kinetics& k) { return listed(population_of(engine_of(whole(k)).mixture())); });
  module.def("take_records", [](Kinetics& k) {
    py::list records;
    for (const NetworkFree::Record& r : std::exchange(engine_of(k).records, {}))
      records.append(py::make_tuple(r.report, r.time, r.numbers, listed(r.population)));
    return records;
  });

  static const py::handle type = py::exception<RuleFailure>(module, "RuleFailure").release();
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const RuleFailure& f) {
      py::set_error(type,
                    py::make_tuple(static_cast<int>(f.cause), f.time, f.index, f.value, f.run));
    }
  });
}

}  // namespace
}  // namespace mesocell::rules

void mesocell::bind_rules(py::module_& module) {
  rules::bind_grammar(module);
  rules::bind_simulator(module);
}
