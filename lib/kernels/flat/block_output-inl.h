// The last stage for small arrays: from a vector in each SIMD lane to samples in the stream's
// order.

#if defined(RLS_FLAT_BLOCK_OUTPUT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_BLOCK_OUTPUT_INL_H
#undef RLS_FLAT_BLOCK_OUTPUT_INL_H
#else
#define RLS_FLAT_BLOCK_OUTPUT_INL_H
#endif

#include "kernels/flat/pipeline-inl.h"
#include "kernels/simd/columns-inl.h"

#include <algorithm>
#include <optional>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

class BlockOutput
{
public:
    explicit BlockOutput(const FrontEnd& front_end)
        : z(front_end.radius.size(), kBlock), front_end_(front_end),
          antennas_(front_end.radius.size()), roots_(kBlock / kLanes * antennas_),
          by_antenna_(antennas_ * kBlock), short_block_(antennas_ * kBlock)
    {
        if (front_end.back_projection)
            table_.emplace(*front_end.back_projection, kBlock);
    }

    // Clips the first `count` vectors of z, and back-projects them if the stage asks for it.
    void write(std::size_t count, Sample* out, Stage stage)
    {
        Sample* const to = count == kBlock ? out : short_block_.data();
        if (stage == Stage::drive && front_end_.ratio)
            with_mapper(*front_end_.ratio,
                        [&](const auto mapper) HWY_ATTR { by_ratio(mapper, to); });
        else if (stage == Stage::drive && table_)
            by_table(to);
        else
            clipped(to);
        if (to != out)
            std::copy_n(to, count * antennas_, out);
    }

    const Rows z; // a block of vectors, with a row for each antenna

private:
    // Writes map(z, antenna, group of kLanes vectors) for the whole block.
    template <class Map>
    HWY_INLINE void interleave(Sample* out, Map map) const
    {
        const std::size_t antennas = antennas_, stride = z.stride;
        const Row top = z[0];
        for (std::size_t g = 0; g < kGroups; ++g, out += kLanes * antennas) {
            const auto value = [&](std::size_t m) HWY_ATTR __attribute__((always_inline))
            {
                return map(top.load(m * stride + g * kLanes), m, g);
            };
            std::size_t m = 0;
            for (; m + 2 <= antennas; m += 2)
                store_quad({value(m), value(m + 1)},
                           [=](auto lane) { return floats(out + lane * antennas + m); });
            if (m < antennas) {
                Sample last[kLanes];
                store_samples(value(m), last, 0, kLanes);
                copy_strided(last, 1, out + m, antennas, kLanes);
            }
        }
    }

    template <class Mapper>
    HWY_INLINE void by_ratio(const Mapper& mapper, Sample* out) const
    {
        const Columns kept = roots_;
        for (std::size_t m = 0; m < antennas_; ++m) {
            const Row row = z[m];
            for (std::size_t g = 0; g < kGroups; ++g) {
                hwy::Prefetch(out + m * kBlock + g * kLanes);
                const Roots roots = mapper.prepare(row.load(g * kLanes));
                kept.store(m * kGroups + g, {roots.room, roots.scale});
            }
        }
        interleave(out, [&](Complex entry, std::size_t m, std::size_t g) HWY_ATTR {
            const auto [room, scale] = kept.load(m * kGroups + g);
            return mapper.finish(entry, {room, scale});
        });
    }

    void by_table(Sample* out)
    {
        table_->map_streams(z, by_antenna_.data());
        for (std::size_t m = 0; m < antennas_; ++m)
            copy_strided(&by_antenna_[m * kBlock], 1, out + m, antennas_, kBlock);
    }

    void clipped(Sample* out) const
    {
        const float* const radius = front_end_.radius.data();
        interleave(out, [&](Complex entry, std::size_t m, std::size_t)
                            HWY_ATTR { return emittable(entry, splat(radius[m])); });
    }

    static constexpr std::size_t kGroups = kBlock / kLanes;

    const FrontEnd& front_end_;
    const std::size_t antennas_;
    ColumnStore roots_; // the two parts of Roots, for each entry
    std::vector<Sample> by_antenna_, short_block_;
    std::optional<RadialMapper> table_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
