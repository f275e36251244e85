// The precoders for a flat channel. Highway includes this file again for each instruction set.

#include <gnuradio/rls_precoding/precoder.h>

#include <stdexcept>

#include "targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "flat.cc"
#include <hwy/foreach_target.h>

#include "kernels/flat/amp-inl.h"
#include "kernels/flat/exact-inl.h"
#include "kernels/flat/linear-inl.h"
#include "kernels/flat/selection-inl.h"
#include "kernels/flat/small_array-inl.h"
#include "kernels/flat/support-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

template <class Method>
std::unique_ptr<Precoder> pipeline(Method method, std::size_t users, float symbol_scale,
                                   int max_iterations, const FrontEnd& front_end)
{
    return std::make_unique<Pipeline<Method>>(std::move(method), users, symbol_scale,
                                              max_iterations, front_end);
}

std::unique_ptr<Precoder> rls_precoder(const std::complex<double>* channel, std::size_t users,
                                       const FrontEnd& front_end, const Objective& objective,
                                       Solver solver)
{
    Objective posed = objective;
    // On a circle |w|^2 is constant, so lambda would only tighten the stopping rule.
    if (front_end.support && !front_end.support->finite() &&
        front_end.support->inner == front_end.support->outer)
        posed.lambda = 0;
    Problem problem(channel, users, front_end, posed);
    const auto around = [&, scale = problem.symbol_scale](auto method) {
        return pipeline(std::move(method), users, scale, objective.max_iterations, front_end);
    };
    if (front_end.support)
        return around(SupportSearch(std::move(problem), *front_end.support));
    if (front_end.rf_chains > 0 && front_end.rf_chains < problem.antennas)
        return around(Selection(std::move(problem), front_end.rf_chains));
    if (solver == Solver::amp)
        return around(Amp(std::move(problem)));
    if (suits_small_array(problem))
        return small_array(std::move(problem), front_end);
    return around(Exact(std::move(problem)));
}

std::unique_ptr<Precoder> linear_precoder(const std::complex<double>* entries, std::size_t users,
                                          const FrontEnd& front_end)
{
    const std::size_t antennas = front_end.radius.size();
    Matrix matrix(users, antennas, [=](auto u, auto m) { return entries[u * antennas + m]; });
    if (front_end.support)
        return pipeline(RoundedLinear{std::move(matrix), *front_end.support}, users, 1, 0,
                        front_end);
    return pipeline(Linear{std::move(matrix)}, users, 1, 0, front_end);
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
    if (objective.max_iterations < 1)
        throw std::invalid_argument("max_iterations must be at least 1");
    return HWY_DYNAMIC_DISPATCH(rls_precoder)(channel, users, front_end, objective, solver);
}

std::unique_ptr<Precoder> make_linear_precoder(const std::complex<double>* matrix,
                                               std::size_t users, const FrontEnd& front_end)
{
    check(front_end, users);
    return HWY_DYNAMIC_DISPATCH(linear_precoder)(matrix, users, front_end);
}

} // namespace gr::rls_precoding
#endif
