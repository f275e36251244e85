// NumPy arrays as the kernels take them. Shapes are checked here; `core` gives the helpful
// messages.
#pragma once

#include <gnuradio/rls_precoding/types.h>

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <vector>

namespace gr::rls_precoding
{

namespace py = pybind11;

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

} // namespace gr::rls_precoding
