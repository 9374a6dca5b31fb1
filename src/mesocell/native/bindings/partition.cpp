#include "bindings/bindings.hpp"
#include "platform/memory.hpp"
#include "space/ranks/partitioner.hpp"
#include "space/spatial.hpp"

namespace mesocell {
namespace {

// `border` is an `engine.runtime.ranks.Halo`. The core calls it without the interpreter's lock.
Communicator communicator_of(py::object border) {
  const py::array outgoing = border.attr("outgoing"), incoming = border.attr("incoming");
  const auto counts = [](py::array array) {
    require(array.dtype().is(py::dtype::of<Count>()) && array.flags() & py::array::c_style,
            "a message must be contiguous counts");
    return std::span(static_cast<Count*>(array.mutable_data()), array.size());
  };
  const auto held = kept(py::make_tuple(border, outgoing, incoming));
  const auto call = [held](const char* name) {
    return [=]<class... T>(std::span<T>... values) {
      const py::gil_scoped_acquire lock;
      (*held)[py::int_(0)].attr(name)(
          py::memoryview::from_memory(values.data(), values.size_bytes())...);
    };
  };
  return {counts(outgoing), counts(incoming), call("send"),
          call("receive"),  call("add"),      call("join")};
}

py::tuple chunks(const PartOf<Spatial>& held, std::size_t count) {
  const Spatial& spatial = held.looked_at();
  require(count > 0 && count <= most_elements && spatial.obstacle_to_partition().empty(),
          "it cannot be divided");
  Chunks found = chunks_of(spatial.fields(), count);
  return py::make_tuple(released(found.cuts), released(found.loads), released(found.pairs),
                        released(found.volumes));
}

SpacePlan divide(const PartOf<Spatial>& held, const Indices& cut_array, const Indices& owners,
                 Index rank, const py::function& connect) {
  const Spatial& spatial = held.looked_at();
  require(spatial.obstacle_to_partition().empty(), "it cannot be divided");
  const std::vector<Index> cuts = to_vector(cut_array);
  Index clusters = 0;
  for (const auto& space : spatial.plan().spaces)
    clusters = std::max(clusters, space->clusters.back() + 1);
  require(cut_array.size() == owners.size() + 1 && std::ranges::is_sorted(cuts) && cuts[0] == 0 &&
              cuts.back() == clusters,
          "these are not chunks of the domain");
  return partitioned(spatial.plan(), cuts, to_vector(owners), rank, [&](auto neighbours) {
    py::list listed;
    std::size_t outgoing = 0, incoming = 0;
    for (const Partition::Neighbour& each : neighbours) {
      listed.append(py::make_tuple(each.rank, each.outgoing, each.incoming));
      outgoing += each.outgoing;
      incoming += each.incoming;
    }
    Communicator communicator = communicator_of(connect(listed));
    require(communicator.outgoing.size() == outgoing && communicator.incoming.size() == incoming,
            "the messages have the wrong sizes");
    return communicator;
  });
}

}  // namespace

void bind_partition(py::module_& module) {
  module.def("obstacle_to_partition",
             [](const PartOf<Spatial>& spatial) { return spatial.part.obstacle_to_partition(); });
  module.def("return_free_memory", &return_free_memory);
  module.def("chunks", &chunks);
  module.def("divide", &divide);
}

}  // namespace mesocell
