#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <span>

#include "bindings/access.hpp"
#include "checks/checks.hpp"

namespace mesocell {

namespace py = pybind11;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Indices = py::array_t<std::uint32_t, py::array::c_style | py::array::forcecast>;

template <class T, int flags>
std::vector<T> to_vector(const py::array_t<T, flags>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class T, int flags>
std::span<const T> to_span(const py::array_t<T, flags>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

// Keeps a Python object for as long as the core needs it, on whichever thread that ends.
inline std::shared_ptr<py::object> kept(py::object object) {
  return {new py::object(std::move(object)), [](py::object* own) {
            const py::gil_scoped_acquire lock;
            delete own;
          }};
}

// This deleter of a program or a kernel keeps the owners of its machine code until then.
struct WithCode {
  std::vector<std::shared_ptr<py::object>> owners;

  void operator()(auto* object) const { delete object; }
};

// An address is the one thing from Python that cannot be checked.
template <class T>
typename T::MachineCode machine_code(const std::shared_ptr<T>& user, std::uintptr_t address,
                                     py::object owner) {
  require(user != nullptr, "a program is missing");
  std::get_deleter<WithCode>(user)->owners.push_back(kept(std::move(owner)));
  return reinterpret_cast<typename T::MachineCode>(address);
}

// A part of a plan can be set and not read, since a reference into it would dangle once it is set
// again.
template <class Class, class Plan, class T>
void def_part(Class& bound, const char* name, T Plan::* part) {
  bound.def_property(name, nullptr, [part](typename Class::type& plan, T value) {
    if constexpr (requires { plan.opened(); }) plan.opened();
    plan.*part = std::move(value);
  });
}

// Lets Ctrl-C stop a loop that runs without the interpreter's lock.
inline void check_signals(double = 0) {
  const py::gil_scoped_acquire lock;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

// Loops run without the interpreter's lock. This takes it back for a moment, to let Python see
// Ctrl-C, draw its progress bar and install machine code.
inline void call_back(Process& process, const py::function& report, double fraction,
                      std::uint64_t interpreted) {
  const py::gil_scoped_acquire lock;
  const InPhase open(process, Access::Phase::reporting);
  check_signals();
  report(fraction, interpreted);
}

// Filled in place, so never a converted copy.
using Table = py::array_t<double, py::array::c_style>;

// The array takes the vector's memory.
template <class T>
py::array_t<T> released(std::vector<T>& values) {
  auto* const own = new std::vector<T>(std::move(values));
  const py::capsule owner(own, [](void* memory) { delete static_cast<std::vector<T>*>(memory); });
  return py::array_t<T>(std::ssize(*own), own->data(), owner);
}

// Programs compiled after a process was made use slots that it does not have yet.
inline void extend(Workspace& workspace, const std::vector<double>& image) {
  std::vector<double>& values = workspace.values;
  if (image.size() > values.size())
    values.insert(values.end(), image.begin() + std::ssize(values), image.end());
}

inline Extent extent_of(const Workspace& workspace) { return {workspace.values.size()}; }

// The process for a plan of the slots that `graph` has now. `check_subsystem` gives the shape of
// what `make_subsystem` makes.
std::unique_ptr<Kinetics> make_kinetics(const Graph& graph, Plan plan, Settings settings,
                                        const Subsystem::Maker& make_subsystem,
                                        const std::function<Digest(const Plan&)>& check_subsystem);

void bind_maths(py::module_& module);
void bind_plan(py::module_& module);
void bind_space(py::module_& module);
void bind_partition(py::module_& module);
void bind_vesicles(py::module_& module);
void bind_processes(py::module_& module);
void bind_steady(py::module_& module);
void bind_rules(py::module_& module);
void bind_voltage(py::module_& module);
void bind_voxels(py::module_& module);

}  // namespace mesocell
