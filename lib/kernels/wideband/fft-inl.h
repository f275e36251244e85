// FFTs of several frames at once, one in each lane, so that no step needs a shuffle.
//
// The spectrum stays in digit-reversed order, and the caller supplies the first load and the last
// store. That fuses clipping and the choice of tones into the transform, which a library cannot.

#if defined(RLS_WIDEBAND_FFT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_WIDEBAND_FFT_INL_H
#undef RLS_WIDEBAND_FFT_INL_H
#else
#define RLS_WIDEBAND_FFT_INL_H
#endif

#include "kernels/simd/complex-inl.h"

#include <cmath>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// One sample or tone of each frame.
struct alignas(2 * kLanes * sizeof(float)) Slot {
    float re[kLanes];
    float im[kLanes];

    HWY_INLINE Complex get() const { return {load(re), load(im)}; }
    HWY_INLINE void put(Complex value)
    {
        store(value.re, re);
        store(value.im, im);
    }
};

// exp(2 pi j numerator / denominator)
inline Sample turn(double numerator, std::size_t denominator)
{
    return Sample(std::polar(1.0, 2 * M_PI * numerator / static_cast<double>(denominator)));
}

// a conj(b)
HWY_INLINE Complex times_conj(Complex a, Complex b)
{
    return {dot(a, b), hn::NegMulAdd(a.re, b.im, a.im * b.re)};
}

// Radix 4, depth first, so that all but the outer passes stay in the first-level cache. Neither
// direction scales.
class Fft
{
public:
    // `size` is a power of two, and at least 32.
    explicit Fft(std::size_t size) : size_(size), twiddles_(size / 2)
    {
        for (std::size_t length = size; length > 4; length /= 4) {
            for (std::size_t j = 0; j < length / 4; ++j) {
                for (std::size_t r = 1; r < 4; ++r)
                    twiddles_[length / 4 + j].of[r - 1] = turn(-static_cast<double>(r * j), length);
            }
        }
    }

    // Where the spectrum holds a bin.
    std::size_t place(std::size_t bin) const
    {
        std::size_t found = 0, length = size_;
        for (; length > 4; bin /= 4) {
            length /= 4;
            found += bin % 4 * length;
        }
        return found + bin;
    }

    // Reads sample(n), and gives the spectrum to put_bin(place, value). `work` has `size` slots.
    template <class Load, class Store>
    HWY_INLINE void forward(Load sample, Slot* work, Store put_bin) const
    {
        split(size_, sample, work);
        for (std::size_t first = 0; first < size_; first += size_ / 4)
            descend(work, first, size_ / 4, put_bin);
    }

    // Reads bin(place), and gives the signal to put_sample(n, value), which may write work[n].
    template <class Load, class Store>
    HWY_INLINE void inverse(Load bin, Slot* work, Store put_sample) const
    {
        for (std::size_t first = 0; first < size_; first += size_ / 4)
            ascend(work, first, size_ / 4, bin);
        merge(size_, work, put_sample);
    }

private:
    struct Twiddles {
        Sample of[3];
    };

    // The transform of length 4, forwards. Backwards, b and d change places.
    static HWY_INLINE void butterfly(Complex& a, Complex& b, Complex& c, Complex& d)
    {
        const Complex even_sum = a + c, even = a - c, odd_sum = b + d, odd = b - d;
        a = even_sum + odd_sum;
        b = {even.re + odd.im, even.im - odd.re};
        c = even_sum - odd_sum;
        d = {even.re - odd.im, even.im + odd.re};
    }

    // Leaves in quarter r what gives the bins r, r + 4, r + 8, ...
    template <class Load>
    HWY_INLINE void split(std::size_t length, Load in, Slot* out) const
    {
        const std::size_t q = length / 4;
        const Twiddles* const w = &twiddles_[q];
        for (std::size_t j = 0; j < q; ++j) {
            Complex a = in(j), b = in(j + q), c = in(j + 2 * q), d = in(j + 3 * q);
            butterfly(a, b, c, d);
            out[j].put(a);
            out[j + q].put(b * splat(w[j].of[0]));
            out[j + 2 * q].put(c * splat(w[j].of[1]));
            out[j + 3 * q].put(d * splat(w[j].of[2]));
        }
    }

    template <class Store>
    HWY_INLINE void merge(std::size_t length, const Slot* in, Store out) const
    {
        const std::size_t q = length / 4;
        const Twiddles* const w = &twiddles_[q];
        for (std::size_t j = 0; j < q; ++j) {
            Complex a = in[j].get(), b = times_conj(in[j + q].get(), splat(w[j].of[0]));
            Complex c = times_conj(in[j + 2 * q].get(), splat(w[j].of[1]));
            Complex d = times_conj(in[j + 3 * q].get(), splat(w[j].of[2]));
            butterfly(a, d, c, b);
            out(j, a);
            out(j + q, d);
            out(j + 2 * q, c);
            out(j + 3 * q, b);
        }
    }

    // The innermost pass over 16 slots, in transforms of length 4, or over 8, of length 2.
    template <bool kForward, class Load, class Store>
    static HWY_INLINE void leaves(std::size_t first, std::size_t length, Load in, Store out)
    {
        for (std::size_t i = first; length == 16 && i < first + 16; i += 4) {
            Complex a = in(i), b = in(i + 1), c = in(i + 2), d = in(i + 3);
            butterfly(a, b, c, d);
            out(i, a);
            out(i + 1, kForward ? b : d);
            out(i + 2, c);
            out(i + 3, kForward ? d : b);
        }
        for (std::size_t i = first; length == 8 && i < first + 8; i += 2) {
            const Complex a = in(i), b = in(i + 1);
            out(i, a + b);
            out(i + 1, a - b);
        }
    }

    template <class Store>
    void descend(Slot* work, std::size_t first, std::size_t length, Store put_bin) const
    {
        Slot* const part = work + first;
        split(
            length, [=](std::size_t i) HWY_ATTR { return part[i].get(); }, part);
        if (length <= 16)
            return leaves<true>(
                first, length, [=](std::size_t i) HWY_ATTR { return work[i].get(); }, put_bin);
        for (std::size_t i = first; i < first + length; i += length / 4)
            descend(work, i, length / 4, put_bin);
    }

    template <class Load>
    void ascend(Slot* work, std::size_t first, std::size_t length, Load bin) const
    {
        if (length <= 16)
            leaves<false>(first, length, bin,
                          [=](std::size_t i, Complex x) HWY_ATTR { work[i].put(x); });
        for (std::size_t i = first; length > 16 && i < first + length; i += length / 4)
            ascend(work, i, length / 4, bin);
        Slot* const part = work + first;
        merge(length, part, [=](std::size_t i, Complex x) HWY_ATTR { part[i].put(x); });
    }

    std::size_t size_;
    std::vector<Twiddles> twiddles_; // those of a pass over `length` slots start at length / 4
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
