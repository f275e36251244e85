// Amplifiers and their inverses.

#include "arrays.h"

#include <gnuradio/rls_precoding/tables.h>

namespace gr::rls_precoding
{

void bind_amplifiers(py::module_& module)
{
    py::class_<RadialMap::Curve>(module, "Curve")
        .def(py::init([](float range, const py::buffer& intercept, const py::buffer& slope) {
            const Dense<Sample> intercepts(intercept, 1), slopes(slope, 1);
            RadialMap::Curve curve{range, {}};
            for (std::size_t i = 0; i < std::min(intercepts.extent(0), slopes.extent(0)); ++i)
                curve.cells.push_back({intercepts.data()[i], slopes.data()[i]});
            return curve;
        }));

    py::class_<RadialMap, std::shared_ptr<RadialMap>>(module, "RadialMap")
        .def(py::init<const std::vector<RadialMap::Curve>&, const std::vector<std::size_t>&>())
        .def("apply", [](const RadialMap& map, const py::buffer& in, const py::buffer& out) {
            return on_stream(
                in, map.antennas, out, map.antennas,
                [&](auto from, auto count, auto to) { return apply(map, from, count, to); });
        });

    py::class_<RadialSeries, std::shared_ptr<RadialSeries>>(module, "RadialSeries")
        .def(py::init<float, float, std::vector<Sample>>());
}

} // namespace gr::rls_precoding
