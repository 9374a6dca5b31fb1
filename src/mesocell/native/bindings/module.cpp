#include "bindings/bindings.hpp"

namespace mesocell {
namespace {

// An object that `__new__` alone has made has no content, and pybind11 would use it all the same.
// The older ways of pickling abort in an attempt to make one.
void refuse_empty_objects(py::module_& module) {
  const py::cpp_function refusal([](const py::args&) {
    throw py::type_error("an object of the core cannot be pickled, or made but by its class");
  });
  for (const auto& [name, item] : py::dict(module.attr("__dict__"))) {
    if (!py::type::of(item).is(py::type::of(module.attr("Graph"))) ||
        py::hasattr(item, "__members__"))
      continue;
    // Setting the attribute would also replace what a call of the class uses.
    auto* const type = reinterpret_cast<PyTypeObject*>(item.ptr());
    for (const char* method : {"__new__", "__reduce__"})
      py::handle(type->tp_dict)[method] = refusal;
    PyType_Modified(type);
  }
}

}  // namespace
}  // namespace mesocell

PYBIND11_MODULE(_core, module) {
  module.doc() = "The C++ core of mesocell. Not a public interface.";
  mesocell::bind_maths(module);
  mesocell::bind_plan(module);
  mesocell::bind_vesicles(module);
  mesocell::bind_space(module);
  mesocell::bind_partition(module);
  mesocell::bind_processes(module);
  mesocell::bind_steady(module);
  mesocell::bind_rules(module);
  mesocell::bind_voltage(module);
  mesocell::bind_voxels(module);
  mesocell::refuse_empty_objects(module);
}
