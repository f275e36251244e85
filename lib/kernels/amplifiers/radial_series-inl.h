// A back projection by polynomial, which takes under half a table's time.

#if defined(RLS_AMPLIFIERS_RADIAL_SERIES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_AMPLIFIERS_RADIAL_SERIES_INL_H
#undef RLS_AMPLIFIERS_RADIAL_SERIES_INL_H
#else
#define RLS_AMPLIFIERS_RADIAL_SERIES_INL_H
#endif

#include "kernels/simd/rows-inl.h"
#include <hwy/cache_control.h>

#include <gnuradio/rls_precoding/tables.h>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// Replaces z by z / range, clipped to 1, and puts the root in the spare plane.
HWY_INLINE void prepare_series(const RadialSeries& series, Row row, std::size_t width,
                               const Sample* out)
{
    const Real inverse_range = splat(1 / series.range),
               inverse_peak = inverse_range * inverse_range;
    const Real cusp = splat(series.cusp), at_peak = splat(series.cusp - 1);
    for (std::size_t i = 0; i < width; i += kLanes) {
        hwy::Prefetch(out + i);
        const Complex z = row.load(i);
        const Real power = least_norm(z);
        const Real room = hn::NegMulAdd(power, inverse_peak, cusp);
        store(hn::Sqrt(hn::IfThenElse(room > at_peak, room, at_peak)), row.spare + i); // never NaN
        row.store(i, only_where(power < splat(kHuge * kHuge),
                                hn::Min(inverse_root(power), inverse_range) * z));
    }
}

// Maps a prepared vector from `column` on. V SIMD vectors go together, to hide the latency of
// Horner's rule.
template <std::size_t V = 4>
HWY_INLINE void map_by_series(const RadialSeries& series, Row in, std::size_t antennas, Sample* out,
                              std::size_t column = 0)
{
    const Real scale = splat(series.scale), shift = splat(series.shift);
    const Sample* const first = series.coefficients.data();
    const Sample* const last = first + series.coefficients.size() - 1;

    for (; column + V * kLanes <= padded(antennas); column += V * kLanes) {
        Complex gain[V];
        Real t[V];
        HWY_UNROLL(4)
        for (std::size_t v = 0; v < V; ++v) {
            gain[v] = splat(*last);
            t[v] = hn::MulAdd(load(in.spare + column + v * kLanes), scale, shift);
        }
        for (const Sample* coefficient = last; coefficient != first;) {
            const Complex term = splat(*--coefficient);
            HWY_UNROLL(4)
            for (std::size_t v = 0; v < V; ++v)
                gain[v] = mul_add(t[v], gain[v], term);
        }
        HWY_UNROLL(4)
        for (std::size_t v = 0; v < V; ++v)
            store_samples(gain[v] * in.load(column + v * kLanes), out, column + v * kLanes,
                          antennas);
    }
    if constexpr (V > 1)
        map_by_series<V - 1>(series, in, antennas, out, column);
}

// Maps the first `count` rows, and overwrites them. Like RadialMapper it clips, and turns NaN into
// zero.
HWY_NOINLINE inline void map_by_series(const RadialSeries& series, const Rows& in,
                                       std::size_t count, Sample* out)
{
    // The roots of one row are under way while the row before it is summed.
    for (std::size_t r = 0; r <= count; ++r) {
        if (r < count)
            prepare_series(series, in[r], in.width, out + r * in.length);
        if (r > 0)
            map_by_series(series, in[r - 1], in.length, out + (r - 1) * in.length);
    }
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
