// A back projection by polynomial, which takes under half a table's time.

#if defined(RLS_AMPLIFIERS_RADIAL_SERIES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_AMPLIFIERS_RADIAL_SERIES_INL_H
#undef RLS_AMPLIFIERS_RADIAL_SERIES_INL_H
#else
#define RLS_AMPLIFIERS_RADIAL_SERIES_INL_H
#endif

#include "kernels/simd/rows-inl.h"

#include <gnuradio/rls_precoding/tables.h>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// Maps one vector from `column` on. V SIMD vectors go together, to hide the latency of Horner's
// rule.
template <std::size_t V = 4>
HWY_INLINE void map_by_series(const RadialSeries& series, Row in, std::size_t antennas, Sample* out,
                              std::size_t column = 0)
{
    const Real inverse_range = splat(1 / series.range), cusp = splat(series.cusp);
    const Real scale = splat(series.scale), shift = splat(series.shift);
    const Sample* const first = series.coefficients.data();
    const Sample* const last = first + series.coefficients.size() - 1;

    for (; column + V * kLanes <= padded(antennas); column += V * kLanes) {
        Complex unit[V], gain[V];
        Real t[V];
        HWY_UNROLL(4)
        for (std::size_t v = 0; v < V; ++v) {
            const Complex z = in.load(column + v * kLanes);
            const Mask valid = norm(z) < splat(kHuge * kHuge);
            unit[v] = only_where(valid, hn::Min(inverse_abs(z), inverse_range) * z);
            t[v] = hn::MulAdd(hn::Sqrt(cusp - hn::Min(norm(unit[v]), splat(1))), scale, shift);
            gain[v] = splat(*last);
        }
        for (const Sample* coefficient = last; coefficient != first;) {
            const Complex term = splat(*--coefficient);
            HWY_UNROLL(4)
            for (std::size_t v = 0; v < V; ++v)
                gain[v] = mul_add(t[v], gain[v], term);
        }
        HWY_UNROLL(4)
        for (std::size_t v = 0; v < V; ++v)
            store_samples(gain[v] * unit[v], out, column + v * kLanes, antennas);
    }
    if constexpr (V > 1)
        map_by_series<V - 1>(series, in, antennas, out, column);
}

// Maps the first `count` rows. Like RadialMapper it clips, and turns NaN into zero.
HWY_NOINLINE inline void map_by_series(const RadialSeries& series, const Rows& in,
                                       std::size_t count, Sample* out)
{
    for (std::size_t r = 0; r < count; ++r)
        map_by_series(series, in[r], in.length, out + r * in.length);
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
