// Vectors of which only a few entries count, times a matrix.

#if defined(RLS_SIMD_SPARSE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_SIMD_SPARSE_INL_H
#undef RLS_SIMD_SPARSE_INL_H
#else
#define RLS_SIMD_SPARSE_INL_H
#endif

#include "kernels/simd/rows-inl.h"

#include <cstdint>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// A bit for each of the 64 entries from `first` on, short of `width`: choose(i) is the mask of
// entries i and on.
template <class Choose>
HWY_INLINE std::uint64_t mask_word(std::size_t first, std::size_t width, Choose choose)
{
    std::uint64_t word = 0;
    if (first + 64 <= width) { // unrolled, with fixed shifts
        HWY_UNROLL(8)
        for (std::size_t i = 0; i < 64; i += kLanes)
            word |= bits_of(choose(first + i)) << i;
    } else {
        for (std::size_t i = 0; first + i < width; i += kLanes)
            word |= bits_of(choose(first + i)) << i;
    }
    return word;
}

// Calls visit(i) for each bit i that is set, from the lowest.
template <class Visit>
HWY_INLINE void for_each_bit(std::uint64_t bits, Visit visit)
{
    for (; bits; bits &= bits - 1)
        visit(hwy::Num0BitsBelowLS1Bit_Nonzero64(bits));
}

// out = the sum of value matrix[row], or += if kAdds, where terms(add) calls add(row, value) for
// each term. V SIMD vectors of columns go together.
template <bool kAdds, std::size_t V = 4, class Terms>
HWY_INLINE void add_rows(const Rows& matrix, Row out, Terms terms, std::size_t column = 0)
{
    // A narrow strip has too few sums to hide their latency, so each is split in two.
    constexpr bool kSplit = V <= 2;
    const std::size_t stride = matrix.stride;
    for (; column + V * kLanes <= matrix.width; column += V * kLanes) {
        const Row top = matrix[0].from(column), strip = out.from(column);
        Complex sums[V], crossed[V];
        for (std::size_t v = 0; v < V; ++v) {
            sums[v] = kAdds ? strip.load(v * kLanes) : splat(Sample());
            crossed[v] = splat(Sample());
        }
        terms([&](std::size_t row, Sample value) HWY_ATTR {
            const Row entries = top.from(row * stride);
            for (std::size_t v = 0; v < V; ++v) {
                const Complex entry = entries.load(v * kLanes);
                if constexpr (kSplit) {
                    sums[v] = mul_add(splat(value.real()), entry, sums[v]);
                    crossed[v] = mul_add(splat(value.imag()), entry, crossed[v]);
                } else {
                    sums[v] = mul_add(splat(value), entry, sums[v]);
                }
            }
        });
        for (std::size_t v = 0; v < V; ++v)
            strip.store(v * kLanes,
                        kSplit ? Complex{sums[v].re - crossed[v].im, sums[v].im + crossed[v].re}
                               : sums[v]);
    }
    if constexpr (V > 1)
        add_rows<kAdds, V - 1>(matrix, out, terms, column);
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
