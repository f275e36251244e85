// What a simulated link does to each sample behind the channel: add noise, and measure the error.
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

} // namespace gr::rls_precoding
