// Amplifiers and their back projections, by table.

#if defined(RLS_AMPLIFIERS_RADIAL_MAP_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_AMPLIFIERS_RADIAL_MAP_INL_H
#undef RLS_AMPLIFIERS_RADIAL_MAP_INL_H
#else
#define RLS_AMPLIFIERS_RADIAL_MAP_INL_H
#endif

#include "kernels/simd/product-inl.h"

#include <gnuradio/rls_precoding/tables.h>

#include <algorithm>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// Maps vectors a few at a time, in three passes: find each entry's cell, copy the cells side by
// side, and interpolate. Scalar copies beat gather instructions, once they are a pass of their own.
class RadialMapper
{
public:
    explicit RadialMapper(const RadialMap& map) : RadialMapper(map, map.antennas) {}

    // For rows of this length: runs of vectors, or those of `map_streams`.
    RadialMapper(const RadialMap& map, std::size_t length)
        : map_(map), length_(length), width_(padded(length)),
          group_(std::max<std::size_t>(1, kGroupSamples / width_)), phases_(group_, width_),
          indices_(group_ * width_), cells_(group_ * width_)
    {
    }

    // Maps the first `count` rows. Returns whether all of their entries were within range.
    bool operator()(const Rows& in, std::size_t count, Sample* out)
    {
        return map_rows<false>(in, count, out);
    }

    // The same, where row m holds samples of antenna m.
    bool map_streams(const Rows& in, Sample* out) { return map_rows<true>(in, map_.antennas, out); }

private:
    static constexpr std::size_t kGroupSamples = 128;

    template <bool kStreams>
    bool map_rows(const Rows& in, std::size_t count, Sample* out)
    {
        bool within = true;
        for (std::size_t first = 0; first < count; first += group_) {
            const std::size_t n = std::min(group_, count - first);
            for (std::size_t r = 0; r < n; ++r)
                within &=
                    locate<kStreams>(first + r, in[first + r], phases_[r], &indices_[r * width_]);
            fetch(n * width_);
            for (std::size_t r = 0; r < n; ++r)
                interpolate(phases_[r], &cells_[r * width_], out + (first + r) * length_);
        }
        return within;
    }

    // Leaves z/|z| in `phase`, and in its spare plane a less the cell's anchor.
    template <bool kStreams>
    HWY_INLINE bool locate(std::size_t r, Row in, Row phase, std::int32_t* indices) const
    {
        const float* const inverse_range = map_.inverse_range.data();
        const float* const cell_count = map_.cell_count.data();
        const std::int32_t* const first_cell = map_.first_cell.data();
        const std::size_t width = width_;

        const auto of_antennas = [r](auto tag, const auto* values, std::size_t m) HWY_ATTR {
            return kStreams ? hn::Set(tag, values[r]) : hn::LoadU(tag, values + m);
        };

        const Real one = splat(1);
        Mask within = one == one;
        for (std::size_t m = 0; m < width; m += kLanes) {
            const Complex z = in.load(m);
            const Real power = norm(z), inverse = inverse_abs(z);
            const Real share = power * inverse * of_antennas(Floats(), inverse_range, m);
            within = hn::And(within, share <= one);

            const Mask valid = power < splat(kHuge * kHuge);
            const Real a = hn::IfThenElseZero(valid, hn::Min(share, one));
            const Real cells = of_antennas(Floats(), cell_count, m);
            const Real position = hn::NegMulAdd(hn::Sqrt(one - a), cells, cells);
            const auto cell = hn::ConvertTo(Ints(), hn::Min(position, cells - one));
            hn::StoreU(cell + of_antennas(Ints(), first_cell, m), Ints(), indices + m);
            phase.store(m, only_where(valid, inverse * z));
            store(hn::IfThenElse(position + position < cells, a, a - one), phase.spare + m);
        }
        return hn::AllTrue(Floats(), within);
    }

    HWY_INLINE void fetch(std::size_t count)
    {
        const RadialMap::Cell* const table = map_.cells.data();
        const std::int32_t* const indices = indices_.data();
        RadialMap::Cell* const cells = cells_.data();
        HWY_UNROLL(8)
        for (std::size_t i = 0; i < count; ++i)
            cells[i] = table[indices[i]];
    }

    HWY_INLINE void interpolate(Row phase, const RadialMap::Cell* cells, Sample* out) const
    {
        for (std::size_t m = 0; m < width_; m += kLanes) {
            Complex intercept, slope;
            hn::LoadInterleaved4(Floats(), reinterpret_cast<const float*>(cells + m), intercept.re,
                                 intercept.im, slope.re, slope.im);
            const Complex value = mul_add(load(phase.spare + m), slope, intercept);
            store_samples(value * phase.load(m), out, m, length_);
        }
    }

    const RadialMap& map_;
    const std::size_t length_;
    const std::size_t width_;
    const std::size_t group_;
    Rows phases_;
    std::vector<std::int32_t> indices_;
    std::vector<RadialMap::Cell> cells_;
};

// Maps `count` runs of `length` samples.
inline bool map_runs(const RadialMap& map, std::size_t length, const Sample* in, std::size_t count,
                     Sample* out)
{
    if (count == 0)
        return true;
    RadialMapper mapper(map, length);
    const Rows rows(std::min(kBatch, count), length);
    bool within = true;
    for (std::size_t first = 0; first < count; first += kBatch) {
        const std::size_t n = std::min(kBatch, count - first);
        unpack(in + first * length, n, rows);
        within &= mapper(rows, n, out + first * length);
    }
    return within;
}

inline bool map_stream(const RadialMap& map, const Sample* in, std::size_t count, Sample* out)
{
    const std::size_t length = map.run * map.antennas, runs = count / map.run, done = runs * length;
    const bool within = map_runs(map, length, in, runs, out);
    return map_runs(map, map.antennas, in + done, count % map.run, out + done) && within;
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
