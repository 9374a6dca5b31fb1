#include "bindings/bindings.hpp"
#include "vesicles/vesicle_process.hpp"

namespace mesocell {
namespace {

using namespace py::literals;

template <class Row, class T, int flags>
std::vector<Row> rows_of(const py::array_t<T, flags>& array) {
  require(array.nbytes() % sizeof(Row) == 0, "an array has the wrong shape");
  std::vector<Row> rows(array.nbytes() / sizeof(Row));
  if (!rows.empty()) std::memcpy(rows.data(), array.data(), array.nbytes());
  return rows;
}

template <class Row>
std::vector<Row> points_of(const Array& coordinates) {
  require(std::ranges::all_of(to_span(coordinates), is_finite), "a point must be finite");
  return rows_of<Row>(coordinates);
}

// Gives a plain struct a constructor that takes its members in order.
template <class Struct, class... Members, class... Names>
py::class_<Struct> bind_struct(py::module_& module, const char* name, Names... names) {
  return py::class_<Struct>(module, name)
      .def(py::init([](Members... members) { return Struct{std::move(members)...}; }),
           py::arg(names)...);
}

void bind_shapes(py::module_& module) {
  py::class_<Surface, std::shared_ptr<Surface>>(module, "Surface")
      .def(py::init([](const Array& corners) {
        return std::make_shared<Surface>(points_of<Triangle>(corners));
      }));
  py::class_<CollisionMesh, std::shared_ptr<CollisionMesh>>(module, "CollisionMesh")
      .def(py::init([](const Array& points, const Indices& corners) {
        require(corners.size() > 0 && all_below(to_span(corners), points.size() / 3),
                "no such point");
        return std::make_shared<CollisionMesh>(points_of<Vector>(points),
                                               rows_of<CollisionMesh::Corners>(corners));
      }))
      .def("contains", [](const CollisionMesh& walls, const Vector& from, const Vector& to) {
        const Index first = walls.locate(from);
        return first != none && walls.walk(first, from, to) != none;
      });
}

void bind_plan_parts(py::module_& module) {
  using Conditions = std::vector<Condition>;
  using Numbers = std::vector<Index>;
  using Amounts = std::vector<std::pair<Index, Count>>;
  py::enum_<Holding::Seat>(module, "Seat")
      .value("surface", Holding::Seat::surface)
      .value("link", Holding::Seat::link)
      .value("inside", Holding::Seat::inside);
  using enum Rule::Action;
  py::enum_<Rule::Action>(module, "Action")
      .value("react", react)
      .value("bind", bind)
      .value("unbind", unbind)
      .value("collapse", collapse)
      .value("kiss", kiss)
      .value("bud", bud)
      .value("generate", generate)
      .value("dissolve", dissolve);
  bind_struct<Holding, Holding::Seat, Slot, double, double, double>(
      module, "Holding", "seat", "total", "diffusion", "shortest", "longest");
  bind_struct<BodyKind, bool, Index, double, double, Slot, std::vector<Holding>>(
      module, "BodyKind", "is_raft", "space", "radius", "diffusion", "total", "holdings");
  bind_struct<Group, Index, Count, Numbers, std::vector<Vector>, std::vector<Count>, bool>(
      module, "Group", "kind", "count", "elements", "points", "contents", "is_fixed");
  bind_struct<Condition, Index, Count, bool>(module, "Condition", "subject", "count",
                                             "is_required");
  bind_struct<Fate, Index, Index, bool, double, Count>(module, "Fate", "source", "to", "ends_free",
                                                       "chance", "most");
  bind_struct<Rule::Reactant, Index, Index>(module, "Reactant", "holding", "becomes");
  bind_struct<Rule, Rule::Action, Index, Index, ProgramPtr, bool, Conditions, Conditions, int,
              std::optional<Slot>, std::vector<Rule::Reactant>, Amounts, Amounts, std::vector<Slot>,
              std::vector<std::pair<Slot, double>>, bool, Index, bool, double, Numbers,
              std::vector<Fate>>(module, "Rule", "action", "kind", "other_kind", "coefficient",
                                 "moves", "conditions", "other_conditions", "motion", "tally",
                                 "reactants", "consumed", "produced", "partners", "changes",
                                 "is_flat", "membrane", "touches", "distance", "faces", "fates");
  bind_struct<Route::Branch, Index, Index, double>(module, "Branch", "source", "to", "weight");
  bind_struct<Route, Index, Index, std::vector<Vector>, std::vector<Route::Branch>, Numbers, double,
              std::vector<double>, Conditions>(module, "Route", "number", "kind", "points",
                                               "branches", "entries", "step", "dwells",
                                               "conditions");
  py::class_<VesiclePlan, std::shared_ptr<VesiclePlan>>(module, "VesiclePlan")
      .def(py::init([](double step, const std::vector<std::shared_ptr<CollisionMesh>>& walls,
                       const std::vector<std::shared_ptr<Surface>>& membranes,
                       std::vector<BodyKind> kinds, std::vector<Group> groups,
                       std::vector<Rule> rules, std::vector<Route> routes) {
             return VesiclePlan{step,
                                {walls.begin(), walls.end()},
                                {membranes.begin(), membranes.end()},
                                std::move(kinds),
                                std::move(groups),
                                std::move(rules),
                                std::move(routes)};
           }),
           "step"_a, "walls"_a, "membranes"_a, "kinds"_a, "groups"_a, "rules"_a, "routes"_a);
}

// Rows of numbers, whose columns `engine.vesicles.tracking` names.
py::tuple snapshot(const PartOf<VesicleProcess>& held, bool with_molecules) {
  whole(held.owner);
  VesicleProcess& vesicles = held.looked_at();
  BodySet& bodies = vesicles.bodies;
  std::vector<double> rows, molecules, links;
  std::vector<Count> contents;
  const auto put = [](std::vector<double>& table, const Vector& point, auto... numbers) {
    table.insert(table.end(), point.begin(), point.end());
    (table.push_back(static_cast<double>(numbers)), ...);
  };
  for (Index i = 0; i < bodies.size(); ++i) {
    const Body& body = bodies[i];
    if (body.kind == none) continue;
    const BodyKind& kind = bodies.kind_of(body);
    const double path =
        body.motor.route == none ? -1.0 : bodies.plan.routes[body.motor.route].number;
    put(rows, body.centre, body.id, body.kind, body.anchors > 0, path);
    put(rows, kind.is_raft ? unit(normal_of((*bodies.plan.membranes[kind.space])[body.element]))
                           : Vector{});
    contents.insert(contents.end(), body.counts.begin(), body.counts.end());
    for (const Molecule& own : body.molecules) {
      if (own.holding == none) continue;
      if (with_molecules)
        put(molecules, bodies.position(body, own), body.id, body.kind, own.holding, own.id);
      if (own.other == none || own.other < i) continue;
      const Body& other = bodies[own.other];
      const Molecule& mate = other.molecules[own.mate];
      put(links, bodies.position(body, own), body.id, body.kind, own.holding);
      put(links, bodies.position(other, mate), other.id, other.kind, mate.holding);
    }
  }
  std::vector<double> events;
  for (const VesicleProcess::Event& event : std::exchange(vesicles.events, {}))
    put(events, event.position, event.body, event.rule, event.time);
  return py::make_tuple(released(rows), released(contents), released(molecules), released(links),
                        released(events));
}

}  // namespace

void bind_vesicles(py::module_& module) {
  bind_shapes(module);
  bind_plan_parts(module);
  module.attr("NONE") = none;
  using Held = PartOf<VesicleProcess>;
  py::class_<Held>(module, "VesicleProcess")
      .def_property(
          "keeps_events", [](const Held& vesicles) { return vesicles.part.keeps_events; },
          [](const Held& vesicles, bool value) { vesicles.looked_at().keeps_events = value; })
      .def("snapshot", &snapshot)
      .def("census", [](const Held& held) {
        VesicleProcess& vesicles = held.looked_at();
        std::size_t count = 0, molecules = 0;
        for (Index i = 0; i < vesicles.bodies.size(); ++i) {
          count += vesicles.bodies[i].kind != none;
          molecules += vesicles.bodies[i].molecules.size();
        }
        return std::pair(count, molecules);
      });
}

}  // namespace mesocell
