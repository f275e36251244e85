// Amplifiers with memory and their inverses, on one tile of one antenna's signal at a time.

#if defined(RLS_AMPLIFIERS_GMP_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_AMPLIFIERS_GMP_INL_H
#undef RLS_AMPLIFIERS_GMP_INL_H
#else
#define RLS_AMPLIFIERS_GMP_INL_H
#endif

#include "kernels/amplifiers/signal-inl.h"

#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

class GmpRunner
{
public:
    explicit GmpRunner(Span largest)
        : signals_(5, largest), ends_(signals_[0]), drive_(signals_[1]), work_(signals_[2]),
          target_(signals_[3]), envelope_(signals_[4].re)
    {
    }

    // Takes the entries of a stream that are `stride` apart.
    void read(const Sample* in, Index stride, Span span) const
    {
        const Signal to = ends_;
        for (Index n = span.begin(); n < span.end(); ++n) {
            to.re[n] = in[n * stride].real();
            to.im[n] = in[n * stride].imag();
        }
        for (Index n = span.begin(); n < span.end(); n += kStep) {
            const Complex z = to.load(n);
            to.store(n, only_where(norm(z) < splat(kLargest * kLargest), z));
        }
    }

    void write(Sample* out, Index stride, Index count) const
    {
        const Signal from = ends_;
        for (Index n = 0; n < count; ++n)
            out[n * stride] = {from.re[n], from.im[n]};
    }

    void run(const Gmp& model, Span span) const
    {
        span = filter_signal(model.input_taps, ends_, span, drive_);
        span = polynomial(model, span);
        filter_signal(model.output_taps, work_, span, ends_);
    }

    // Each round moves the static inverse's aim by what the polynomial misses. The aim stays
    // within the peak, so a target out of reach cannot wind it up.
    void run(const GmpInverse& inverse, Span span) const
    {
        const Signal target = target_, aim = ends_;
        span = filter_signal(inverse.undo_output, ends_, span, target);
        invert_curve(inverse.curve, target, span, aim);
        for (std::size_t round = 0; round < inverse.rounds; ++round) {
            span = polynomial(inverse.model, span);
            for (Index n = span.begin(); n < span.end(); n += kStep)
                work_.store(n, target.load(n) - work_.load(n));
            span = span.less(inverse.step.size() / 2);
            for (Index n = span.begin(); n < span.end(); n += kRunSamples) {
                Complex sums[kRun];
                HWY_UNROLL(4)
                for (Index v = 0; v < kRun; ++v)
                    sums[v] = aim.load(n + v * kStep);
                add_filtered(inverse.step, work_, n, sums);
                store_run(sums, aim, n);
            }
            invert_curve(inverse.curve, aim, span, aim);
        }
        span = filter_signal(inverse.undo_input, drive_, span, ends_);
        for (Index n = span.begin(); n < span.end(); n += kStep)
            ends_.store(n, clip(ends_.load(n), splat(inverse.limit)));
    }

private:
    // Leaves room for the filters' gain before a square overflows.
    static constexpr float kLargest = 1e-3f * kHuge;

    // From `drive_`, which it clips, to `work_`.
    HWY_NOINLINE Span polynomial(const Gmp& model, Span span) const
    {
        const Signal in = drive_, out = work_;
        float* const envelope = envelope_;
        const Real range = splat(model.range), scale = splat(2 / model.range), one = splat(1);
        for (Index n = span.begin(); n < span.end(); n += kStep) {
            const Complex z = in.load(n);
            const Real inverse = inverse_abs(z);
            in.store(n, hn::Min(range * inverse, one) * z);
            store(hn::Min(hn::MulSub(norm(z) * inverse, scale, one), one), envelope + n);
        }

        span = span.less(model.polynomial_reach);
        for (Index n = span.begin(); n < span.end(); n += kRunSamples) {
            Complex sums[kRun], gains[kRun];
            fill_run(sums, {});
            add_filtered(model.taps, in, n, sums);
            for (const Gmp::Term& term : model.terms) {
                Real t[kRun];
                HWY_UNROLL(4)
                for (Index v = 0; v < kRun; ++v)
                    t[v] = load(envelope + n + v * kStep - term.envelope_lag);
                evaluate(term.gain, t, gains);
                HWY_UNROLL(4)
                for (Index v = 0; v < kRun; ++v)
                    sums[v] = mul_add(gains[v], in.load(n + v * kStep - term.lag), sums[v]);
            }
            store_run(sums, out, n);
        }
        return span;
    }

    // From `in` to `drive_`. Leaves `in`, clipped to the peak, in `clipped`.
    HWY_NOINLINE void invert_curve(const GmpInverse::Curve& curve, Signal in, Span span,
                                   Signal clipped) const
    {
        const Signal out = drive_;
        const Real peak = splat(curve.peak), scale = splat(4 / curve.peak), one = splat(1);
        const Real drive = splat(curve.drive);
        for (Index n = span.begin(); n < span.end(); n += kRunSamples) {
            Real t[kRun];
            HWY_UNROLL(4)
            for (Index v = 0; v < kRun; ++v) {
                const Complex z = in.load(n + v * kStep);
                const Real inverse = inverse_abs(z);
                clipped.store(n + v * kStep, hn::Min(peak * inverse, one) * z);
                const Real room = hn::NegMulAdd(norm(z) * inverse, scale, splat(4));
                t[v] = hn::Sqrt(hn::Max(room, splat(0))) - one;
            }
            Complex gains[kRun];
            evaluate(curve.gain, t, gains);
            HWY_UNROLL(4)
            for (Index v = 0; v < kRun; ++v)
                out.store(n + v * kStep, clip(gains[v] * clipped.load(n + v * kStep), drive));
        }
    }

    Signals signals_;
    const Signal ends_; // the input, and then the output
    const Signal drive_;
    const Signal work_;
    const Signal target_;
    float* const envelope_;
};

template <class Model>
void run_tiles(const Models<Model>& models, const Sample* in, std::size_t margin, std::size_t count,
               Sample* out)
{
    // A tile's signals fit the first-level cache, unless its margins would then take much of it.
    const auto tile = static_cast<Index>(std::min(count, std::max<std::size_t>(512, 16 * margin)));
    const auto antennas = static_cast<Index>(models.size()), total = static_cast<Index>(count);
    const GmpRunner runner({tile, static_cast<Index>(margin)});
    in += margin * models.size();
    for (Index first = 0; first < total; first += tile) {
        for (Index m = 0; m < antennas; ++m) {
            if (const Model* const model = models[static_cast<std::size_t>(m)].get()) {
                const Span span{std::min(tile, total - first), static_cast<Index>(model->reach)};
                runner.read(in + first * antennas + m, antennas, span);
                runner.run(*model, span);
                runner.write(out + first * antennas + m, antennas, span.count);
            }
        }
    }
}

inline void run_gmp(const Models<Gmp>& models, const Sample* in, std::size_t margin,
                    std::size_t count, Sample* out)
{
    run_tiles(models, in, margin, count, out);
}

inline void run_gmp_inverse(const Models<GmpInverse>& models, const Sample* in, std::size_t margin,
                            std::size_t count, Sample* out)
{
    run_tiles(models, in, margin, count, out);
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
