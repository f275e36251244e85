// Vectors as the kernels hold them: real and imaginary parts apart, padded with zeros to whole
// SIMD vectors.

#if defined(RLS_SIMD_ROWS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_SIMD_ROWS_INL_H
#undef RLS_SIMD_ROWS_INL_H
#else
#define RLS_SIMD_ROWS_INL_H
#endif

#include "kernels/simd/complex-inl.h"

#include <cstring>
#include <memory>
#include <numeric>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// A view of one vector. Its third plane is free for a real quantity, or for the product's use.
struct Row {
    float* re;
    float* im;
    float* spare;

    Complex load(std::size_t i) const
    {
        return {HWY_NAMESPACE::load(re + i), HWY_NAMESPACE::load(im + i)};
    }
    void store(std::size_t i, Complex value) const
    {
        HWY_NAMESPACE::store(value.re, re + i);
        HWY_NAMESPACE::store(value.im, im + i);
    }
    Row from(std::size_t i) const { return {re + i, im + i, spare + i}; }
    Sample get(std::size_t i) const { return {re[i], im[i]}; }
    void set(std::size_t i, Sample value) const
    {
        re[i] = value.real();
        im[i] = value.imag();
    }
};

// Uninitialised: whoever writes a row writes its padding too.
class Rows
{
public:
    Rows(std::size_t count, std::size_t row_length)
        : length(row_length), width(padded(row_length)),
          // A stride of whole kilobytes would map a column of rows onto a few cache sets.
          stride(3 * width + (width % 256 == 0 ? 16 : 0)),
          storage_(new float[count * stride + kCacheLine]),
          data_(storage_.get() +
                -reinterpret_cast<std::uintptr_t>(storage_.get()) / sizeof(float) % kCacheLine)
    {
    }

    Row operator[](std::size_t i) const
    {
        float* const start = data_ + i * stride;
        return {start, start + width, start + 2 * width};
    }

    const std::size_t length;
    const std::size_t width; // the length, padded
    const std::size_t stride;

private:
    static constexpr std::size_t kCacheLine = 16; // floats
    std::unique_ptr<float[]> storage_;
    float* data_;
};

// Some of a chunk's rows, by index.
using RowList = std::vector<std::size_t>;

inline RowList first_rows(std::size_t count)
{
    RowList rows(count);
    std::iota(rows.begin(), rows.end(), 0);
    return rows;
}

// Without a branch, since no predictor can guess which rows stay.
template <class Condition>
HWY_INLINE void keep_if(RowList& rows, Condition condition)
{
    std::size_t* kept = rows.data();
    for (const std::size_t r : rows) {
        *kept = r;
        kept += condition(r);
    }
    rows.resize(static_cast<std::size_t>(kept - rows.data()));
}

// One value an antenna, with `fill` in the padding.
inline std::vector<float> per_lane(std::vector<float> values, float fill)
{
    values.resize(padded(values.size()), fill);
    return values;
}

// Entries i and on of an interleaved vector of `length` samples, and zeros past its end.
HWY_INLINE Complex load_samples(const Sample* vector, std::size_t i, std::size_t length)
{
    const float* from = reinterpret_cast<const float*>(vector + i);
    float tail[2 * kLanes];
    if (i + kLanes > length) {
        store(splat(0), tail);
        store(splat(0), tail + kLanes);
        std::memcpy(tail, from, (length - i) * sizeof(Sample));
        from = tail;
    }
    Complex value;
    hn::LoadInterleaved2(Floats(), from, value.re, value.im);
    return value;
}

HWY_INLINE void store_samples(Complex value, Sample* vector, std::size_t i, std::size_t length)
{
    float* const to = reinterpret_cast<float*>(vector + i);
    if (i + kLanes <= length)
        return hn::StoreInterleaved2(value.re, value.im, Floats(), to);
    float tail[2 * kLanes];
    hn::StoreInterleaved2(value.re, value.im, Floats(), tail);
    std::memcpy(to, tail, (length - i) * sizeof(Sample));
}

// Reads on into the next vectors, which is quicker than a partial load.
inline void unpack(const Sample* vectors, std::size_t count, const Rows& rows)
{
    for (std::size_t r = 0; r < count; ++r, vectors += rows.length) {
        for (std::size_t i = 0; i < rows.length; i += kLanes) {
            const Complex read = load_samples(vectors, i, (count - r) * rows.length);
            rows[r].store(i, only_where(hn::FirstN(Floats(), rows.length - i), read));
        }
    }
}

inline void pack(const Rows& rows, std::size_t count, Sample* vectors)
{
    for (std::size_t r = 0; r < count; ++r) {
        for (std::size_t i = 0; i < rows.length; i += kLanes)
            store_samples(rows[r].load(i), vectors + r * rows.length, i, rows.length);
    }
}

HWY_INLINE void copy(Row from, Row to, std::size_t width)
{
    for (std::size_t i = 0; i < width; i += kLanes)
        to.store(i, from.load(i));
}

HWY_INLINE void clear(Row row, std::size_t width)
{
    for (std::size_t i = 0; i < width; i += kLanes)
        row.store(i, splat(Sample()));
}

// Row r, from entry(column).
template <class Entry>
void fill(const Rows& rows, std::size_t r, Entry entry)
{
    const Row row = rows[r];
    row.store(rows.width - kLanes, splat(Sample()));
    for (std::size_t i = 0; i < rows.length; ++i)
        row.set(i, Sample(std::complex<double>(entry(i))));
}

// A matrix, one row after the other, from entry(row, column).
template <class Entry>
Rows tabulate(std::size_t count, std::size_t length, Entry entry)
{
    Rows rows(count, length);
    for (std::size_t r = 0; r < count; ++r)
        fill(rows, r, [&](auto i) { return entry(r, i); });
    return rows;
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
