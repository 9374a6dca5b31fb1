#include "voxels/voxels.hpp"

#include "bindings/bindings.hpp"
#include "linear/disjoint_sets.hpp"
#include "process/monitor.hpp"

namespace mesocell {
namespace {

using Numbers = py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>;

py::tuple voxelise_rows(const Array& rows, std::size_t threads) {
  require(rows.ndim() == 2 && rows.shape(0) > 0 && rows.shape(1) == 15 && threads > 0,
          "a solid is two points with radii, two normals and its open ends");
  std::vector<Solid> solids;
  for (py::ssize_t i = 0; i < rows.shape(0); ++i) {
    const double* const row = rows.data(i, 0);
    require(std::all_of(row, row + 15, is_finite) && row[3] >= 0 && row[7] >= 0 && row[14] >= 0 &&
                row[14] < 4,
            "a solid must be finite, with radii that are not negative");
    const auto at = [&](int k) { return Vector{row[k], row[k + 1], row[k + 2]}; };
    solids.emplace_back(at(0), row[3], at(4), row[7], at(8), at(11),
                        static_cast<unsigned>(row[14]));
    for (int axis = 0; axis < 3; ++axis) {
      const LineSegment extent = solids.back().extent(axis);
      require(extent.low >= 1 && extent.high < (1 << 21) - 2, "a solid lies outside the lattice");
    }
  }
  Voxels found;
  {
    const py::gil_scoped_release unlocked;
    Monitor monitor(check_signals);
    found = voxelise(solids, threads, [&] { monitor.tick(0, 100'000); });
  }
  return py::make_tuple(released(found.centres), released(found.volumes), released(found.owners),
                        released(found.faces.ends), released(found.faces.apertures),
                        released(found.patches), released(found.areas), released(found.rims.ends),
                        released(found.rims.apertures));
}

std::span<const std::int32_t> checked_ends(const Numbers& links, py::ssize_t nodes) {
  const std::span<const std::int32_t> ends = to_span(links);
  require(nodes >= 0 && nodes <= INT32_MAX && ends.size() % 2 == 0 &&
              std::ranges::all_of(ends, [=](auto end) { return end >= 0 && end < nodes; }),
          "a link leads outside its graph");
  return ends;
}

py::tuple components(py::ssize_t nodes, const Numbers& links) {
  const std::span<const std::int32_t> ends = checked_ends(links, nodes);
  DisjointSets pieces(nodes);
  for (std::size_t k = 0; k < ends.size(); k += 2) pieces.join(ends[k], ends[k + 1]);
  std::vector<std::int32_t> labels(nodes);
  std::int32_t count = 0;
  for (DisjointSets::Node node = 0; node < labels.size(); ++node)
    labels[node] = pieces.of(node) == node ? count++ : labels[pieces.of(node)];
  return py::make_tuple(count, released(labels));
}

}  // namespace

void bind_voxels(py::module_& module) {
  module.def("voxelise", &voxelise_rows);
  module.def("feed_slivers", [](py::array_t<double, py::array::c_style> sizes, const Numbers& links,
                                const Array& couplings, std::size_t takers, double least) {
    const std::span<const std::int32_t> ends = checked_ends(links, sizes.size());
    require(links.size() == 2 * couplings.size(), "each link needs a coupling");
    feed_slivers({sizes.mutable_data(), static_cast<std::size_t>(sizes.size())}, ends,
                 {couplings.data(), ends.size() / 2}, takers, least);
  });
  module.def("components", &components);
}

}  // namespace mesocell
