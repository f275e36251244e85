// The windows of a batch of frames.
//
// At the end of a burst there is no neighbour to fade with, and a hard edge would splatter. So the
// window has a ramp there, inside the burst, which starts short and can be made longer.

#if defined(RLS_WIDEBAND_WINDOW_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_WIDEBAND_WINDOW_INL_H
#undef RLS_WIDEBAND_WINDOW_INL_H
#else
#define RLS_WIDEBAND_WINDOW_INL_H
#endif

#include "kernels/wideband/band-inl.h"

#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

struct Span {
    std::size_t hop = 0;
    bool opens = false;  // a burst starts where the fade-in would end
    bool closes = false; // it ends where the fade-out would start
};

class Windows
{
public:
    Windows(const Framing& framing, const Band& band)
        : framing_(framing), band_(band), weights_(band.turns.size() * kLanes)
    {
    }

    // By index and lane.
    const float* weights() const { return weights_.data(); }

    void set(std::size_t lane, Span span)
    {
        const Span old = spans_[lane];
        spans_[lane] = span;
        strides_[lane] = span.opens || span.closes ? kFirstStride : 1;
        if (old.hop != span.hop || old.opens || old.closes || strides_[lane] > 1)
            draw(lane);
    }

    // Doubles the ramps in these lanes, and returns those where that could be done.
    Mask lengthen_ramps(Mask lanes)
    {
        float grown[kLanes];
        for (std::size_t lane = 0; lane < kLanes; ++lane) {
            grown[lane] = (bits_of(lanes) >> lane & 1) && strides_[lane] > 1;
            if (grown[lane] > 0) {
                strides_[lane] /= 2;
                draw(lane);
            }
        }
        return load(grown) > splat(0);
    }

private:
    static constexpr std::size_t kFirstStride = 8; // a ramp is the fade, read with a stride

    void draw(std::size_t lane)
    {
        const std::vector<float>& fade = framing_.fade;
        const Span span = spans_[lane];
        const std::size_t phases = band_.phases, stride = strides_[lane];
        const std::size_t start = framing_.margin * phases, stop = start + span.hop * phases;
        const auto risen = [&](std::size_t later, std::size_t earlier, std::size_t step) {
            const std::size_t i = (later - earlier) * step + step / 2;
            return later < earlier ? 0.0f : i < fade.size() ? fade[i] : 1.0f;
        };
        float* weight = &weights_[lane];
        for (std::size_t p = 0; p < phases; ++p) {
            for (std::size_t i = p; i < band_.turns.size(); i += phases, weight += kLanes) {
                const float in =
                    span.opens ? risen(i, start + fade.size(), stride) : risen(i, start, 1);
                *weight = in * (span.closes ? risen(stop - 1, i, stride) : 1 - risen(i, stop, 1));
            }
        }
    }

    const Framing& framing_;
    const Band& band_;
    std::vector<float> weights_;
    Span spans_[kLanes];
    std::size_t strides_[kLanes] = {};
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
