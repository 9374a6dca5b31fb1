#include "bindings/bindings.hpp"
#include "linear/linear_solver.hpp"
#include "maths/derivatives.hpp"
#include "maths/intervals.hpp"

namespace mesocell {
namespace {

using Nodes = std::vector<Node>;

Node checked(const Graph& graph, Node node) {
  require(node < graph.size(), "no such node");
  return node;
}

const Nodes& checked(const Graph& graph, const Nodes& nodes) {
  for (Node node : nodes) checked(graph, node);
  return nodes;
}

Workspace workspace_for(const Program& program, std::vector<double> values) {
  require(values.size() >= program.extent(), "too few values for this program");
  return {std::move(values)};
}

// An operand of any shape, which is broadcast against the others as NumPy does.
using Broadcast = py::array_t<double, py::array::forcecast>;

void bind_graph(py::module_& module) {
  py::class_<Graph>(module, "Graph")
      .def(py::init())
      .def("constant", [](Graph& g, double value) { return g.constant(value); })
      .def("input",
           [](Graph& g, std::uint8_t varies, double value) { return g.input(varies, value); })
      .def(
          "apply",
          [](Graph& g, int op, Node a, Node b, Node c) {
            require(op >= 0 && op < operation_count, "no such operation");
            return g.apply(static_cast<Op>(op), checked(g, a), checked(g, b), checked(g, c));
          },
          py::arg("op"), py::arg("a"), py::arg("b") = 0, py::arg("c") = 0)
      .def("sum", [](Graph& g, const Nodes& terms) { return g.sum(checked(g, terms)); })
      .def("varies", [](const Graph& g, Node n) { return g[checked(g, n)].varies; })
      .def("value",
           [](const Graph& g, Node n) {
             return g.is_constant(checked(g, n)) ? std::optional(g.value(n)) : std::nullopt;
           })
      .def("slots",
           [](Graph& g, const Nodes& nodes) {
             std::vector<Slot> slots;
             for (Node n : checked(g, nodes)) slots.push_back(g[n].slot);
             require(!std::ranges::count(slots, no_slot), "the node has no slot");
             return slots;
           })
      .def("inputs",
           [](Graph& g, const Nodes& roots) {
             Nodes cone = g.cone(checked(g, roots));
             std::erase_if(cone, [&](Node n) { return g[n].op != Op::input; });
             return cone;
           })
      .def(
          "listing",
          [](Graph& g, const Nodes& roots, std::uint8_t through) {
            std::vector<std::tuple<Node, int, Nodes>> listing;
            for (Node n : g.cone(checked(g, roots), through)) {
              const auto first = g[n].operands.begin();
              listing.emplace_back(n, static_cast<int>(g[n].op),
                                   Nodes(first, first + arity(g[n].op)));
            }
            return listing;
          },
          py::arg("roots"), py::arg("through") = 0xff)
      .def("differentiate",
           [](Graph& g, const Nodes& functions, const Nodes& variables) {
             Jacobian jacobian = differentiate(g, checked(g, functions), checked(g, variables));
             return std::pair(std::move(jacobian.pattern), std::move(jacobian.entries));
           })
      .def(
          "compile",
          [](Graph& g, const Nodes& outputs, bool hoist) {
            return ProgramPtr(new Program(g, checked(g, outputs), hoist), WithCode{});
          },
          py::arg("outputs"), py::arg("hoist") = false)
      .def_property_readonly("hoisted", [](const Graph& g) { return g.hoisted(); })
      .def_property_readonly("image", [](const Graph& g) { return g.image(); });
}

void bind_program(py::module_& module) {
  py::class_<Program, ProgramPtr>(module, "Program")
      .def("__len__", [](const Program& p) { return p.instructions().size(); })
      .def_property_readonly("outputs", [](const Program& p) { return p.outputs(); })
      .def_property_readonly("instructions",
                             [](const Program& p) {
                               std::vector<std::tuple<int, Slot, Slot, Slot, Slot>> listing;
                               for (const auto& [op, result, x] : p.instructions()) {
                                 listing.emplace_back(static_cast<int>(op), result, x[0], x[1],
                                                      x[2]);
                               }
                               return listing;
                             })
      .def("install",
           [](const ProgramPtr& p, std::uintptr_t address, py::object owner) {
             const auto code = machine_code(p, address, std::move(owner));
             p->install(code);
           })
      .def("run",
           [](const Program& p, std::vector<double> values) {
             Workspace workspace = workspace_for(p, std::move(values));
             std::vector<double> out(p.size());
             p.run(workspace, out.data());
             return out;
           })
      .def("bound", [](const Program& p, std::vector<double> low, const std::vector<double>& high) {
        require(low.size() == high.size(), "the bounds differ in length");
        const Workspace workspace = workspace_for(p, std::move(low));
        IntervalWorkspace ranges;
        ranges.load(p, workspace);
        for (Slot slot : p.reads()) ranges[slot].high = high[slot];
        ranges.run(p, nullptr);
        std::vector<std::pair<double, double>> out;
        for (Slot slot : p.outputs()) out.emplace_back(ranges[slot].low, ranges[slot].high);
        return out;
      });
}

void bind_linear(py::module_& module) {
  py::class_<Pattern>(module, "Pattern")
      .def_readonly("starts", &Pattern::starts)
      .def_readonly("columns", &Pattern::columns)
      .def("solve",
           [](const Pattern& pattern, const std::vector<double>& entries, std::vector<double> x) {
             require(entries.size() == pattern.entries() && x.size() == pattern.rows() &&
                         all_below(pattern.columns, x.size()),
                     "the sizes do not agree");
             LinearSolver solver(pattern);
             const std::vector<double> shift(x.size()), weights(x.size(), 1.0);
             const bool solved = solver.factor({&pattern, entries, shift, 1}) &&
                                 solver.solve(x.data(), weights.data());
             constexpr const char* names[] = {"dense", "sparse", "iterative"};
             return std::pair(names[static_cast<int>(solver.method())],
                              solved ? std::optional(x) : std::nullopt);
           });
}

}  // namespace

void bind_maths(py::module_& module) {
  py::dict operations;
#define X(name, operands)                                                  \
  operations[#name] = py::make_tuple(static_cast<int>(Op::name), operands, \
                                     reinterpret_cast<std::uintptr_t>(scalar_function(Op::name)));
  MESOCELL_OPERATIONS(X)
#undef X
  module.attr("OPERATIONS") = operations;
  module.def("apply_to_arrays",
             [](int op, const Broadcast& a, const Broadcast& b, const Broadcast& c) {
               require(op >= 0 && op < operation_count, "no such operation");
               require(static_cast<Op>(op) != Op::recall && static_cast<Op>(op) != Op::epoch,
                       "arrays have no past");
               const auto function = scalar_function(static_cast<Op>(op));
               return py::vectorize([function](double x, double y, double z) {
                 return function(x, y, z, nullptr);
               })(a, b, c);
             });
  module.attr("AT_EVENTS") = Varies::at_events;
  module.attr("WITH_TIME") = Varies::with_time;
  module.attr("WITH_STATE") = Varies::with_state;
  module.attr("AT_FIRINGS") = Varies::at_firings;
  module.attr("IN_SPACE") = Varies::in_space;
  bind_linear(module);
  bind_program(module);
  bind_graph(module);
}

}  // namespace mesocell
