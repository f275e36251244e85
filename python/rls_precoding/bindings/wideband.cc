// The wideband precoder.

#include "arrays.h"

#include <gnuradio/rls_precoding/wideband.h>

#include <algorithm>
#include <numeric>

namespace gr::rls_precoding
{
namespace
{

using Shape = std::vector<std::size_t>;

template <class T>
T* data_of(const Dense<T>& array, const Shape& shape)
{
    for (std::size_t axis = 0; axis < shape.size(); ++axis) {
        if (array.extent(axis) != shape[axis])
            throw std::invalid_argument("the arrays' shapes do not fit the kernel");
    }
    return array.data();
}

// The reports are arrays of floats, (frames, 3) and (frames, users, 4).
void run(const FrameSolver& solver, const py::buffer& rotation, const py::buffer& beams,
         const py::buffer& gain, const std::vector<Round>& rounds, float amplitude,
         const Shape& hops, bool opens, bool closes, const py::buffer& samples,
         const py::buffer& out, const py::buffer& reports, const py::buffer& user_reports,
         unsigned threads)
{
    const Framing& f = solver.framing;
    const auto fits = [&](std::size_t hop) { return f.overlap() <= hop && hop <= f.longest_hop(); };
    if (rounds.empty() || hops.empty() || !std::all_of(hops.begin(), hops.end(), fits))
        throw std::invalid_argument("a job needs rounds, and hops that fit the frame");
    const std::size_t span = std::accumulate(hops.begin(), hops.end(), std::size_t{0});
    const std::size_t m = f.radius.size(), k = f.users, tones = f.tones(), frames = hops.size();

    static_assert(sizeof(FrameReport) == 3 * sizeof(float));
    static_assert(sizeof(FrameReport::User) == 4 * sizeof(float));
    const Dense<Sample> q(rotation, 3), hq(beams, 3), s(samples, 2), w(out, 2, true);
    const Dense<float> gains(gain, 2), by_frame(reports, 2, true), by_user(user_reports, 3, true);
    const WidebandJob job{
        {data_of(q, {tones, k, k}), data_of(hq, {tones, m, k}), data_of(gains, {tones, k})},
        rounds,
        amplitude,
        hops,
        opens,
        closes,
        data_of(s, {span - hops.back() + f.size, k}),
        data_of(w, {(span + f.overlap()) * f.interpolation, m}),
        reinterpret_cast<FrameReport*>(data_of(by_frame, {frames, 3})),
        reinterpret_cast<FrameReport::User*>(data_of(by_user, {frames, k, 4}))};
    const py::gil_scoped_release release;
    solver.run(job, threads);
}

} // namespace

void bind_wideband(py::module_& module)
{
    py::class_<Zone>(module, "Zone")
        .def(py::init([](const py::buffer& bins, const py::buffer& weights) {
            return Zone{Dense<std::uint32_t>(bins, 1).copy(), Dense<float>(weights, 1).copy()};
        }));

    py::class_<Round>(module, "Round")
        .def(py::init<float, float, float, float, float, float, bool>());

    py::class_<Framing>(module, "Framing")
        .def(py::init<std::size_t, std::size_t, std::size_t, std::size_t, std::size_t,
                      std::vector<float>, std::vector<float>, Zone, std::vector<Zone>>());

    py::class_<FrameSolver>(module, "FrameSolver")
        .def(py::init(&make_frame_solver))
        .def_property_readonly("batch", &FrameSolver::batch)
        .def("run", run);
}

} // namespace gr::rls_precoding
