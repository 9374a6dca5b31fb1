#include "bindings/bindings.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The C++ core of mesocell. Not a public interface.";
  mesocell::bind_maths(module);
  mesocell::bind_plan(module);
  mesocell::bind_vesicles(module);
  mesocell::bind_space(module);
  mesocell::bind_processes(module);
  mesocell::bind_rules(module);
  mesocell::bind_voltage(module);
  mesocell::bind_voxels(module);
}
