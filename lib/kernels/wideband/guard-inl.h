// The two promises: turns one antenna's tones into a faded frame within the peak and the mask.
//
// Clipping keeps the peak. If it leaks too much, the frame is turned down in steps until nothing
// clips. What breaks the mask even then lies at the very edge of the channel, and is not sent.

#if defined(RLS_WIDEBAND_GUARD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_WIDEBAND_GUARD_INL_H
#undef RLS_WIDEBAND_GUARD_INL_H
#else
#define RLS_WIDEBAND_GUARD_INL_H
#endif

#include "kernels/wideband/band-inl.h"

#include <algorithm>
#include <utility>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

class Guard
{
public:
    Guard(const Framing& framing, const Band& band, BandWorkspace& transforms)
        : framing_(framing), band_(band), transforms_(transforms), hops_(kLanes),
          window_(band.turns.size() * kLanes), power_(window_.size()), spectra_(band.turns.size()),
          wanted_(band.tones)
    {
    }

    // Gives the frame in `lane` the window for this hop.
    void set_hop(std::size_t lane, std::size_t hop)
    {
        if (std::exchange(hops_[lane], hop) == hop)
            return;
        const std::vector<float>& fade = framing_.fade;
        const std::size_t phases = band_.phases, start = framing_.margin * phases;
        const auto risen = [&](std::size_t i, std::size_t from) {
            return i < from ? 0.0f : i - from < fade.size() ? fade[i - from] : 1.0f;
        };
        for (std::size_t i = 0; i < band_.turns.size(); ++i) {
            const std::size_t index = i % phases * band_.size + i / phases;
            window_[index * kLanes + lane] = risen(i, start) - risen(i, start + hop * phases);
        }
    }

    // Writes the faded `frame`, and leaves in `row` its tones before fading, times size x phases.
    // Returns the gain that it took, and adds the mean of |w|^2 to `radiated`.
    Real emit(Slot* row, float radius, Slot* frame, Real& radiated)
    {
        std::copy_n(row, band_.tones, wanted_.begin());
        const Real floor = splat(kLeastReference) * unfaded_reference(row);
        Real gain = splat(1), step = splat(1), unclipped = splat(1);
        for (int attempt = 0;; ++attempt) {
            const Real highest = clip_and_fade(row, gain, radius, frame);
            const Mask passes = within_mask(frame, gain * gain * floor);
            if (hn::AllTrue(Floats(), passes))
                break;
            if (attempt == kSteps) {
                silence_unless(passes, row, band_.tones);
                silence_unless(passes, frame, band_.turns.size());
                gain = hn::IfThenElseZero(passes, gain);
                break;
            }
            if (attempt == 0) {
                unclipped = hn::Min(splat(radius) / hn::Sqrt(highest), splat(1));
                step = hn::Sqrt(hn::Sqrt(unclipped));
            }
            gain = hn::IfThenElse(passes, gain, attempt + 1 < kSteps ? gain * step : unclipped);
            std::copy(wanted_.begin(), wanted_.end(), row);
        }
        const Real scale = splat(1 / static_cast<float>(band_.turns.size()));
        for (std::size_t t = 0; t < band_.tones; ++t)
            radiated += norm(scale * row[t].get());
        return gain;
    }

private:
    static constexpr int kSteps = 4; // equal in dB; `step` is a fourth root
    // A burst may lie in a frame's margin, where a neighbour sends it, and leave only its ringing
    // under the window. So the mask refers to at least this share of the frame before fading. That
    // adds at most 0.2 dB to the leakage of a stream.
    static constexpr float kLeastReference = 0.05f;

    // Returns the highest |x|^2 before gain and clipping.
    HWY_NOINLINE Real clip_and_fade(Slot* row, Real gain, float radius, Slot* frame)
    {
        const float* const window = window_.data();
        Real highest = splat(0);
        transforms_.reshape(row, [=, &highest](std::size_t i, Complex x) HWY_ATTR {
            highest = hn::Max(highest, norm(x));
            const Complex w = hn::Min(splat(radius) * inverse_abs(x), gain) * x;
            frame[i].put(load(window + i * kLanes) * w);
            return w;
        });
        return highest;
    }

    // False for NaN too.
    Mask within_mask(const Slot* frame, Real floor)
    {
        transforms_.power_spectrum(frame, spectra_.data(), power_.data());
        const Real reference = hn::Max(in_zone(framing_.channel), floor);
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

    // What the channel's zone would hold without window or clipping.
    Real unfaded_reference(const Slot* row) const
    {
        const Zone& zone = framing_.channel;
        const std::size_t bins = band_.turns.size();
        Real total = splat(0);
        for (std::size_t i = 0; i < zone.bins.size(); ++i) {
            const std::size_t shifted = zone.bins[i] + framing_.half_band;
            const std::size_t t = shifted < bins ? shifted : shifted - bins;
            if (t < band_.tones)
                total += splat(zone.weights[i]) * norm(row[t].get());
        }
        return splat(static_cast<float>(bins * bins)) * total;
    }

    static void silence_unless(Mask passes, Slot* slots, std::size_t count)
    {
        for (std::size_t i = 0; i < count; ++i)
            slots[i].put(only_where(passes, slots[i].get()));
    }

    const Framing& framing_;
    const Band& band_;
    BandWorkspace& transforms_;
    std::vector<std::size_t> hops_; // by lane
    std::vector<float> window_;     // by index and lane
    std::vector<float> power_;      // by bin and lane
    std::vector<Slot> spectra_;
    std::vector<Slot> wanted_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
