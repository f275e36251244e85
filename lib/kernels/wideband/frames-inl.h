// Solves a batch of frames, one in each lane. core/precoding/wideband/reference.py is the same
// method in NumPy.

#if defined(RLS_WIDEBAND_FRAMES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_WIDEBAND_FRAMES_INL_H
#undef RLS_WIDEBAND_FRAMES_INL_H
#else
#define RLS_WIDEBAND_FRAMES_INL_H
#endif

#include "kernels/wideband/guard-inl.h"
#include "kernels/wideband/tones-inl.h"
#include <hwy/cache_control.h>

#include <algorithm>
#include <cstring>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// Frames `first` to `first + count` of a job.
struct Batch {
    const WidebandJob& job;
    const std::size_t* starts; // by frame: the sum of the hops before it
    Sample* fade_outs;         // by frame; they are added to the output once all are done
    std::size_t first, count;
};

// One thread's memory.
class FrameWorkspace
{
public:
    FrameWorkspace(const Framing& framing, const Band& band)
        : framing_(framing), band_(band), antennas_(framing.radius.size()), users_(framing.users),
          frame_stride_(band.turns.size() + 1), transforms_(band),
          guard_(framing, band, transforms_), input_(band.size), target_(users_ * band.stride()),
          spectrum_(antennas_ * band.stride()), frames_(antennas_ * frame_stride_),
          at_antennas_(antennas_), at_users_(users_), sums_(2 * users_)
    {
    }

    void solve(const Batch& batch)
    {
        const Real input = admit(batch);
        const std::vector<Round>& rounds = batch.job.rounds;
        const bool silent = hn::AllTrue(Floats(), input == splat(0));
        steer(batch.job.modes, rounds[0], true);
        for (std::size_t i = 1; i < rounds.size() && !silent; ++i) {
            const float next_relaxation = i + 1 < rounds.size() ? rounds[i + 1].relaxation : 1;
            for (std::size_t m = 0; m < antennas_; ++m) {
                if (i == 1)
                    reflect<true>(m, rounds[i], next_relaxation);
                else
                    reflect<false>(m, rounds[i], next_relaxation);
            }
            steer(batch.job.modes, rounds[i], false);
        }

        Real radiated = splat(0), least_gain = splat(1);
        for (std::size_t m = 0; m < antennas_; ++m) {
            const Real gain = guard_.emit(row(spectrum_, m), framing_.radius[m],
                                          &frames_[m * frame_stride_], radiated);
            least_gain = hn::Min(least_gain, gain);
        }
        write_samples(batch);
        measure(batch.job.modes);
        write_reports(batch, input, radiated, least_gain);
    }

private:
    Slot* row(std::vector<Slot>& rows, std::size_t i) const { return &rows[i * band_.stride()]; }

    ToneMatrix<false> beams(const Eigenmodes& modes, std::size_t t) const
    {
        return {modes.beams + t * antennas_ * users_, antennas_, users_};
    }
    ToneMatrix<false> rotation(const Eigenmodes& modes, std::size_t t) const
    {
        return {modes.rotation + t * users_ * users_, users_, users_};
    }
    static ToneMatrix<true> adjoint(ToneMatrix<false> a) { return {a.entries, a.columns, a.rows}; }

    // Copies tone t of all rows into one vector, scaled.
    HWY_INLINE void gather(std::vector<Slot>& rows, std::size_t t, float scale,
                           std::vector<Slot>& vector) const
    {
        const Slot* from = &rows[t];
        const std::size_t stride = band_.stride();
        for (Slot& entry : vector) {
            entry.put(splat(scale) * from->get());
            from += stride;
        }
    }

