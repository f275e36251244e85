// The amplifiers' kernels. Highway includes this file again for each instruction set.

#include <gnuradio/rls_precoding/gmp.h>
#include <gnuradio/rls_precoding/tables.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "targets.h"
#include "threads.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "amplifiers.cc"
#include <hwy/foreach_target.h>

#include "kernels/amplifiers/gmp-inl.h"
#include "kernels/amplifiers/radial_map-inl.h"

#if HWY_ONCE
namespace gr::rls_precoding
{
namespace
{

HWY_EXPORT(map_stream);
HWY_EXPORT(run_gmp);
HWY_EXPORT(run_gmp_inverse);

// The kernels index their signals without checks, so all that decides an index is checked here.
std::size_t reach_of(const Taps& taps)
{
    if (taps.size() % 2 == 0)
        throw std::invalid_argument("a filter needs an odd number of taps");
    return taps.size() / 2;
}

void check_series(const Series& series, float range)
{
    if (series.empty() || !std::isnormal(range) || range < 0)
        throw std::invalid_argument("a series needs a range and coefficients");
}

template <class Model>
void check_margin(const Models<Model>& models, std::size_t margin)
{
    for (const auto& model : models) {
        if (model && model->reach > margin)
            throw std::invalid_argument("the margin is shorter than a model's reach");
    }
}

// This much takes a table about 100 microseconds, which repays waking a thread for it.
constexpr std::size_t kPieceSamples = 1 << 15;

// Calls work(offset in samples, vectors) for pieces of a stream, which are long beside the margin.
template <class Work>
void in_pieces(std::size_t count, std::size_t antennas, std::size_t margin, unsigned threads,
               Work work)
{
    // One long piece each: with short ones, threads would wait for each other's new memory pages.
    const std::size_t shortest = kPieceSamples / std::max<std::size_t>(antennas, 1) + 16 * margin;
    Pieces pieces(count, std::max(shortest, count / std::max(threads, 1u) + 1));
    pieces.share(threads, [&] {
        pieces.drain([&](std::size_t first, std::size_t n) { work(first * antennas, n); });
    });
}

} // namespace

bool apply(const RadialMap& map, const Sample* in, std::size_t count, Sample* out, unsigned threads)
{
    std::atomic<bool> within{true};
    in_pieces(count, map.antennas, 0, threads, [&](std::size_t at, std::size_t n) {
        if (!HWY_DYNAMIC_DISPATCH(map_stream)(map, in + at, n, out + at))
            within = false;
    });
    return within;
}

Gmp::Gmp(float its_range, Taps its_input_taps, Taps its_taps, std::vector<Term> its_terms,
         Taps its_output_taps)
    : range(its_range), input_taps(std::move(its_input_taps)), taps(std::move(its_taps)),
      terms(std::move(its_terms)), output_taps(std::move(its_output_taps)),
      polynomial_reach(reach_of(taps))
{
    for (const Term& term : terms) {
        check_series(term.gain, range);
        const auto farthest = std::max(std::abs(term.lag), std::abs(term.envelope_lag));
        polynomial_reach = std::max(polynomial_reach, static_cast<std::size_t>(farthest));
    }
    reach = reach_of(input_taps) + polynomial_reach + reach_of(output_taps);
}

GmpInverse::GmpInverse(Gmp its_model, Taps its_undo_output, Curve its_curve, Taps its_step,
                       std::size_t its_rounds, Taps its_undo_input, float its_limit)
    : model(std::move(its_model)), undo_output(std::move(its_undo_output)),
      curve(std::move(its_curve)), step(std::move(its_step)), rounds(its_rounds),
      undo_input(std::move(its_undo_input)), limit(its_limit),
      reach(reach_of(undo_output) + rounds * (model.polynomial_reach + reach_of(step)) +
            reach_of(undo_input))
{
    check_series(curve.gain, curve.peak);
}

void apply(const Models<Gmp>& models, const Sample* in, std::size_t margin, std::size_t count,
           Sample* out, unsigned threads)
{
    check_margin(models, margin);
    in_pieces(count, models.size(), margin, threads, [&](std::size_t at, std::size_t n) {
        HWY_DYNAMIC_DISPATCH(run_gmp)(models, in + at, margin, n, out + at);
    });
}

void apply(const Models<GmpInverse>& models, const Sample* in, std::size_t margin,
           std::size_t count, Sample* out, unsigned threads)
{
    check_margin(models, margin);
    in_pieces(count, models.size(), margin, threads, [&](std::size_t at, std::size_t n) {
        HWY_DYNAMIC_DISPATCH(run_gmp_inverse)(models, in + at, margin, n, out + at);
    });
}

} // namespace gr::rls_precoding
#endif
