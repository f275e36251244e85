// Compiles the kernels once for each instruction set, and picks among them at run time.
//
// Highway includes this file again for each set. The headers in kernels/ are its chapters: each
// builds on those before it, and all of them are compiled inside that set's namespace.

#include <gnuradio/rls_precoding/link.h>
#include <gnuradio/rls_precoding/precoder.h>
#include <gnuradio/rls_precoding/product.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <mutex>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <utility>

#include "targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dispatch.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
#include <hwy/contrib/dot/dot-inl.h>
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

#include "kernels/simd-inl.h"
#include "kernels/rows-inl.h"
#include "kernels/link-inl.h"
#include "kernels/product-inl.h"
#include "kernels/radial_map-inl.h"
#include "kernels/radial_series-inl.h"
#include "kernels/problem-inl.h"
#include "kernels/pipeline-inl.h"
#include "kernels/admm-inl.h"
#include "kernels/dual-inl.h"
#include "kernels/sweeps-inl.h"
#include "kernels/exact-inl.h"
#include "kernels/amp-inl.h"
#include "kernels/selection-inl.h"
#include "kernels/choices-inl.h"
#include "kernels/tabu-inl.h"
#include "kernels/support-inl.h"
#include "kernels/linear-inl.h"

template <class Method>
std::unique_ptr<Precoder> pipeline(Method method, std::size_t users, float symbol_scale,
                                   const FrontEnd& front_end)
{
    return std::make_unique<Pipeline<Method>>(std::move(method), users, symbol_scale, front_end);
}

std::unique_ptr<Precoder> rls_precoder(const std::complex<double>* channel, std::size_t users,
                                       const FrontEnd& front_end, const Objective& objective,
                                       Solver solver)
{
    Problem problem(channel, users, front_end, objective);
    const float scale = problem.symbol_scale;
    if (front_end.support)
        return pipeline(SupportSearch(std::move(problem), *front_end.support), users, scale,
                        front_end);
    if (front_end.rf_chains > 0 && front_end.rf_chains < problem.antennas)
        return pipeline(Selection(std::move(problem), front_end.rf_chains), users, scale,
                        front_end);
    if (solver == Solver::amp)
        return pipeline(Amp(std::move(problem)), users, scale, front_end);
    return pipeline(Exact(std::move(problem)), users, scale, front_end);
}

std::unique_ptr<Precoder> linear_precoder(const std::complex<double>* entries, std::size_t users,
                                          const FrontEnd& front_end)
{
    const std::size_t antennas = front_end.radius.size();
    Matrix matrix(users, antennas, [=](auto u, auto m) { return entries[u * antennas + m]; });
    if (front_end.support)
        return pipeline(RoundedLinear{std::move(matrix), *front_end.support}, users, 1, front_end);
    return pipeline(Linear{std::move(matrix)}, users, 1, front_end);
}

std::unique_ptr<Product> product(const std::complex<double>* matrix, std::size_t rows,
                                 std::size_t columns)
{
    return std::make_unique<StreamProduct>(matrix, rows, columns);
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::rls_precoding
{
namespace
{

HWY_EXPORT(rls_precoder);
HWY_EXPORT(linear_precoder);
HWY_EXPORT(product);
HWY_EXPORT(noise_stream);
HWY_EXPORT(stream_energy);
HWY_EXPORT(compare_streams);
HWY_EXPORT(map_stream);

void check(const FrontEnd& front_end, std::size_t users)
{
    const std::size_t antennas = front_end.radius.size();
    if (antennas == 0 || users == 0)
        throw std::invalid_argument("a precoder needs at least one antenna and one user");
    if ((front_end.back_projection && front_end.back_projection->antennas != antennas) ||
        (front_end.support && front_end.support->antennas != antennas))
        throw std::invalid_argument("the front end's tables are for another number of antennas");
}

} // namespace

std::unique_ptr<Precoder> make_rls_precoder(const std::complex<double>* channel, std::size_t users,
                                            const FrontEnd& front_end, const Objective& objective,
                                            Solver solver)
{
    check(front_end, users);
    return HWY_DYNAMIC_DISPATCH(rls_precoder)(channel, users, front_end, objective, solver);
}

std::unique_ptr<Precoder> make_linear_precoder(const std::complex<double>* matrix,
                                               std::size_t users, const FrontEnd& front_end)
{
    check(front_end, users);
    return HWY_DYNAMIC_DISPATCH(linear_precoder)(matrix, users, front_end);
}

std::unique_ptr<Product> make_product(const std::complex<double>* matrix, std::size_t rows,
                                      std::size_t columns)
{
    if (rows == 0 || columns == 0)
        throw std::invalid_argument("a matrix needs at least one row and one column");
    return HWY_DYNAMIC_DISPATCH(product)(matrix, rows, columns);
}

void add_noise(const Noise& noise, const Sample* in, std::size_t count, Sample* out)
{
    HWY_DYNAMIC_DISPATCH(noise_stream)(noise, in, count, out);
}

float energy(const Sample* samples, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(stream_energy)(samples, count);
}

float compare(const Comparison& comparison, double* error_energy, double* symbol_energy)
{
    return HWY_DYNAMIC_DISPATCH(compare_streams)(comparison, error_energy, symbol_energy);
}

bool apply(const RadialMap& map, const Sample* in, std::size_t count, Sample* out)
{
    return HWY_DYNAMIC_DISPATCH(map_stream)(map, in, count, out);
}

} // namespace gr::rls_precoding
#endif