    // Fills the target with b Q. Returns the mean of |b|^2. Idle lanes repeat the last frame.
    HWY_NOINLINE Real admit(const Batch& batch)
    {
        const WidebandJob& job = batch.job;
        const Sample* samples[kLanes];
        for (std::size_t lane = 0; lane < kLanes; ++lane) {
            const std::size_t frame = batch.first + std::min(lane, batch.count - 1);
            samples[lane] = batch.job.samples + batch.starts[frame] * users_;
            guard_.windows.set(lane, {job.hops[frame], job.opens && frame == 0,
                                      job.closes && frame + 1 == job.hops.size()});
        }
        Real energy = splat(0);
        for (std::size_t k = 0; k < users_; ++k) {
            Slot* const input = input_.data();
            for (std::size_t n = 0, size = band_.size, users = users_; n < size; ++n) {
                for (std::size_t lane = 0; lane < kLanes; ++lane) {
                    input[n].re[lane] = samples[lane][n * users + k].real();
                    input[n].im[lane] = samples[lane][n * users + k].imag();
                }
            }
            for (std::size_t n = 0; n < band_.size; ++n)
                energy += norm(splat(batch.job.amplitude) * input[n].get());
            transforms_.analyse([=](std::size_t n) HWY_ATTR { return input[n].get(); },
                                row(target_, k));
        }
        const float share = 1 / static_cast<float>(band_.size);
        for (std::size_t t = 0; t < band_.tones; ++t) {
            gather(target_, t, batch.job.amplitude * share, at_users_);
            multiply_tone(at_users_.data(), rotation(batch.job.modes, t),
                          [&](std::size_t k, Complex b) HWY_ATTR { row(target_, k)[t].put(b); });
        }
        return splat(share) * energy;
    }

    // A round's first half, on one antenna. Between rounds, a frame holds q less its share of x.
    template <bool kFirst>
    HWY_NOINLINE void reflect(std::size_t m, const Round round, float next_relaxation)
    {
        Slot* const state = &frames_[m * frame_stride_];
        const float radius = round.clip_share * framing_.radius[m];
        transforms_.reshape(row(spectrum_, m), [=](std::size_t i, Complex x) HWY_ATTR {
            const Complex q = kFirst ? x : mul_add(splat(round.relaxation), x, state[i].get());
            const Real kept = hn::Min(splat(radius) * inverse_abs(q), splat(1)); // z = kept q
            const Real dual = hn::NegMulAdd(splat(round.carry), kept, splat(round.carry));
            state[i].put(hn::MulAdd(splat(1 - next_relaxation), kept, dual) * q);
            return (kept - dual) * q;
        });
    }

    // A round's second half: on each tone, steer what the users miss through the eigenmodes.
    HWY_NOINLINE void steer(const Eigenmodes& modes, const Round round, bool first)
    {
        const float keep = round.keep / static_cast<float>(band_.turns.size());
        const std::size_t stride = band_.stride();
        Slot* const kept = at_antennas_.data();
        Slot* const missed = at_users_.data();
        std::fill(at_antennas_.begin(), at_antennas_.end(), Slot{});
        for (std::size_t t = 0; t < band_.tones; ++t) {
            const Slot* const target = &target_[t];
            Slot* const spectrum = &spectrum_[t];
            const float* const gain = modes.gain + t * users_;
            const auto miss = [=](std::size_t k, Complex received) HWY_ATTR {
                missed[k].put(splat(round.weight / (gain[k] + round.ridge)) *
                              (target[k * stride].get() - received));
            };
            if (!first)
                gather(spectrum_, t, keep, at_antennas_);
            if (round.feedback)
                multiply_tone(kept, beams(modes, t), miss);
            for (std::size_t k = 0; !round.feedback && k < users_; ++k)
                miss(k, splat(Sample()));
            // A large array has more rows than the CPU's own prefetcher can follow.
            const Sample* const coming = beams(modes, std::min(t + 1, band_.tones - 1)).entries;
            const auto add = [=, users = users_](std::size_t m, Complex x) HWY_ATTR {
                spectrum[m * stride].put(kept[m].get() + x);
                hwy::Prefetch(&spectrum[m * stride + kSpareTones]);
                hwy::Prefetch(coming + m * users);
                hwy::Prefetch(coming + m * users + users / 2);
            };
            if (round.weight > 0)
                multiply_tone(missed, adjoint(beams(modes, t)), add);
            for (std::size_t m = 0; round.weight <= 0 && m < antennas_; ++m)
                add(m, splat(Sample()));
        }
    }

