// The two promises: turns one antenna's tones into a faded frame within the peak and the mask.
//
// Clipping keeps the peak. If the frame then leaks too much, a ramp at the end of a burst is made
// longer, and after that the frame is turned down in steps until nothing clips. What breaks the
// mask even then lies at the very edge of the channel, or is too short, and is not sent.

#if defined(RLS_WIDEBAND_GUARD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_WIDEBAND_GUARD_INL_H
#undef RLS_WIDEBAND_GUARD_INL_H
#else
#define RLS_WIDEBAND_GUARD_INL_H
#endif

#include "kernels/wideband/window-inl.h"

#include <algorithm>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

class Guard
{
public:
    Guard(const Framing& framing, const Band& band, BandWorkspace& transforms)
        : windows(framing, band), framing_(framing), band_(band), transforms_(transforms),
          power_(band.turns.size() * kLanes), spectra_(band.turns.size()), wanted_(band.tones)
    {
    }

    // Writes the faded `frame`, and leaves in `row` its tones before fading, times size x phases.
    // Returns the gain that it took, and adds the mean of |w|^2 to `radiated`.
    Real emit(Slot* row, float radius, Slot* frame, Real& radiated)
    {
        std::copy_n(row, band_.tones, wanted_.begin());
        Real gain = splat(1), steps = splat(0);
        for (;;) {
            clip_and_fade(row, gain, radius, frame);
            const Mask fails = hn::Not(within_mask(frame));
            if (hn::AllFalse(Floats(), fails))
                break;
            const Mask ramped = windows.lengthen_ramps(fails);
            const Real unclipped = hn::Min(splat(radius) / hn::Sqrt(load(highest_)), splat(1));
            const Mask has_room = hn::And(steps < splat(kSteps), unclipped < splat(1));
            const Mask lowered = hn::AndNot(ramped, hn::And(fails, has_room));
            if (hn::AllFalse(Floats(), hn::Or(ramped, lowered))) {
                gain = give_up(fails, row, frame, gain);
                break;
            }
            gain = hn::IfThenElse(lowered, gain * hn::Sqrt(hn::Sqrt(unclipped)), gain);
            steps += hn::IfThenElseZero(lowered, splat(1));
            std::copy(wanted_.begin(), wanted_.end(), row);
        }
        const Real scale = splat(1 / static_cast<float>(band_.turns.size()));
        for (std::size_t t = 0; t < band_.tones; ++t)
            radiated += norm(scale * row[t].get());
        return gain;
    }

    Windows windows;

private:
    static constexpr float kSteps = 4; // equal in dB, so each is a fourth root
    // A burst in the margin, which a neighbour sends, leaves its ringing under the window. That
    // lies at the edge of the channel too. If its mean power is below this share of the whole
    // frame's, dropping it is no loss.
    static constexpr float kRinging = 0.1f;

    // Leaves the highest |x|^2, before gain and clipping, in `highest_`.
    HWY_NOINLINE void clip_and_fade(Slot* row, Real gain, float radius, Slot* frame)
    {
        const float* const window = windows.weights();
        Real highest = splat(0);
        transforms_.reshape(row, [=, &highest](std::size_t i, Complex x) HWY_ATTR {
            highest = hn::Max(highest, norm(x));
            const Complex w = hn::Min(splat(radius) * inverse_abs(x), gain) * x;
            frame[i].put(load(window + i * kLanes) * w);
            return w;
        });
        store(highest, highest_);
    }

    // False for NaN too.
    Mask within_mask(const Slot* frame)
    {
        transforms_.power_spectrum(frame, spectra_.data(), power_.data());
        const Real reference = in_zone(framing_.channel);
        Mask passes = reference < splat(kInfinity);
        for (const Zone& limit : framing_.limits)
            passes = hn::And(passes, in_zone(limit) <= reference);
        return passes;
    }

    Real in_zone(const Zone& zone) const
    {
        Real total = splat(0);
        for (std::size_t i = 0; i < zone.bins.size(); ++i)
            total += splat(zone.weights[i]) * load(&power_[zone.bins[i] * kLanes]);
        return total;
    }

    // Silences some lanes, and returns the gains with zero where that is a loss.
    Real give_up(Mask lanes, Slot* row, Slot* frame, Real gain) const
    {
        const std::size_t length = band_.turns.size();
        Real faded = splat(0), window = splat(0), whole = splat(0);
        for (std::size_t i = 0; i < length; ++i) {
            const Real weight = load(windows.weights() + i * kLanes);
            window += weight * weight;
            faded += norm(frame[i].get());
            frame[i].put(only_where(hn::Not(lanes), frame[i].get()));
        }
        for (std::size_t t = 0; t < band_.tones; ++t)
            whole += norm(splat(1 / static_cast<float>(length)) * row[t].get());
        const Mask kept = hn::Or(hn::Not(lanes), faded < splat(kRinging) * window * whole);
        for (std::size_t t = 0; t < band_.tones; ++t)
            row[t].put(only_where(kept, row[t].get()));
        return hn::IfThenElseZero(kept, gain);
    }

    const Framing& framing_;
    const Band& band_;
    BandWorkspace& transforms_;
    float highest_[kLanes] = {};
    std::vector<float> power_; // by bin and lane
    std::vector<Slot> spectra_;
    std::vector<Slot> wanted_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
