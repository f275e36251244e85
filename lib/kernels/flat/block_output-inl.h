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

// Vectors that pass through a stage together, so that they hide each other's latency.
constexpr std::size_t kBlock = 4 * kLanes;

class BlockOutput
{
public:
    explicit BlockOutput(const FrontEnd& front_end)
        : front_end_(front_end), antennas_(front_end.radius.size()), z_(antennas_, kBlock),
          roots_(kBlock / kLanes * antennas_), by_antenna_(antennas_ * kBlock),
          short_block_(antennas_ * kBlock)
    {
        if (front_end.back_projection)
            table_.emplace(*front_end.back_projection, kBlock);
    }

    // Clips `count` vectors, and back-projects them if the stage asks for it. signal(i) returns a
    // function of the antenna, which gives z for vector i and its neighbours in the lanes.
    template <class Signal>
    HWY_INLINE void write(Signal signal, std::size_t count, Sample* out, Stage stage)
    {
        const auto each_block = [&](auto write_block) HWY_ATTR {
            for (std::size_t first = 0; first < count; first += kBlock) {
                Sample* const to = out + first * antennas_;
                const bool whole = first + kBlock <= count;
                write_block(first, whole ? to : short_block_.data());
                if (!whole)
                    std::copy_n(short_block_.data(), (count - first) * antennas_, to);
            }
        };
        if (stage == Stage::drive && front_end_.ratio) {
            with_mapper(*front_end_.ratio, [&](const auto mapper) HWY_ATTR {
                each_block([&](std::size_t first, Sample* to)
                               HWY_ATTR { by_ratio(mapper, signal, first, to); });
            });
            return;
        }
        each_block([&](std::size_t first, Sample* to) HWY_ATTR {
            fill(signal, first, [](Complex, std::size_t) HWY_ATTR {});
            if (stage == Stage::drive && table_)
                by_table(to);
            else
                clipped(to);
        });
    }

private:
    // Finds z for a block, and shows each entry to also(z, index).
    template <class Signal, class Also>
    HWY_INLINE void fill(Signal signal, std::size_t first, Also also) const
    {
        const std::size_t antennas = antennas_, stride = z_.stride;
        const Row top = z_[0];
        for (std::size_t i = 0; i < kBlock; i += kLanes) {
            const auto of_antenna = signal(first + i);
            for (std::size_t m = 0; m < antennas; ++m) {
                const Complex z = of_antenna(m);
                top.store(m * stride + i, z);
                also(z, i / kLanes * antennas + m);
            }
        }
    }

    // Writes map(z, antenna, index) for each entry of the block.
    template <class Map>
    HWY_INLINE void interleave(Sample* out, Map map) const
    {
        const std::size_t antennas = antennas_, stride = z_.stride;
        const Row top = z_[0];
        for (std::size_t i = 0; i < kBlock; i += kLanes, out += kLanes * antennas) {
            const auto value = [&](std::size_t m) HWY_ATTR __attribute__((always_inline))
            {
                return map(top.load(m * stride + i), m, i / kLanes * antennas + m);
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

    template <class Mapper, class Signal>
    HWY_INLINE void by_ratio(const Mapper& mapper, Signal signal, std::size_t first,
                             Sample* out) const
    {
        const Columns kept = roots_;
        fill(signal, first, [&](Complex z, std::size_t index) HWY_ATTR {
            hwy::Prefetch(out + index * kLanes);
            const Roots roots = mapper.prepare(z);
            kept.store(index, {roots.room, roots.scale});
        });
        interleave(out, [&](Complex z, std::size_t, std::size_t index) HWY_ATTR {
            const auto [room, scale] = kept.load(index);
            return mapper.finish(z, {room, scale});
        });
    }

    HWY_NOINLINE void by_table(Sample* out)
    {
        table_->map_streams(z_, by_antenna_.data());
        for (std::size_t m = 0; m < antennas_; ++m)
            copy_strided(&by_antenna_[m * kBlock], 1, out + m, antennas_, kBlock);
    }

    HWY_NOINLINE void clipped(Sample* out) const
    {
        const float* const radius = front_end_.radius.data();
        interleave(out, [&](Complex z, std::size_t m, std::size_t)
                            HWY_ATTR { return emittable(z, splat(radius[m])); });
    }

    const FrontEnd& front_end_;
    const std::size_t antennas_;
    Rows z_; // a row for each antenna
    ColumnStore roots_;
    std::vector<Sample> by_antenna_, short_block_;
    std::optional<RadialMapper> table_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
