// What a simulated link does to each sample behind the channel: add noise, learn the gain, and
// measure the error.
#pragma once

#include <gnuradio/rls_precoding/types.h>

#include <cstddef>
#include <cstdint>

namespace gr::rls_precoding
{

// White CN(0, power) noise. Sample i of a stream depends only on the key and on i.
struct Noise {
    std::uint64_t key;
    std::uint64_t first; // the index of the first sample to be drawn
    float power;
};

// out = in + noise, on `count` samples. `out` may be `in`.
void add_noise(const Noise& noise, const Sample* in, std::size_t count, Sample* out);

// The error gain y - amplitude s, on `count` vectors, with one gain for each user.
struct Comparison {
    const Sample* received; // y
    const Sample* sent;     // s
    const Sample* gain;
    float amplitude;
    std::size_t count;
    std::size_t users;
};

// Adds each user's sums of |error|^2 and of |s|^2. Returns the largest |error|^2.
float compare(const Comparison& comparison, double* error_energy, double* symbol_energy);

// The sum of |x|^2, in single precision. It is finite only if every sample is.
float energy(const Sample* samples, std::size_t count);

// What each user has gathered from its pilots, for the least-squares g in y = g s.
struct Pilots {
    std::size_t users;
    std::complex<double>* correlation; // the sum of y s*
    double* energy;                    // the sum of |s|^2
    Sample* inverse;                   // 1/g, or 0 while there is no estimate
};

// Takes `count` more pilots. Unless `corrected` is null, it gets each y over the g up to that
// pilot.
void learn(const Pilots& pilots, const Sample* received, const Sample* sent, std::size_t count,
           Sample* corrected);

} // namespace gr::rls_precoding
