// What the kernels know of amplifiers and supports: tables, built once for any number of channels.
#pragma once

#include <gnuradio/rls_precoding/types.h>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::rls_precoding
{

// A map z -> F(|z|) z/|z| for each antenna: an amplifier, or its back projection.
//
// F is piecewise linear in a = |z| / range. Cell j of n starts at a = t (2 - t), t = j/n, so that
// the cells crowd towards a = 1, where the inverse of a saturating curve has a square-root cusp.
// A cell's line is anchored at a = 0 if t < 1/2, and else at a = 1: float32 is precise near both.
struct RadialMap {
    struct Cell {
        Sample intercept; // the line's value at the anchor
        Sample slope;     // dF/da
    };
    struct Curve {
        float range;
        std::vector<Cell> cells;
    };

    // Antenna m uses curves[curve_of[m]].
    RadialMap(const std::vector<Curve>& curves, const std::vector<std::size_t>& curve_of);

    std::size_t antennas;
    std::size_t run; // this many vectors of a small array are mapped as one, to fill the registers
    std::vector<Cell> cells;
    // By antenna for a whole run, and padded to whole SIMD vectors.
    std::vector<std::int32_t> first_cell;
    std::vector<float> cell_count;
    std::vector<float> inverse_range;
};

// The same kind of map, for a smooth curve that all antennas share:
//   z -> (z / range) P(t) / Q(t),   t = sqrt(cusp - a^2) - middle,   a = |z| / range <= 1.
// The root takes the cusp out of a saturating curve's inverse, so short polynomials will do.
struct RadialRatio {
    // The degrees of Q that have a kernel. That of P is one less.
    static constexpr std::size_t kDegrees[] = {3, 6, 10};

    RadialRatio(float its_range, float its_cusp, float its_middle,
                std::vector<Sample> its_numerator, std::vector<float> its_denominator);

    float range;
    float cusp; // at least 1
    float middle;
    // The coefficients of t^0, t^1, ..., padded with zeros to one of those degrees. Whoever fits
    // them keeps Q away from zero.
    std::vector<Sample> numerator;
    std::vector<float> denominator;
};

// The set that each antenna's input must lie on, and its image through the amplifier.
struct Support {
    struct Alphabet {
        float inner;   // the image lies in the ring inner <= |w| <= outer
        float outer;   //
        float spacing; // the typical distance from a point of the image to the next
        // A finite alphabet. Without points, the image is the whole ring.
        std::vector<Sample> drive;
        std::vector<Sample> image;
        // The nearest point to each cell of a square raster on [-outer, outer]^2; rows are Im w.
        std::vector<std::uint16_t> nearest;
    };

    // Antenna m uses alphabets[alphabet_of[m]]. All have the same counts of points and cells.
    Support(const std::vector<Alphabet>& alphabets, const std::vector<std::size_t>& alphabet_of);

    bool finite() const { return !image.empty(); }

    std::size_t antennas;
    std::size_t points = 0; // of each alphabet
    std::size_t raster_side = 0;
    std::vector<Sample> drive;
    std::vector<Sample> image;
    std::vector<std::int32_t> nearest; // indices into `drive` and `image`
    // By antenna, and padded to whole SIMD vectors.
    std::vector<std::int32_t> first_cell;
    std::vector<float> inner;
    std::vector<float> outer;
    std::vector<float> spacing;
    std::vector<std::int32_t> first_point;
    // Up to this many points, trying them all beats the raster.
    static constexpr std::size_t kFewPoints = 8;
    std::vector<float> few_re[kFewPoints];
    std::vector<float> few_im[kFewPoints];
};

// Maps `count` vectors. An entry past its range is mapped as if it were at the end of it, and one
// that is not finite gives zero; returns whether there was neither.
bool apply(const RadialMap& map, const Sample* in, std::size_t count, Sample* out,
           unsigned threads = 1);

} // namespace gr::rls_precoding
