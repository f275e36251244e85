// The kernels of a simulated link.

#include "arrays.h"

#include <gnuradio/rls_precoding/link.h>
#include <gnuradio/rls_precoding/product.h>

namespace gr::rls_precoding
{

void bind_link(py::module_& module)
{
    py::class_<Product>(module, "Product")
        .def(py::init([](const py::buffer& matrix) {
            const Dense<std::complex<double>> a(matrix, 2);
            return make_product(a.data(), a.extent(0), a.extent(1));
        }))
        .def("apply", [](const Product& product, const py::buffer& in, const py::buffer& out) {
            on_stream(in, product.inputs, out, product.outputs,
                      [&](auto from, auto count, auto to) { product.apply(from, count, to); });
        });

    module.def("add_noise", [](const py::buffer& in, const py::buffer& out, std::uint64_t key,
                               std::uint64_t first, float power) {
        const std::size_t length = Dense<Sample>(in, 2).extent(1);
        on_stream(in, length, out, length, [&](auto from, auto count, auto to) {
            add_noise({key, first, power}, from, count * length, to);
        });
    });

    module.def("compare", [](const py::buffer& received, const py::buffer& sent,
                             const py::buffer& gains, float amplitude, const py::buffer& energies) {
        const Dense<Sample> y(received, 2), s(sent, 2), gain(gains, 1);
        const Dense<double> sums(energies, 2, true);
        const std::size_t users = gain.extent(0);
        if (y.info.shape != s.info.shape || y.extent(1) != users || sums.extent(0) != 2 ||
            sums.extent(1) != users)
            throw std::invalid_argument("the arrays' shapes do not fit the kernel");
        const Unlocked unlocked(2 * y.size(), kShortSum);
        return compare({y.data(), s.data(), gain.data(), amplitude, y.extent(0), users},
                       sums.data(), sums.data() + users);
    });

    module.def("energy", [](const py::buffer& vectors) {
        const Dense<Sample> x(vectors, 2);
        const Unlocked unlocked(x.size(), kShortSum);
        return energy(x.data(), x.size());
    });

    module.def("learn", [](const py::buffer& received, const py::buffer& sent,
                           const py::buffer& correlations, const py::buffer& energies,
                           const py::buffer& inverses, const std::optional<py::buffer>& out) {
        const Dense<Sample> y(received, 2), s(sent, 2), inverse(inverses, 1, true);
        const Dense<std::complex<double>> correlation(correlations, 1, true);
        const Dense<double> energy(energies, 1, true);
        const Dense<Sample> corrected(out.value_or(received), 2, out.has_value());
        const std::size_t users = y.extent(1);
        if (s.info.shape != y.info.shape || corrected.info.shape != y.info.shape ||
            correlation.size() != users || energy.size() != users || inverse.size() != users)
            throw std::invalid_argument("the arrays' shapes do not fit the kernel");
        const Unlocked unlocked(16 * y.size(), kShortSum);
        learn({users, correlation.data(), energy.data(), inverse.data()}, y.data(), s.data(),
              y.extent(0), out ? corrected.data() : nullptr);
    });
}

} // namespace gr::rls_precoding
