// The precoders for a flat channel.

#include "arrays.h"

#include <gnuradio/rls_precoding/precoder.h>

namespace gr::rls_precoding
{

void bind_flat(py::module_& module)
{
    py::class_<Support::Alphabet>(module, "Alphabet")
        .def(py::init([](float inner, float outer) {
            return Support::Alphabet{inner, outer, 0, {}, {}, {}};
        }))
        .def(py::init([](float inner, float outer, float spacing, const py::buffer& drive,
                         const py::buffer& image, const py::buffer& nearest) {
            return Support::Alphabet{inner,
                                     outer,
                                     spacing,
                                     Dense<Sample>(drive, 1).copy(),
                                     Dense<Sample>(image, 1).copy(),
                                     Dense<std::uint16_t>(nearest, 2).copy()};
        }));

    py::class_<Support, std::shared_ptr<Support>>(module, "Support")
        .def(py::init<const std::vector<Support::Alphabet>&, const std::vector<std::size_t>&>());

    py::class_<FrontEnd>(module, "FrontEnd")
        .def(py::init<std::vector<float>, std::shared_ptr<RadialMap>, std::shared_ptr<Support>,
                      std::size_t, std::shared_ptr<RadialRatio>>());

    py::class_<Precoder>(module, "Precoder")
        .def("run", [](const Precoder& precoder, const py::buffer& symbols, const py::buffer& out,
                       bool drive, unsigned threads) {
            const Counters c =
                on_stream(symbols, precoder.users, out, precoder.antennas,
                          [&](auto from, auto count, auto to) {
                              return precoder.run(from, count, to,
                                                  drive ? Stage::drive : Stage::rf_signal, threads);
                          });
            return std::tuple(c.invalid, c.unconverged, c.fallbacks, c.iterations);
        });

    module.def("rls_precoder",
               [](const py::buffer& channel, const FrontEnd& front_end, double rho, double lambda,
                  double l1, double tolerance, int max_iterations, bool amp) {
                   const Dense<std::complex<double>> h(channel, 2);
                   if (h.extent(0) != front_end.radius.size())
                       throw std::invalid_argument("H needs one row for each antenna");
                   const Unlocked unlocked(h.size() * h.extent(1), kShortFactorisation);
                   return make_rls_precoder(h.data(), h.extent(1), front_end,
                                            {rho, lambda, l1, tolerance, max_iterations},
                                            amp ? Solver::amp : Solver::exact);
               });

    module.def("linear_precoder", [](const py::buffer& matrix, const FrontEnd& front_end) {
        const Dense<std::complex<double>> p(matrix, 2);
        if (p.extent(1) != front_end.radius.size())
            throw std::invalid_argument("the matrix needs one column for each antenna");
        return make_linear_precoder(p.data(), p.extent(0), front_end);
    });

    module.attr("LARGEST_SYMBOL") = kLargestSymbol;
}

} // namespace gr::rls_precoding
