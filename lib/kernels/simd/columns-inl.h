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

// Transposes a square of up to 4 x 4 floats. The strides are in floats.
constexpr std::size_t kSquare = std::min<std::size_t>(kLanes, 4);

HWY_INLINE void transpose_square(const float* from, std::size_t from_stride, float* to,
                                 std::size_t to_stride)
{
#if HWY_TARGET == HWY_SCALAR
    (void)from_stride, (void)to_stride;
    *to = *from;
#else
    const hn::CappedTag<float, 4> four;
    const auto a = hn::LoadU(four, from), b = hn::LoadU(four, from + from_stride);
    const auto c = hn::LoadU(four, from + 2 * from_stride),
               d = hn::LoadU(four, from + 3 * from_stride);
    const auto ac_low = hn::InterleaveLower(four, a, c), ac_high = hn::InterleaveUpper(four, a, c);
    const auto bd_low = hn::InterleaveLower(four, b, d), bd_high = hn::InterleaveUpper(four, b, d);
    hn::StoreU(hn::InterleaveLower(four, ac_low, bd_low), four, to);
    hn::StoreU(hn::InterleaveUpper(four, ac_low, bd_low), four, to + to_stride);
    hn::StoreU(hn::InterleaveLower(four, ac_high, bd_high), four, to + 2 * to_stride);
    hn::StoreU(hn::InterleaveUpper(four, ac_high, bd_high), four, to + 3 * to_stride);
#endif
}

// Between kLanes rows and their columns.
template <bool kToColumns>
HWY_INLINE void transpose(const Rows& rows, Columns columns)
{
    const std::size_t length = rows.length, whole = length / kSquare * kSquare;
    const std::size_t stride = rows.stride, plane = rows.width;
    for (std::size_t lane = 0; lane < kLanes; lane += kSquare) {
        float* const row = rows[lane].re;
        for (std::size_t k = 0; k < whole; k += kSquare) {
            for (std::size_t part = 0; part < 2; ++part) {
                float* const column = columns.from(k).data + part * kLanes + lane;
                if constexpr (kToColumns)
                    transpose_square(row + part * plane + k, stride, column, Columns::kEntry);
                else
                    transpose_square(column, Columns::kEntry, row + part * plane + k, stride);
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
