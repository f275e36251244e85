// A back projection by a ratio of polynomials, which takes a fraction of a table's time.

#if defined(RLS_AMPLIFIERS_RADIAL_RATIO_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_AMPLIFIERS_RADIAL_RATIO_INL_H
#undef RLS_AMPLIFIERS_RADIAL_RATIO_INL_H
#else
#define RLS_AMPLIFIERS_RADIAL_RATIO_INL_H
#endif

#include "kernels/simd/rows-inl.h"
#include <hwy/cache_control.h>

#include <gnuradio/rls_precoding/tables.h>

#include <algorithm>
#include <iterator>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// What the first stage hands to the second.
struct Roots {
    Roots() {}
    Roots(Real its_room, Real its_scale) : room(its_room), scale(its_scale) {}

    Real room;  // sqrt(cusp - a^2)
    Real scale; // 2 / max(|z|, range), or zero for a z that is not finite
};

// Like RadialMapper it clips, and turns NaN into zero. It works in two stages, for callers to keep
// apart: as one, they are a longer chain than the CPU can overlap with the next.
template <std::size_t kDegree>
class RatioMapper
{
public:
    explicit RatioMapper(const RadialRatio& ratio)
        : most_scale_(splat(2 / ratio.range)),
          inverse_peak_(splat(1 / (ratio.range * ratio.range))), cusp_(splat(ratio.cusp)),
          at_peak_(splat(ratio.cusp - 1)), middle_(splat(ratio.middle))
    {
        for (std::size_t i = 0; i < kDegree; ++i)
            numerator_[i] = splat(ratio.numerator[i] / 2.0f);
        for (std::size_t i = 0; i <= kDegree; ++i)
            denominator_[i] = splat(ratio.denominator[i]);
    }

    HWY_INLINE Roots prepare(Complex z) const
    {
        const Real power = least_norm(z);
        return {hn::Sqrt(hn::Max(hn::NegMulAdd(power, inverse_peak_, cusp_), at_peak_)),
                hn::IfThenElseZero(power < splat(kHuge * kHuge),
                                   hn::Min(twice_inverse_root(power), most_scale_))};
    }

    HWY_INLINE Complex finish(Complex z, const Roots& roots) const
    {
        const Real t = roots.room - middle_;
        Real below = denominator_[kDegree];
        for (std::size_t n = kDegree; n-- > 0;)
            below = hn::MulAdd(t, below, denominator_[n]);
        Complex above = numerator_[kDegree - 1];
        for (std::size_t n = kDegree - 1; n-- > 0;)
            above = mul_add(t, above, numerator_[n]);
        return only_where(roots.scale > splat(0), roots.scale / below * (above * z));
    }

private:
    const Real most_scale_, inverse_peak_, cusp_, at_peak_, middle_;
    Complex numerator_[kDegree];
    Real denominator_[kDegree + 1];
};

// Calls job(mapper), with the mapper for this ratio's degree.
template <std::size_t kIndex = 0, class Job>
HWY_INLINE void with_mapper(const RadialRatio& ratio, Job job)
{
    constexpr std::size_t kDegree = RadialRatio::kDegrees[kIndex];
    if (ratio.numerator.size() == kDegree)
        job(RatioMapper<kDegree>(ratio));
    else if constexpr (kIndex + 1 < std::size(RadialRatio::kDegrees))
        with_mapper<kIndex + 1>(ratio, job);
}

// Maps the first `count` rows.
HWY_NOINLINE inline void map_rows(const RadialRatio& ratio, const Rows& in, std::size_t count,
                                  Sample* out)
{
    with_mapper(ratio, [&](const auto mapper) HWY_ATTR {
        constexpr std::size_t kStrip = 8 * kLanes;
        const std::size_t length = in.length, width = in.width;
        Roots roots[kStrip / kLanes];
        for (std::size_t r = 0; r < count; ++r) {
            const Row row = in[r];
            Sample* const to = out + r * length;
            for (std::size_t first = 0; first < width; first += kStrip) {
                const std::size_t vectors = std::min(kStrip, width - first) / kLanes;
                for (std::size_t v = 0, i = first; v < vectors; ++v, i += kLanes) {
                    hwy::Prefetch(to + length + i);
                    roots[v] = mapper.prepare(row.load(i));
                }
                for (std::size_t v = 0, i = first; v < vectors; ++v, i += kLanes)
                    store_samples(mapper.finish(row.load(i), roots[v]), to, i, length);
            }
        }
    });
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
