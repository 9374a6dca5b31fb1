#include <pybind11/complex.h>

#include "bindings/bindings.hpp"
#include "steady/search.hpp"

namespace mesocell {
namespace {

SteadyState search_from(Kinetics& kinetics, const std::vector<bool>& is_amount,
                        const py::function& eigenvalues, const py::function& report, Table row) {
  whole(idle(kinetics));
  require(!kinetics.jumps() && !kinetics.subsystem(),
          "the process must be deterministic and well mixed");
  require(is_amount.size() == kinetics.equations().size() &&
              static_cast<std::size_t>(row.size()) == kinetics.columns(),
          "each variable needs a mark, and each output a place in the row");
  const std::vector<char> marks(is_amount.begin(), is_amount.end());
  const std::span outputs(row.mutable_data(), kinetics.columns());
  const Eigensolver solver = [&](std::span<const double> matrix, std::size_t rows) {
    using Values = py::array_t<std::complex<double>, py::array::c_style | py::array::forcecast>;
    const py::gil_scoped_acquire lock;
    return to_vector(Values(eigenvalues(Array({rows, rows}, matrix.data()))));
  };
  const auto on_report = [&](double) { call_back(kinetics, report, 0, kinetics.interpreted()); };
  SteadyState found;
  transform(kinetics, [&] {
    const py::gil_scoped_release unlock;
    found = find_steady_state(kinetics, marks, solver, on_report, outputs);
  });
  return found;
}

const char* name_of_outcome(const SteadyState& found) {
  constexpr std::array names{"rests", "unstable",       "oscillates",    "grows",   "negative",
                             "lost",  "endless_events", "endless_input", "restless"};
  return names[static_cast<std::size_t>(found.outcome)];
}

}  // namespace

void bind_steady(py::module_& module) {
  using namespace py::literals;
  py::class_<SteadyState>(module, "SteadyState")
      .def_property_readonly("outcome", &name_of_outcome)
      .def_readonly("time", &SteadyState::time)
      .def_readonly("index", &SteadyState::index)
      .def_readonly("value", &SteadyState::value)
      .def_readonly("noisiest", &SteadyState::noisiest)
      .def_readonly("noise_share", &SteadyState::noise_share)
      .def_readonly("revived", &SteadyState::revived)
      .def_readonly("is_stability_known", &SteadyState::is_stability_known)
      .def_readonly("limitless", &SteadyState::limitless);
  module.def("find_steady_state", &search_from, "kinetics"_a, "is_amount"_a, "eigenvalues"_a,
             "report"_a, "row"_a.noconvert());
}

}  // namespace mesocell
