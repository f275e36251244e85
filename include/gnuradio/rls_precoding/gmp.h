// Amplifiers with memory, and their inverses. core/amplifiers/gmp.py has the formulas.
#pragma once

#include <gnuradio/rls_precoding/types.h>

#include <cstddef>
#include <memory>
#include <vector>

namespace gr::rls_precoding
{

// An odd number of taps, of which the middle one has no delay.
using Taps = std::vector<Sample>;

// Coefficients of t^0, t^1, ... for -1 <= t <= 1, where float32 keeps their sum precise.
using Series = std::vector<Sample>;

// A generalised memory polynomial between two filters. Its input is clipped to `range`.
struct Gmp {
    // v[n - lag] gain(2 |v[n - envelope_lag]| / range - 1)
    struct Term {
        std::ptrdiff_t lag;
        std::ptrdiff_t envelope_lag;
        Series gain;
    };

    Gmp(float its_range, Taps its_input_taps, Taps its_taps, std::vector<Term> its_terms,
        Taps its_output_taps);

    float range;
    Taps input_taps;
    Taps taps;
    std::vector<Term> terms;
    Taps output_taps;
    std::size_t polynomial_reach; // how far `taps` and `terms` look, either way
    std::size_t reach;            // the same with the filters
};

// The input that makes a Gmp emit a signal.
struct GmpInverse {
    // The inverse of the polynomial's static curve:
    //   s -> s gain(2 sqrt(1 - |s| / peak) - 1), clipped to `drive`.
    // The root takes the cusp out of a saturating curve's inverse.
    struct Curve {
        float peak;
        float drive;
        Series gain;
    };

    GmpInverse(Gmp its_model, Taps its_undo_output, Curve its_curve, Taps its_step,
               std::size_t its_rounds, Taps its_undo_input, float its_limit);

    Gmp model;
    Taps undo_output;
    Curve curve;
    Taps step; // filters the error that each round feeds back
    std::size_t rounds;
    Taps undo_input;
    float limit; // of the result's amplitude
    std::size_t reach;
};

// One model for each antenna. An antenna without one is left as it is in the output.
template <class Model>
using Models = std::vector<std::shared_ptr<Model>>;

// Makes `count` vectors. `in` holds `margin` more at each end, at least any model's reach.
// An entry that is not finite counts as zero. The result does not depend on `threads`.
void apply(const Models<Gmp>& models, const Sample* in, std::size_t margin, std::size_t count,
           Sample* out, unsigned threads = 1);
void apply(const Models<GmpInverse>& models, const Sample* in, std::size_t margin,
           std::size_t count, Sample* out, unsigned threads = 1);

} // namespace gr::rls_precoding
