// Rounding to a support's image, and keeping track of which points that chose.

#if defined(RLS_FLAT_CHOICES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_CHOICES_INL_H
#undef RLS_FLAT_CHOICES_INL_H
#else
#define RLS_FLAT_CHOICES_INL_H
#endif

#include "kernels/simd/rows-inl.h"

#include <gnuradio/rls_precoding/precoder.h>

#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// For each row of a chunk and each antenna, a point of the image, and its index in a finite one.
class Choices
{
public:
    Choices(const Support& support, std::size_t capacity)
        : points(capacity, support.antennas), support_(support), indices_(capacity * points.width)
    {
    }

    // Chooses the points nearest to value(m), for all of row r.
    template <class Value>
    HWY_INLINE void round(std::size_t r, Value value)
    {
        const Row row = points[r];
        std::int32_t* const indices = &indices_[r * points.width];
        const bool by_raster = support_.points > Support::kFewPoints;
        for (std::size_t m = 0; m < points.width; m += kLanes) {
            if (by_raster)
                hn::StoreU(raster_cell(m, into_ring(m, value(m))), Ints(), indices + m);
            else if (support_.finite())
                row.store(m, nearest_of_few(m, value(m), indices + m));
            else
                row.store(m, into_ring(m, value(m)));
        }
        if (!by_raster)
            return;
        const std::int32_t* const nearest = support_.nearest.data();
        const Sample* const image = support_.image.data();
        HWY_UNROLL(4)
        for (std::size_t m = 0; m < points.width; ++m) {
            indices[m] = nearest[indices[m]];
            row.set(m, image[indices[m]]);
        }
    }

    // Takes over another's choice, for one antenna of a row or for all.
    void adopt(const Choices& other, std::size_t r, std::size_t m)
    {
        points[r].set(m, other.points[r].get(m));
        indices_[r * points.width + m] = other.indices_[r * points.width + m];
    }

    void adopt(const Choices& other, std::size_t r)
    {
        copy(other.points[r], points[r], points.width);
        std::copy_n(&other.indices_[r * points.width], points.width, &indices_[r * points.width]);
    }

    // Writes a finite support's points themselves, so that the output lies on it exactly.
    void emit(std::size_t count, Stage stage, Sample* out) const
    {
        const std::vector<Sample>& table = stage == Stage::drive ? support_.drive : support_.image;
        for (std::size_t r = 0; r < count; ++r) {
            const std::int32_t* const indices = &indices_[r * points.width];
            for (std::size_t m = 0; m < points.length; ++m)
                *out++ = table[static_cast<std::size_t>(indices[m])];
        }
    }

    Rows points;

private:
    // Whatever has no phase, NaN included, takes the phase zero.
    HWY_INLINE Complex into_ring(std::size_t m, Complex w) const
    {
        const Real amplitude = abs(w), inner = load(&support_.inner[m]);
        const Real wanted = hn::Min(hn::Max(amplitude, inner), load(&support_.outer[m]));
        return select(has_phase(amplitude), wanted / amplitude * w, {inner, splat(0)});
    }

    // NaN takes the first point.
    HWY_INLINE Complex nearest_of_few(std::size_t m, Complex w, std::int32_t* indices) const
    {
        const auto point = [&](std::size_t p) {
            return Complex{load(&support_.few_re[p][m]), load(&support_.few_im[p][m])};
        };
        // |w - point|^2 less |w|^2, which would drown the rest if w is large.
        const auto distance = [&](Complex to) { return dot(to, to - (w + w)); };
        Complex best = point(0);
        Real least = distance(best), index = splat(0);
        for (std::size_t p = 1; p < support_.points; ++p) {
            const Complex other = point(p);
            const Mask nearer = distance(other) < least;
            least = hn::Min(least, distance(other));
            best = select(nearer, other, best);
            index = hn::IfThenElse(nearer, splat(static_cast<float>(p)), index);
        }
        hn::StoreU(hn::LoadU(Ints(), &support_.first_point[m]) + hn::ConvertTo(Ints(), index),
                   Ints(), indices);
        return best;
    }

    HWY_INLINE hn::Vec<Ints> raster_cell(std::size_t m, Complex w) const
    {
        const auto side = static_cast<float>(support_.raster_side);
        const Real middle = splat(side / 2), scale = middle / load(&support_.outer[m]);
        const auto coordinate = [&](Real x) {
            return hn::ConvertTo(
                Ints(), hn::Min(hn::ZeroIfNegative(hn::MulAdd(x, scale, middle)), splat(side - 1)));
        };
        const auto row_length = hn::Set(Ints(), static_cast<std::int32_t>(support_.raster_side));
        return hn::LoadU(Ints(), &support_.first_cell[m]) + coordinate(w.im) * row_length +
               coordinate(w.re);
    }

    const Support& support_;
    std::vector<std::int32_t> indices_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
