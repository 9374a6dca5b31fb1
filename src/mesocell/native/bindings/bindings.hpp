#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace mesocell {

namespace py = pybind11;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

inline void require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

void bind_maths(py::module_& module);
void bind_plan(py::module_& module);
void bind_space(py::module_& module);
void bind_processes(py::module_& module);
void bind_voxels(py::module_& module);

}  // namespace mesocell
