// Amplifiers and their inverses.

#include "arrays.h"

#include <gnuradio/rls_precoding/gmp.h>
#include <gnuradio/rls_precoding/tables.h>

namespace gr::rls_precoding
{
namespace
{

// `in` is longer than `out` by the same margin at each end.
template <class Model>
void apply_within(const Models<Model>& models, const py::buffer& in, const py::buffer& out,
                  unsigned threads)
{
    const Dense<Sample> from(in, 2), to(out, 2, true);
    const std::size_t count = to.extent(0);
    if (from.extent(1) != models.size() || to.extent(1) != models.size() || from.extent(0) < count)
        throw std::invalid_argument("the arrays' shapes do not fit the kernel");
    const py::gil_scoped_release release;
    apply(models, from.data(), (from.extent(0) - count) / 2, count, to.data(), threads);
}

} // namespace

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
        .def(
            "apply",
            [](const RadialMap& map, const py::buffer& in, const py::buffer& out,
               unsigned threads) {
                return on_stream(in, map.antennas, out, map.antennas,
                                 [&](auto from, auto count, auto to) {
                                     return apply(map, from, count, to, threads);
                                 });
            },
            py::arg("x"), py::arg("out"), py::arg("threads") = 1);

    py::class_<RadialRatio, std::shared_ptr<RadialRatio>>(module, "RadialRatio")
        .def(py::init<float, float, float, std::vector<Sample>, std::vector<float>>());

    py::class_<Gmp::Term>(module, "GmpTerm")
        .def(py::init<std::ptrdiff_t, std::ptrdiff_t, Series>());
    py::class_<Gmp, std::shared_ptr<Gmp>>(module, "Gmp")
        .def(py::init<float, Taps, Taps, std::vector<Gmp::Term>, Taps>())
        .def_readonly("reach", &Gmp::reach);
    py::class_<GmpInverse::Curve>(module, "InverseCurve").def(py::init<float, float, Series>());
    py::class_<GmpInverse, std::shared_ptr<GmpInverse>>(module, "GmpInverse")
        .def(py::init<Gmp, Taps, GmpInverse::Curve, Taps, std::size_t, Taps, float>())
        .def_readonly("reach", &GmpInverse::reach);
    module.def("amplify", apply_within<Gmp>, py::arg("models"), py::arg("x"), py::arg("out"),
               py::arg("threads") = 1);
    module.def("predistort", apply_within<GmpInverse>, py::arg("models"), py::arg("w"),
               py::arg("out"), py::arg("threads") = 1);
}

} // namespace gr::rls_precoding
