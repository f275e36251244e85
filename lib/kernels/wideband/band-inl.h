// Between the tones in use and the samples at the output rate.
//
// Output sample n I + p belongs to phase p. Each phase is one FFT at the input rate, of tones that
// are turned by a delay of p / I. So any whole I will do, and no transform outgrows the cache.

#if defined(RLS_WIDEBAND_BAND_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_WIDEBAND_BAND_INL_H
#undef RLS_WIDEBAND_BAND_INL_H
#else
#define RLS_WIDEBAND_BAND_INL_H
#endif

#include "kernels/wideband/fft-inl.h"

#include <gnuradio/rls_precoding/wideband.h>

#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// A row of tones has two more slots: one that stays zero, and one that takes the unused bins.
constexpr std::size_t kSpareTones = 2;

struct Band {
    explicit Band(const Framing& framing)
        : size(framing.size), phases(framing.interpolation), tones(framing.tones()), fft(size),
          place(size), source(size, static_cast<std::uint32_t>(tones)),
          sink(size, static_cast<std::uint32_t>(tones + 1)), turns(size * phases)
    {
        for (std::size_t bin = 0; bin < size; ++bin)
            place[bin] = static_cast<std::uint32_t>(fft.place(bin));
        for (std::size_t t = 0; t < tones; ++t) {
            const std::size_t at = place[(t + size - framing.half_band) % size];
            source[at] = sink[at] = static_cast<std::uint32_t>(t);
        }
        for (std::size_t i = 0; i < turns.size(); ++i)
            turns[i] = turn(static_cast<double>(i), turns.size());
        for (std::size_t p = 0; p < phases; ++p) {
            for (std::size_t t = 0; t < tones; ++t)
                delays.push_back(turns[(t + turns.size() - framing.half_band) * p % turns.size()]);
        }
    }

    // An odd stride keeps the rows' tones out of each other's cache sets.
    std::size_t stride() const { return tones + kSpareTones; }

    const std::size_t size, phases, tones;
    const Fft fft;
    std::vector<std::uint32_t> place;        // by bin
    std::vector<std::uint32_t> source, sink; // by place: where in a row to read and to write
    std::vector<Sample> turns;               // once round the circle, at the output rate
    std::vector<Sample> delays;              // by phase and tone
};

// One thread's transforms. Phase p of a frame has the indices p size to (p + 1) size.
class BandWorkspace
{
public:
    explicit BandWorkspace(const Band& band)
        : band_(band), work_(band.size), delayed_(band.stride()), sum_(band.tones)
    {
    }

    // Writes the tones of sample(n), a signal at the input rate, times `size`.
    template <class Load>
    HWY_INLINE void analyse(Load sample, Slot* row)
    {
        const std::uint32_t* const sink = band_.sink.data();
        band_.fft.forward(sample, work_.data(),
                          [=](std::size_t at, Complex x) HWY_ATTR { row[sink[at]].put(x); });
    }

    // Replaces a row by the tones of change(index, its sample there), times size x phases.
    template <class Change>
    HWY_INLINE void reshape(Slot* row, Change change)
    {
        Slot* const work = work_.data();
        const std::uint32_t* const source = band_.source.data();
        for (std::size_t p = band_.phases; p--;) { // phase 0 comes last, and works in place
            const Sample* const delay = &band_.delays[p * band_.tones];
            Slot* const tones = p ? delayed_.data() : row;
            for (std::size_t t = 0; p && t < band_.tones; ++t)
                tones[t].put(row[t].get() * splat(delay[t]));

            band_.fft.inverse([=](std::size_t at) HWY_ATTR { return tones[source[at]].get(); },
                              work,
                              [=, first = p * band_.size](std::size_t n, Complex x)
                                  HWY_ATTR { work[n].put(change(first + n, x)); });
            analyse([=](std::size_t n) HWY_ATTR { return work[n].get(); }, tones);

            for (std::size_t t = 0; band_.phases > 1 && t < band_.tones; ++t) {
                const Complex part = times_conj(tones[t].get(), splat(delay[t]));
                (p ? sum_[t] : row[t]).put(p + 1 == band_.phases ? part : part + sum_[t].get());
            }
        }
    }

    // Writes |X|^2 for each bin of a whole frame, at the output rate. `spectra` is as long.
    void power_spectrum(const Slot* frame, Slot* spectra, float* power)
    {
        const std::size_t size = band_.size, bins = band_.turns.size();
        for (std::size_t first = 0; first < bins; first += size) {
            band_.fft.forward(
                [=](std::size_t n) HWY_ATTR { return frame[first + n].get(); }, work_.data(),
                [=](std::size_t at, Complex x) HWY_ATTR { spectra[first + at].put(x); });
        }
        for (std::size_t bin = 0; bin < bins; ++bin) {
            const Slot* const phases = spectra + band_.place[bin & (size - 1)];
            Complex x = phases[0].get();
            for (std::size_t first = size, angle = 0; first < bins; first += size) {
                angle += angle + bin < bins ? bin : bin - bins;
                x = x + times_conj(phases[first].get(), splat(band_.turns[angle]));
            }
            store(norm(x), power + bin * kLanes);
        }
    }

private:
    const Band& band_;
    std::vector<Slot> work_;
    std::vector<Slot> delayed_;
    std::vector<Slot> sum_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
