// The noise and the error sums of a simulated link.

#if defined(RLS_LINK_LINK_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_LINK_LINK_INL_H
#undef RLS_LINK_LINK_INL_H
#else
#define RLS_LINK_LINK_INL_H
#endif

#include "kernels/simd/rows-inl.h"
#include <hwy/contrib/dot/dot-inl.h>
#include <hwy/contrib/math/math-inl.h>

#include <gnuradio/rls_precoding/link.h>

#include <algorithm>
#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

using Words = hn::RebindToUnsigned<Floats>;
using Word = hn::Vec<Words>;

template <int... kRotations>
HWY_INLINE void threefry_rounds(Word& a, Word& b)
{
    ((a = a + b, b = hn::Xor(hn::RotateRight<32 - kRotations>(b), a)), ...);
}

// Turns a counter (a, b) into random bits: Threefry-2x32 with 20 rounds, from Salmon et al.,
// "Parallel random numbers: as easy as 1, 2, 3", 2011.
HWY_INLINE void threefry(std::uint64_t key, Word& a, Word& b)
{
    const auto low = static_cast<std::uint32_t>(key), high = static_cast<std::uint32_t>(key >> 32);
    const std::uint32_t keys[] = {low, high, low ^ high ^ 0x1BD11BDAu};
    HWY_UNROLL(6)
    for (std::uint32_t step = 0; step <= 5; ++step) {
        if (step % 2)
            threefry_rounds<13, 15, 26, 6>(a, b);
        else if (step)
            threefry_rounds<17, 29, 16, 24>(a, b);
        a = a + hn::Set(Words(), keys[step % 3]);
        b = b + hn::Set(Words(), keys[(step + 1) % 3] + step);
    }
}

// Samples `index` and on, by Box and Muller's transform. The tail ends at 13.5 dB, where the
// probability is 2^-32.
HWY_INLINE Complex draw_noise(const Noise& noise, std::uint64_t index)
{
    const Word lane = hn::Iota(Words(), 0);
    Word a = hn::Set(Words(), static_cast<std::uint32_t>(index)) + lane;
    Word b = hn::Set(Words(), static_cast<std::uint32_t>(index >> 32)) +
             hn::IfThenElseZero(a < lane, hn::Set(Words(), 1));
    threefry(noise.key, a, b);

    const auto to_real = [](Word bits) HWY_ATTR {
        return hn::ConvertTo(Floats(), hn::BitCast(Ints(), bits));
    };
    const Real uniform = (to_real(hn::ShiftRight<1>(a)) + splat(0.5f)) * splat(0x1p-31f);
    const Real angle = to_real(b) * splat(static_cast<float>(M_PI) * 0x1p-31f);
    const Real amplitude = hn::Sqrt(hn::Abs(hn::Log(Floats(), uniform)) * splat(noise.power));
    return amplitude * Complex{hn::Cos(Floats(), angle), hn::Sin(Floats(), angle)};
}

inline void noise_stream(const Noise& noise, const Sample* in, std::size_t count, Sample* out)
{
    for (std::size_t i = 0; i < count; i += kLanes)
        store_samples(load_samples(in, i, count) + draw_noise(noise, noise.first + i), out, i,
                      count);
}

inline float stream_energy(const Sample* samples, std::size_t count)
{
    const auto* const parts = reinterpret_cast<const float*>(samples);
    return hn::Dot::Compute<0>(Floats(), parts, parts, 2 * count);
}

inline float compare_streams(const Comparison& c, double* error_energy, double* symbol_energy)
{
    constexpr std::size_t kRun = 128; // vectors that are summed in single precision
    Real worst = splat(0);
    for (std::size_t first = 0; first < c.count; first += kRun) {
        for (std::size_t k = 0; k < c.users; k += kLanes) {
            const Complex gain = load_samples(c.gain, k, c.users);
            const Mask used = hn::FirstN(Floats(), c.users - k);
            Real errors = splat(0), symbols = splat(0);
            for (std::size_t n = first; n < std::min(first + kRun, c.count); ++n) {
                // Reading on into the next vectors is quicker than a partial load.
                const std::size_t at = n * c.users, readable = c.count * c.users - at;
                const Complex y = only_where(used, load_samples(c.received + at, k, readable));
                const Complex s = only_where(used, load_samples(c.sent + at, k, readable));
                const Real error = norm(mul_add(splat(-c.amplitude), s, gain * y));
                worst = hn::Max(worst, error);
                errors += error;
                symbols += norm(s);
            }
            float sums[2][kLanes];
            store(errors, sums[0]);
            store(symbols, sums[1]);
            for (std::size_t i = 0; i < std::min(kLanes, c.users - k); ++i) {
                error_energy[k + i] += sums[0][i];
                symbol_energy[k + i] += sums[1][i];
            }
        }
    }
    return largest(worst);
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
