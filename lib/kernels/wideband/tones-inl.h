// The products on one tone. Each entry of its matrices serves a whole batch of frames.

#if defined(RLS_WIDEBAND_TONES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_WIDEBAND_TONES_INL_H
#undef RLS_WIDEBAND_TONES_INL_H
#else
#define RLS_WIDEBAND_TONES_INL_H
#endif

#include "kernels/wideband/fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// A matrix, or with `kAdjoint` the conjugate transpose of one, which is stored row by row.
template <bool kAdjoint>
struct ToneMatrix {
    const Sample* entries;
    std::size_t rows, columns; // as it acts

    HWY_INLINE const Sample& at(std::size_t r, std::size_t c) const
    {
        return kAdjoint ? entries[c * rows + r] : entries[r * columns + c];
    }
};

// Calls put(c, entry c of `in` times the matrix), for C columns at a time. The eight sums of four
// columns keep both multipliers of a core busy.
template <std::size_t C = 4, bool kAdjoint, class Store>
HWY_INLINE void multiply_columns(const Slot* in, ToneMatrix<kAdjoint> matrix, Store put,
                                 std::size_t column = 0)
{
    for (; column + C <= matrix.columns; column += C) {
        Complex sums[C];
        for (std::size_t c = 0; c < C; ++c)
            sums[c] = splat(Sample());
        for (std::size_t r = 0; r < matrix.rows; ++r) {
            const Complex x = in[r].get();
            HWY_UNROLL(4)
            for (std::size_t c = 0; c < C; ++c) {
                const Complex h = splat(matrix.at(r, column + c)), s = mul_add(h.re, x, sums[c]);
                sums[c] =
                    kAdjoint
                        ? Complex{hn::MulAdd(h.im, x.im, s.re), hn::NegMulAdd(h.im, x.re, s.im)}
                        : Complex{hn::NegMulAdd(h.im, x.im, s.re), hn::MulAdd(h.im, x.re, s.im)};
            }
        }
        HWY_UNROLL(4)
        for (std::size_t c = 0; c < C; ++c)
            put(column + c, sums[c]);
    }
    if constexpr (C > 1)
        multiply_columns<C / 2>(in, matrix, put, column);
}

template <bool kAdjoint, class Store>
HWY_NOINLINE void multiply_apart(const Slot* in, ToneMatrix<kAdjoint> matrix, Store put)
{
    multiply_columns(in, matrix, put);
}

// A long product needs all registers for itself, and a short one cannot repay a call.
template <bool kAdjoint, class Store>
HWY_INLINE void multiply_tone(const Slot* in, ToneMatrix<kAdjoint> matrix, Store put)
{
    if (matrix.rows * matrix.columns >= 128)
        multiply_apart(in, matrix, put);
    else
        multiply_columns(in, matrix, put);
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
