// Vectors side by side: each SIMD lane holds another one. That fills the registers however short
// the vectors are, and a sum over a vector's entries never crosses lanes.

#if defined(RLS_SIMD_COLUMNS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_SIMD_COLUMNS_INL_H
#undef RLS_SIMD_COLUMNS_INL_H
#else
#define RLS_SIMD_COLUMNS_INL_H
#endif

#include "kernels/simd/rows-inl.h"

#include <algorithm>
#include <cstdint>
#include <cstring>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// Vectors that pass through a stage together, so that they hide each other's latency.
constexpr std::size_t kBlock = 4 * kLanes;

// A view of kLanes vectors. Entry k is a SIMD vector of real parts, then one of imaginary parts.
struct Columns {
    static constexpr std::size_t kEntry = 2 * kLanes; // floats

    float* data;

    Complex load(std::size_t k) const
    {
        return {HWY_NAMESPACE::load(data + k * kEntry),
                HWY_NAMESPACE::load(data + k * kEntry + kLanes)};
    }
    void store(std::size_t k, Complex value) const
    {
        HWY_NAMESPACE::store(value.re, data + k * kEntry);
        HWY_NAMESPACE::store(value.im, data + k * kEntry + kLanes);
    }
    Sample get(std::size_t k, std::size_t lane) const
    {
        return {data[k * kEntry + lane], data[k * kEntry + kLanes + lane]};
    }
    void set(std::size_t k, std::size_t lane, Sample value) const
    {
        data[k * kEntry + lane] = value.real();
        data[k * kEntry + kLanes + lane] = value.imag();
    }
    Columns from(std::size_t k) const { return {data + k * kEntry}; }
};

// Columns with their memory, which starts as zeros.
class ColumnStore : public Columns
{
public:
    explicit ColumnStore(std::size_t entries) : Columns{}, memory_(1, entries * kEntry / 3 + 1)
    {
        data = memory_[0].re;
        std::fill_n(data, entries * kEntry, 0.0f);
    }

private:
    Rows memory_; // as one run of three planes
};

// Four floats from each of kLanes places: part[i] has the i-th of each. This is how data crosses
// between lanes and rows.
struct Quad {
    Quad() {}
    Quad(Complex first, Complex second) : part{first.re, first.im, second.re, second.im} {}

    Complex first() const { return {part[0], part[1]}; }
    Complex second() const { return {part[2], part[3]}; }

    Real part[4];
};

template <class T>
const float* floats(const T* data)
{
    return reinterpret_cast<const float*>(data);
}
template <class T>
float* floats(T* data)
{
    return reinterpret_cast<float*>(data);
}

#if HWY_TARGET == HWY_SCALAR

template <class Place>
HWY_INLINE Quad load_quad(Place place)
{
    Quad quad;
    for (std::size_t i = 0; i < 4; ++i)
        quad.part[i] = load(place(0) + i);
    return quad;
}

template <class Place>
HWY_INLINE void store_quad(const Quad& quad, Place place)
{
    for (std::size_t i = 0; i < 4; ++i)
        store(quad.part[i], place(0) + i);
}

#else

// Transposes 4 x 4 floats within each block of 128 bits.
HWY_INLINE Quad transpose_blocks(const Quad& in)
{
    const Floats d;
    const Real low02 = hn::InterleaveLower(d, in.part[0], in.part[2]),
               low13 = hn::InterleaveLower(d, in.part[1], in.part[3]),
               high02 = hn::InterleaveUpper(d, in.part[0], in.part[2]),
               high13 = hn::InterleaveUpper(d, in.part[1], in.part[3]);
    return {{hn::InterleaveLower(d, low02, low13), hn::InterleaveUpper(d, low02, low13)},
            {hn::InterleaveLower(d, high02, high13), hn::InterleaveUpper(d, high02, high13)}};
}

// Block b is at place(first + 4 b).
template <class Tag, class Place>
HWY_INLINE hn::Vec<Tag> load_blocks(Tag d, Place place, std::size_t first)
{
    if constexpr (constexpr std::size_t lanes = hn::MaxLanes(Tag()); lanes == 4) {
        return hn::LoadU(d, place(first));
    } else {
        const hn::Half<Tag> half;
        return hn::Combine(d, load_blocks(half, place, first + lanes / 2),
                           load_blocks(half, place, first));
    }
}

template <class Tag, class Place>
HWY_INLINE void store_blocks(hn::Vec<Tag> value, Tag d, Place place, std::size_t first)
{
    if constexpr (constexpr std::size_t lanes = hn::MaxLanes(Tag()); lanes == 4) {
        hn::StoreU(value, d, place(first));
    } else {
        const hn::Half<Tag> half;
        store_blocks(hn::LowerHalf(half, value), half, place, first);
        store_blocks(hn::UpperHalf(half, value), half, place, first + lanes / 2);
    }
}

// place(lane) points to that lane's four floats.
template <class Place>
HWY_INLINE Quad load_quad(Place place)
{
    Quad blocks;
    HWY_UNROLL(4)
    for (std::size_t i = 0; i < 4; ++i)
        blocks.part[i] = load_blocks(Floats(), place, i);
    return transpose_blocks(blocks);
}

template <class Place>
HWY_INLINE void store_quad(const Quad& quad, Place place)
{
    const Quad blocks = transpose_blocks(quad);
    HWY_UNROLL(4)
    for (std::size_t i = 0; i < 4; ++i)
        store_blocks(blocks.part[i], Floats(), place, i);
}

#endif

// Between kLanes rows and their columns.
template <bool kToColumns>
HWY_INLINE void transpose(const Rows& rows, Columns columns)
{
    const std::size_t length = rows.length, whole = length / 4 * 4;
    const std::size_t stride = rows.stride, plane = rows.width;
    float* const top = rows[0].re;
    for (std::size_t k = 0; k < whole; k += 4) {
        for (std::size_t part = 0; part < 2; ++part) {
            float* const column = columns.from(k).data + part * kLanes;
            const auto place = [=](std::size_t lane) {
                return top + lane * stride + part * plane + k;
            };
            Quad quad;
            if constexpr (kToColumns) {
                quad = load_quad(place);
                for (std::size_t i = 0; i < 4; ++i)
                    store(quad.part[i], column + i * Columns::kEntry);
            } else {
                for (std::size_t i = 0; i < 4; ++i)
                    quad.part[i] = load(column + i * Columns::kEntry);
                store_quad(quad, place);
            }
        }
    }
    for (std::size_t k = whole; k < length; ++k) {
        for (std::size_t lane = 0; lane < kLanes; ++lane) {
            if constexpr (kToColumns)
                columns.set(k, lane, rows[lane].get(k));
            else
                rows[lane].set(k, columns.get(k, lane));
        }
    }
}

// One stream of a transposition. The steps are in samples.
HWY_INLINE void copy_strided(const Sample* from, std::size_t from_step, Sample* to,
                             std::size_t to_step, std::size_t count)
{
    HWY_UNROLL(8)
    for (std::size_t i = 0; i < count; ++i)
        std::memcpy(to + i * to_step, from + i * from_step, sizeof(Sample));
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
