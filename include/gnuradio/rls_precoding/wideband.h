// Precoding over multipath: frames of samples, solved tone by tone within a peak and a mask.
#pragma once

#include <gnuradio/rls_precoding/types.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace gr::rls_precoding
{

// A weighted sum of the power in some bins of a frame's spectrum, at the output rate.
struct Zone {
    std::vector<std::uint32_t> bins;
    std::vector<float> weights;
};

// How a stream is cut into frames, and what each frame must obey.
//
// A frame reads `size` samples. Its output is silent for `margin` of them, fades in, and fades out
// `hop` samples later, under the next frame's fade-in.
struct Framing {
    std::size_t users;
    std::size_t size; // a power of two
    std::size_t margin;
    std::size_t interpolation;
    std::size_t half_band;     // the tones -half_band to half_band may be used
    std::vector<float> radius; // |w_m| <= radius[m], which is above zero
    std::vector<float> fade;   // from 0 to 1, at the output rate
    Zone channel;              // the reference of the mask
    std::vector<Zone> limits;  // none may exceed the channel

    std::size_t tones() const { return 2 * half_band + 1; }
    std::size_t overlap() const { return fade.size() / interpolation; }
    std::size_t longest_hop() const { return size - 2 * margin - overlap(); }
};

// The channel on each tone, from the lowest up, with H^H H = Q diag(gain) Q^H.
struct Eigenmodes {
    const Sample* rotation; // Q: tones x K x K
    const Sample* beams;    // H Q: tones x M x K
    const float* gain;      // tones x K
};

// One round. With x the last round's signal, z its clipped form and u the dual variable:
//   q = z + u + relaxation (x - z),   z = clip(q),   u = carry (q - z),   V = keep FFT(z - u),
//   x = IFFT(V + weight (b - feedback V H) (H^H H + ridge I)^-1 H^H).
// The first round has V = 0, and the second starts from q = x.
struct Round {
    float relaxation = 1;
    float carry = 0;
    float clip_share = 1; // of the radius
    float keep = 0;
    float weight = 1;
    float ridge = 0;
    bool feedback = false;
};

// What became of a frame, as means over its samples and sums over its streams. The users get y, and
// should get b.
struct FrameReport {
    struct User {
        float target; // |b|^2 on the tones in use
        float error;  // |y - b|^2
        Sample bias;  // (y - b) conj(b)
    };
    float input;      // |b|^2 at all frequencies
    float radiated;   // |w|^2
    float least_gain; // that the mask imposed on an antenna; 1 if it imposed none
};

struct WidebandJob {
    Eigenmodes modes;
    std::vector<Round> rounds;
    float amplitude;               // b = amplitude s
    std::vector<std::size_t> hops; // one for each frame, from the overlap to the longest hop
    bool opens, closes; // a burst starts after the first fade-in, or ends before the last fade-out
    const Sample* samples;           // finite; frame i starts after the hops before it
    Sample* out;                     // (all hops + overlap) x interpolation vectors
    FrameReport* reports;            // one for each frame
    FrameReport::User* user_reports; // K for each frame
};

// Any number of threads may run one at once.
class FrameSolver
{
public:
    virtual ~FrameSolver() = default;

    // The output starts with the first fade-in and ends with the last fade-out. It is finite and
    // within the radius. A frame's part in it depends on that frame alone, to the bit.
    virtual void run(const WidebandJob& job, unsigned threads) const = 0;

    // This many frames take no longer than one.
    virtual std::size_t batch() const = 0;

    const Framing framing;

protected:
    explicit FrameSolver(Framing its_framing) : framing(std::move(its_framing)) {}
};

std::unique_ptr<FrameSolver> make_frame_solver(const Framing& framing);

} // namespace gr::rls_precoding
