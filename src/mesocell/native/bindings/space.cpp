#include "bindings/bindings.hpp"
#include "space/spatial.hpp"
#include "vesicles/vesicle_process.hpp"

namespace mesocell {
namespace {

using namespace py::literals;
using mesocell::to_vector;

std::optional<std::vector<Index>> to_vector(const std::optional<Indices>& array) {
  return array ? std::optional(to_vector(*array)) : std::nullopt;
}

// Element k of `sizes` and `links` goes to `positions[k]`.
std::shared_ptr<Space> make_space(const Array& sizes, double total, const Indices& positions,
                                  const Indices& links, const Array& couplings,
                                  const std::vector<std::pair<Index, Indices>>& sides,
                                  const Indices& clusters) {
  const auto size = static_cast<std::size_t>(sizes.size());
  const std::span<const Index> ends = to_span(links), places = to_span(positions);
  require(size > 0 && size <= most_elements && places.size() == size && all_below(places, size) &&
              clusters.size() == sizes.size() && links.size() == 2 * couplings.size() &&
              all_below(ends, size),
          "the arrays of a space do not agree");
  require(is_positive(total) && std::ranges::all_of(to_span(sizes), is_positive) &&
              std::ranges::all_of(to_span(couplings), is_zero_or_positive),
          "sizes must be positive, and couplings finite and not negative");
  auto space = std::make_shared<Space>(to_span(sizes), total, places, ends, to_span(couplings));
  require(std::ranges::all_of(space->shares, is_positive), "each element needs its own position");
  space->clusters = to_vector(clusters);
  require(std::ranges::is_sorted(space->clusters), "the elements must be in the clusters' order");
  for (const auto& [side, cells] : sides) {
    require(cells.size() == sizes.size(), "each element needs a cell on each side");
    space->sides.push_back({side, to_vector(cells)});
  }
  return space;
}

// Turns a value for each link, whose ends are given by their positions, into one for each hop.
py::array_t<double> by_hop(const Space& space, const Indices& links, const Array& values) {
  require(links.size() == 2 * values.size() &&
              std::cmp_equal(links.size(), space.neighbours.entries()) &&
              all_below(to_span(links), space.size()),
          "these are not the links of the space");
  std::vector<double> found(links.size());
  for (std::size_t k = 0; k < found.size(); ++k) {
    const Index from = links.data()[k], to = links.data()[k ^ 1];
    require(std::ranges::binary_search(space.neighbours.row(from), to), "no such link");
    found[space.link(from, to)] = values.data()[k / 2];
  }
  return released(found);
}

using Edits = std::vector<std::shared_ptr<Edit>>;

std::vector<std::shared_ptr<const Edit>> checked(const PartOf<Spatial>& spatial,
                                                 const Edits& edits) {
  for (const auto& edit : edits) {
    require(edit != nullptr, "an edit is missing");
    check(*edit, spatial.part.plan(), spatial.owner.state().plan);
  }
  return {edits.begin(), edits.end()};
}

void bind_plans(py::module_& module) {
  using Slots = std::vector<Slot>;
  py::class_<Space, std::shared_ptr<Space>>(module, "Space")
      .def(py::init(&make_space), "sizes"_a, "total"_a, "positions"_a, "links"_a, "couplings"_a,
           "sides"_a, "clusters"_a)
      .def("by_hop", &by_hop);
  py::class_<Variable>(module, "Variable")
      .def(py::init(
               [](Slot slot, Index space, bool counted, double diffusion, const Array& mobility) {
                 return Variable{slot, space, counted, diffusion, to_vector(mobility)};
               }),
           "slot"_a, "space"_a, "counted"_a, "diffusion"_a, "mobility"_a);
  py::class_<LocalChannel>(module, "LocalChannel")
      .def(py::init<Index, ProgramPtr, std::vector<std::pair<Slot, double>>, Slots, ProgramPtr,
                    bool>(),
           "number"_a, "coefficient"_a, "factors"_a, "targets"_a, "changes"_a, "is_total"_a);
  py::class_<LocalPlan>(module, "LocalPlan")
      .def(py::init<ProgramPtr, Slots, Derivatives, Slots, std::vector<LocalChannel>, ProgramPtr>(),
           "rates"_a, "targets"_a, "jacobian"_a, "sources"_a, "channels"_a, "activity"_a);
  py::class_<Term>(module, "Term")
      .def(py::init([](std::size_t column, Index space, ProgramPtr value,
                       const std::optional<Indices>& elements, double scale, bool is_whole) {
             return Term{column, space, std::move(value), to_vector(elements), scale, is_whole};
           }),
           "column"_a, "space"_a, "value"_a, "elements"_a, "scale"_a, "is_whole"_a);
  py::enum_<SpacePlan::Method>(module, "SpatialMethod")
      .value("ode", SpacePlan::Method::ode)
      .value("strang", SpacePlan::Method::strang)
      .value("rk4", SpacePlan::Method::rk4)
      .value("ssa", SpacePlan::Method::ssa)
      .value("split", SpacePlan::Method::split);
  py::class_<SpacePlan>(module, "SpacePlan")
      .def(py::init([](SpacePlan::Method method, const std::vector<std::shared_ptr<Space>>& spaces,
                       std::vector<Variable> variables, std::vector<LocalPlan> local,
                       std::vector<Term> terms, ProgramPtr moving, double longest_step,
                       std::size_t threads, std::shared_ptr<VesiclePlan> vesicles) {
             return SpacePlan{method,
                              {spaces.begin(), spaces.end()},
                              std::move(variables),
                              std::move(local),
                              std::move(terms),
                              std::move(moving),
                              longest_step,
                              threads,
                              std::move(vesicles)};
           }),
           "method"_a, "spaces"_a, "variables"_a, "local"_a, "terms"_a, "moving"_a,
           "longest_step"_a, "threads"_a, "vesicles"_a);
}

}  // namespace

void bind_space(py::module_& module) {
  bind_plans(module);
  py::enum_<Edit::Kind>(module, "EditKind")
      .value("scatter", Edit::Kind::scatter)
      .value("even", Edit::Kind::even)
      .value("clamp", Edit::Kind::clamp)
      .value("release", Edit::Kind::release);
  py::class_<Edit, std::shared_ptr<Edit>>(module, "Edit")
      .def(py::init([](Edit::Kind kind, Index space, Slot slot,
                       const std::optional<Indices>& elements, const Array& values) {
        return std::make_shared<Edit>(kind, space, slot, to_vector(elements), to_vector(values));
      }));

  using Held = PartOf<Spatial>;
  py::class_<Held>(module, "Spatial")
      .def_property_readonly(
          "vesicles", py::cpp_function(
                          [](const Held& spatial) {
                            require(spatial.part.vesicles(), "there are no vesicles");
                            return PartOf<VesicleProcess>{spatial.owner, *spatial.part.vesicles()};
                          },
                          py::keep_alive<0, 1>()))
      .def_property(
          "archives_own_part", [](const Held& spatial) { return spatial.part.archives_own_part; },
          [](const Held& spatial, bool value) { spatial.looked_at().archives_own_part = value; })
      .def("start_with",
           [](const Held& spatial, const Edits& together, const Edits& afterwards) {
             idle(spatial.owner);
             spatial.part.start = {checked(spatial, together), checked(spatial, afterwards)};
           })
      .def("edit",
           [](const Held& spatial, const Edit& edit) {
             check(edit, spatial.part.plan(), spatial.owner.state().plan);
             transform(whole(spatial.owner), [&] {
               spatial.part.edit(edit);
               spatial.owner.edit();
             });
           })
      .def("evaluate", [](const Held& spatial, Index space, const ProgramPtr& program) {
        const SpacePlan& plan = spatial.part.plan();
        require(space < plan.spaces.size(), "no such space");
        Array values(static_cast<py::ssize_t>(plan.spaces[space]->size()));
        extent_of(whole(still(spatial.owner)).state().workspace).holds(program, 1);
        const InPhase busy(spatial.owner, Access::Phase::busy);
        spatial.part.evaluate(space, *program, values.mutable_data());
        return values;
      });
}

}  // namespace mesocell
