#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <span>

#include "maths/program.hpp"
#include "process/process.hpp"

namespace mesocell {

namespace py = pybind11;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Indices = py::array_t<std::uint32_t, py::array::c_style | py::array::forcecast>;

template <class T, int flags>
std::vector<T> to_vector(const py::array_t<T, flags>& array) {
  return {array.data(), array.data() + array.size()};
}

inline void require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

inline bool all_below(std::span<const std::uint32_t> indices, std::size_t limit) {
  return std::ranges::all_of(indices, [=](std::uint32_t i) { return i < limit; });
}

// The array takes the vector's memory.
template <class T>
py::array_t<T> released(std::vector<T>& values) {
  auto* const kept = new std::vector<T>(std::move(values));
  const py::capsule owner(kept, [](void* memory) { delete static_cast<std::vector<T>*>(memory); });
  return py::array_t<T>(std::ssize(*kept), kept->data(), owner);
}

// Programs compiled after a process was made use slots that it does not have yet.
inline void extend(Workspace& workspace, const Graph& graph) {
  std::vector<double>& values = workspace.values;
  if (graph.image().size() <= values.size()) return;
  values.insert(values.end(), graph.image().begin() + std::ssize(values), graph.image().end());
}

// Gives every run, the mean, the sd, and the reaction channels that were starved.
py::tuple record_ensemble(std::size_t columns,
                          const std::function<std::unique_ptr<Process>()>& make,
                          Process& (*chemistry_of)(Process&), const Array& times,
                          std::uint64_t seed, std::size_t runs, std::size_t threads, bool keep_runs,
                          const py::function& report);

void bind_maths(py::module_& module);
void bind_plan(py::module_& module);
void bind_space(py::module_& module);
void bind_vesicles(py::module_& module);
void bind_processes(py::module_& module);
void bind_rules(py::module_& module);
void bind_voltage(py::module_& module);
void bind_voxels(py::module_& module);

}  // namespace mesocell