    // Leaves each user's {target, error} in sums_[k], and its bias in sums_[K + k].
    HWY_NOINLINE void measure(const Eigenmodes& modes)
    {
        std::fill(sums_.begin(), sums_.end(), Slot{});
        std::vector<Slot> error(users_), target(users_);
        for (std::size_t t = 0; t < band_.tones; ++t) {
            gather(spectrum_, t, 1 / static_cast<float>(band_.turns.size()), at_antennas_);
            gather(target_, t, 1, at_users_);
            multiply_tone(at_antennas_.data(), beams(modes, t),
                          [&](std::size_t k, Complex y)
                              HWY_ATTR { error[k].put(y - at_users_[k].get()); });
            multiply_tone(at_users_.data(), adjoint(rotation(modes, t)),
                          [&](std::size_t k, Complex b) HWY_ATTR { target[k].put(b); });
            multiply_tone(error.data(), adjoint(rotation(modes, t)),
                          [&](std::size_t k, Complex e) HWY_ATTR {
                              const Complex b = target[k].get();
                              sums_[k].put(sums_[k].get() + Complex{norm(b), norm(e)});
                              sums_[users_ + k].put(sums_[users_ + k].get() + times_conj(e, b));
                          });
        }
    }

    void write_reports(const Batch& batch, Real input, Real radiated, Real least_gain) const
    {
        float lanes[3][kLanes];
        store(input, lanes[0]);
        store(radiated, lanes[1]);
        store(least_gain, lanes[2]);
        for (std::size_t lane = 0; lane < batch.count; ++lane) {
            const std::size_t frame = batch.first + lane;
            batch.job.reports[frame] = {lanes[0][lane], lanes[1][lane], lanes[2][lane]};
            for (std::size_t k = 0; k < users_; ++k) {
                const Slot &energies = sums_[k], &bias = sums_[users_ + k];
                batch.job.user_reports[frame * users_ + k] = {
                    energies.re[lane], energies.im[lane], {bias.re[lane], bias.im[lane]}};
            }
        }
    }

    // A few vectors of every lane at a time, so that each cache line is fetched once.
    HWY_NOINLINE void write_samples(const Batch& batch) const
    {
        const std::size_t phases = band_.phases, fade = framing_.fade.size();
        const std::size_t antennas = antennas_, stride = frame_stride_;
        const std::size_t length = framing_.longest_hop() * phases + fade;
        const std::size_t group = std::max<std::size_t>(kGroupSlots / antennas, 1);
        const Slot* slots[kGroupSlots];
        for (std::size_t first = 0; first < length; first += group) {
            const std::size_t last = std::min(first + group, length);
            for (std::size_t i = first; i < last; ++i)
                slots[i - first] = &frames_[i % phases * band_.size + framing_.margin + i / phases];
            for (std::size_t lane = 0; lane < batch.count; ++lane) {
                const std::size_t frame = batch.first + lane, hop = batch.job.hops[frame] * phases;
                Sample* const body = batch.job.out + batch.starts[frame] * phases * antennas;
                Sample* const fade_out = batch.fade_outs + frame * fade * antennas;
                for (std::size_t i = first; i < std::min(last, hop + fade); ++i) {
                    Sample* const to =
                        i < hop ? body + i * antennas : fade_out + (i - hop) * antennas;
                    const Slot* from = slots[i - first];
                    for (std::size_t m = 0; m < antennas; ++m, from += stride)
                        to[m] = {from->re[lane], from->im[lane]};
                }
            }
        }
    }

    static constexpr std::size_t kGroupSlots = 128;

    const Framing& framing_;
    const Band& band_;
    const std::size_t antennas_, users_, frame_stride_;
    BandWorkspace transforms_;
    Guard guard_;
    std::vector<Slot> input_;    // one user's samples
    std::vector<Slot> target_;   // b Q, a row for each eigenmode
    std::vector<Slot> spectrum_; // V, a row for each antenna
    std::vector<Slot> frames_;   // by antenna: the solver's state, and at last the faded output
    std::vector<Slot> at_antennas_, at_users_; // on one tone
    std::vector<Slot> sums_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
