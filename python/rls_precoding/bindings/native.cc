// The kernels on NumPy arrays. Shapes are checked here; `core` gives the helpful messages.

#include <gnuradio/rls_precoding/instruction_sets.h>
#include <gnuradio/rls_precoding/link.h>
#include <gnuradio/rls_precoding/precoder.h>
#include <gnuradio/rls_precoding/product.h>

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

namespace py = pybind11;
using namespace gr::rls_precoding;

namespace
{

// A dense row-major view, through the buffer protocol. pybind11's own arrays would tie the module
// to the major version of NumPy that pybind11 knows.
template <class T>
struct Dense {
    Dense(const py::buffer& array, py::ssize_t dimensions, bool writable = false)
        : info(array.request(writable))
    {
        const bool aligned = reinterpret_cast<std::uintptr_t>(info.ptr) % alignof(T) == 0;
        if (info.format != py::format_descriptor<T>::format() || info.ndim != dimensions ||
            !aligned || !PyBuffer_IsContiguous(info.view(), 'C'))
            throw std::invalid_argument(
                "expected an aligned, contiguous array of another type or rank");
    }

    T* data() const { return static_cast<T*>(info.ptr); }
    std::size_t extent(std::size_t axis) const
    {
        return static_cast<std::size_t>(info.shape[axis]);
    }
    std::size_t size() const { return static_cast<std::size_t>(info.size); }
    std::vector<T> copy() const { return {data(), data() + size()}; }

    py::buffer_info info;
};

// Releases the GIL, unless the job is over sooner than another thread could wake up and take it.
class Unlocked
{
public:
    Unlocked(std::size_t work, std::size_t shortest)
    {
        if (work > shortest)
            release_.emplace();
    }

private:
    std::optional<py::gil_scoped_release> release_;
};

// Jobs of at most about 20 microseconds.
constexpr std::size_t kShortSum = 1 << 16;           // samples that are read once
constexpr std::size_t kShortFactorisation = 1 << 14; // M K^2

// Calls kernel(in, count, out) without the GIL, on streams of vectors of the given lengths.
template <class Kernel>
auto on_stream(const py::buffer& in, std::size_t inputs, const py::buffer& out, std::size_t outputs,
               Kernel kernel)
{
    const Dense<Sample> from(in, 2), to(out, 2, true);
    if (from.extent(1) != inputs || to.extent(1) != outputs || from.extent(0) != to.extent(0))
        throw std::invalid_argument("the arrays' shapes do not fit the kernel");
    const py::gil_scoped_release release;
    return kernel(from.data(), from.extent(0), to.data());
}

void bind_tables(py::module_& module)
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
}

void bind_precoders(py::module_& module)
{
    py::class_<FrontEnd>(module, "FrontEnd")
        .def(py::init<std::vector<float>, std::shared_ptr<RadialMap>, std::shared_ptr<Support>,
                      std::size_t, std::shared_ptr<RadialSeries>>());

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
}

void bind_product(py::module_& module)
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
}

void bind_link(py::module_& module)
{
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

// The bytes at a capsule's address. The caller vouches for their number and their lifetime.
py::memoryview memory(const py::capsule& capsule, py::ssize_t bytes, bool writable)
{
    return py::memoryview::from_memory(capsule.get_pointer(), bytes, !writable);
}

} // namespace

PYBIND11_MODULE(_native, module)
{
    bind_tables(module);
    bind_precoders(module);
    bind_link(module);
    bind_product(module);
    module.def("memory", memory);
    module.attr("LARGEST_SYMBOL") = kLargestSymbol;
    module.def("instruction_sets", instruction_sets);
    module.def("instruction_set", instruction_set);
    module.def("use_instruction_set", use_instruction_set);
}
