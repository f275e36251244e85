// A stretch of one antenna's signal, with time in the SIMD lanes, and filters on it.
//
// Each sample takes the same steps in whichever lane it falls, so no result depends on where a
// stretch begins.

#if defined(RLS_AMPLIFIERS_SIGNAL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_AMPLIFIERS_SIGNAL_INL_H
#undef RLS_AMPLIFIERS_SIGNAL_INL_H
#else
#define RLS_AMPLIFIERS_SIGNAL_INL_H
#endif

#include "kernels/simd/complex-inl.h"

#include <gnuradio/rls_precoding/gmp.h>

#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

using Index = std::ptrdiff_t;

// This many SIMD vectors of consecutive samples go together, to hide the latency of their sums.
constexpr Index kRun = 4;
constexpr Index kStep = static_cast<Index>(kLanes);
constexpr Index kRunSamples = kRun * kStep;

// The samples from -margin to count + margin.
struct Span {
    Index count;
    Index margin;

    Index begin() const { return -margin; }
    Index end() const { return count + margin; }
    // What is left of it behind a step that looks `reach` samples either way.
    Span less(std::size_t reach) const { return {count, margin - static_cast<Index>(reach)}; }
};

// A view. Loops run past a span's end by less than a run, into samples that nothing uses.
struct Signal {
    float* re;
    float* im;

    Complex load(Index n) const
    {
        return {HWY_NAMESPACE::load(re + n), HWY_NAMESPACE::load(im + n)};
    }
    void store(Index n, Complex value) const
    {
        HWY_NAMESPACE::store(value.re, re + n);
        HWY_NAMESPACE::store(value.im, im + n);
    }
};

// Room for some signals of a span.
class Signals
{
public:
    Signals(Index count, Span span)
        : margin_(span.margin), stride_(span.count + 2 * span.margin + kRunSamples),
          storage_(static_cast<std::size_t>(2 * count * stride_))
    {
    }

    Signal operator[](Index i)
    {
        float* const re = storage_.data() + 2 * i * stride_ + margin_;
        return {re, re + stride_};
    }

private:
    const Index margin_;
    const Index stride_;
    std::vector<float> storage_;
};

// Adds the filter's output for the run that starts at n.
HWY_INLINE void add_filtered(const Taps& taps, Signal in, Index n, Complex (&sums)[kRun])
{
    n += static_cast<Index>(taps.size() / 2) + 1;
    for (const Sample& tap : taps) {
        --n;
        if (tap == Sample()) // a fit leaves few of its long taps
            continue;
        const Complex weight = splat(tap);
        HWY_UNROLL(4)
        for (Index v = 0; v < kRun; ++v)
            sums[v] = mul_add(weight, in.load(n + v * kStep), sums[v]);
    }
}

HWY_INLINE void fill_run(Complex (&run)[kRun], Sample value)
{
    HWY_UNROLL(4)
    for (Index v = 0; v < kRun; ++v)
        run[v] = splat(value);
}

HWY_INLINE void store_run(const Complex (&run)[kRun], Signal out, Index n)
{
    HWY_UNROLL(4)
    for (Index v = 0; v < kRun; ++v)
        out.store(n + v * kStep, run[v]);
}

// Horner's rule on a run.
HWY_INLINE void evaluate(const Series& series, const Real (&t)[kRun], Complex (&values)[kRun])
{
    const Sample* const first = series.data();
    const Sample* coefficient = first + series.size() - 1;
    fill_run(values, *coefficient);
    while (coefficient != first) {
        const Complex term = splat(*--coefficient);
        HWY_UNROLL(4)
        for (Index v = 0; v < kRun; ++v)
            values[v] = mul_add(t[v], values[v], term);
    }
}

// Returns the span of `out`.
HWY_NOINLINE inline Span filter_signal(const Taps& taps, Signal in, Span span, Signal out)
{
    span = span.less(taps.size() / 2);
    for (Index n = span.begin(); n < span.end(); n += kRunSamples) {
        Complex sums[kRun];
        fill_run(sums, {});
        add_filtered(taps, in, n, sums);
        store_run(sums, out, n);
    }
    return span;
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
