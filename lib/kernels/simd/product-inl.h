// Rows times a matrix: where the solvers spend most of their time.
//
// Every entry of a result is summed in the same order whatever tile it falls in, so a vector's
// result does not depend on its neighbours.

#if defined(RLS_SIMD_PRODUCT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_SIMD_PRODUCT_INL_H
#undef RLS_SIMD_PRODUCT_INL_H
#else
#define RLS_SIMD_PRODUCT_INL_H
#endif

#include "kernels/simd/rows-inl.h"

#include <gnuradio/rls_precoding/product.h>

#include <algorithm>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// Rows are multiplied this many at a time, so that each load of the matrix serves several.
constexpr std::size_t kBatch = 8;

// A tile keeps its sums in registers: AVX-512 has 32 of those, the others 16.
constexpr std::size_t kTileSums = kLanes == 16 ? 16 : 12;
constexpr std::size_t kTileWidth = kTileSums / 4;

// A complex matrix c + jd, laid out for three real products in place of four:
//   (a + jb)(c + jd) = [(a + b) c - b (c + d)] + j [(a + b) c + a (d - c)].
struct Matrix {
    Matrix(Rows entries, std::size_t rows) : planes(std::move(entries)), depth(rows)
    {
        for (std::size_t k = 0; k < depth; ++k) {
            const Row row = planes[k];
            for (std::size_t i = 0; i < planes.width; i += kLanes) {
                const auto [c, d] = row.load(i);
                row.store(i, {d - c, hn::Neg(c + d)});
                store(c, row.spare + i);
            }
        }
    }

    template <class Entry>
    Matrix(std::size_t rows, std::size_t columns, Entry entry)
        : Matrix(tabulate(rows, columns, entry), rows)
    {
    }

    Rows planes; // each plane multiplies the same plane of the input
    std::size_t depth;
};

// One product: out = in A (+ addend), on the rows that are listed.
struct Operands {
    const Rows& in;
    const Matrix& matrix;
    const Rows& out;
    const Rows* addend = nullptr; // `out` itself, or rows of the same length
};

// sums += (one plane of R input rows) (V vectors of that plane of the matrix)
template <std::size_t R, std::size_t V>
HWY_INLINE void accumulate_plane(const Operands& p, const float* const (&in)[R], std::size_t plane,
                                 std::size_t column, Real (&sums)[R][V])
{
    const std::size_t stride = p.matrix.planes.stride;
    const float* entries = p.matrix.planes[0].re + plane * p.matrix.planes.width + column;
    std::size_t k = plane * p.in.width;
    const std::size_t end = k + p.matrix.depth;
    do {
        Real entry[V];
        for (std::size_t v = 0; v < V; ++v)
            entry[v] = load(entries + v * kLanes);
        for (std::size_t r = 0; r < R; ++r) {
            const Real x = splat(in[r][k]);
            for (std::size_t v = 0; v < V; ++v)
                sums[r][v] = hn::MulAdd(x, entry[v], sums[r][v]);
        }
        entries += stride;
    } while (++k < end);
}

// R rows by V vectors of the result, one plane after the other: that takes fewer loads for each
// multiplication than a smaller tile of all three. A real product is the spare plane's alone.
template <bool kComplex, std::size_t R, std::size_t V>
HWY_NOINLINE void multiply_tile(const Operands& p, const std::size_t* rows, std::size_t column)
{
    constexpr std::size_t kRe = 0, kIm = 1, kSpare = 2;
    const auto each = [](auto visit) HWY_ATTR {
        HWY_UNROLL(8)
        for (std::size_t r = 0; r < R; ++r) {
            HWY_UNROLL(4)
            for (std::size_t v = 0; v < V; ++v)
                visit(r, v);
        }
    };
    const float* in[R];
    std::size_t at[R];
    for (std::size_t r = 0; r < R; ++r) {
        in[r] = p.in[rows[r]].re;
        at[r] = rows[r] * p.out.stride + column;
    }
    // Copies, since the compiler must assume that each store changes the operands.
    const Row out = p.out[0], addend = p.addend ? (*p.addend)[0] : Row{};

    Real shared[R][V];
    each([&](auto r, auto v) HWY_ATTR { shared[r][v] = splat(0); });
    accumulate_plane(p, in, kSpare, column, shared);
    if constexpr (!kComplex)
        return each([&](auto r, auto v)
                        HWY_ATTR { store(shared[r][v], out.spare + at[r] + v * kLanes); });

    const auto finish = [&](std::size_t plane, const float* plus, float* to) HWY_ATTR
        __attribute__((always_inline))
    {
        Real sums[R][V];
        each([&](auto r, auto v) HWY_ATTR { sums[r][v] = shared[r][v]; });
        accumulate_plane(p, in, plane, column, sums);
        if (plus)
            each([&](auto r, auto v) HWY_ATTR { sums[r][v] += load(plus + at[r] + v * kLanes); });
        each([&](auto r, auto v) HWY_ATTR { store(sums[r][v], to + at[r] + v * kLanes); });
    };
    finish(kIm, addend.re, out.re);
    finish(kRe, addend.im, out.im);
}

// Covers a strip of columns with the tallest tiles that fit.
template <bool kComplex, std::size_t V,
          std::size_t R = V* kBatch <= kTileSums ? kBatch : kBatch / 2>
HWY_INLINE void multiply_strip(const Operands& p, const std::size_t* rows, std::size_t count,
                               std::size_t column)
{
    for (; count >= R; count -= R, rows += R)
        multiply_tile<kComplex, R, V>(p, rows, column);
    if constexpr (R > 1)
        multiply_strip<kComplex, V, R / 2>(p, rows, count, column);
}

// Covers the result with the widest strips that fit.
template <bool kComplex, std::size_t V = kTileWidth>
HWY_INLINE void multiply_strips(const Operands& p, const RowList& rows, std::size_t column = 0)
{
    // A last strip of one vector would be slow, so two narrower ones take its place.
    for (std::size_t left;
         (left = (p.out.width - column) / kLanes) >= V && (V < 3 || left != V + 1);
         column += V * kLanes)
        multiply_strip<kComplex, V>(p, rows.data(), rows.size(), column);
    if constexpr (V > 1)
        multiply_strips<kComplex, V - 1>(p, rows, column);
}

// Writes lanes of an input, and the spare plane that the complex product needs with them.
HWY_INLINE void store_prepared(Complex value, Row row, std::size_t i)
{
    row.store(i, value);
    store(value.re + value.im, row.spare + i);
}

// The complex product, of an input that `store_prepared` wrote.
inline void multiply_prepared(const Operands& p, const RowList& rows)
{
    multiply_strips<true>(p, rows);
}

// The complex product. Overwrites the input's spare plane.
inline void multiply(const Operands& p, const RowList& rows)
{
    for (const std::size_t r : rows) {
        const Row in = p.in[r];
        for (std::size_t i = 0; i < p.in.width; i += kLanes)
            store(load(in.re + i) + load(in.im + i), in.spare + i);
    }
    multiply_prepared(p, rows);
}

// The real product, from spare plane to spare plane, by the matrix's real part. Takes no addend.
inline void multiply_spare(const Operands& p, const RowList& rows)
{
    multiply_strips<false>(p, rows);
}

class StreamProduct final : public Product
{
public:
    StreamProduct(const std::complex<double>* matrix, std::size_t rows, std::size_t columns)
        : Product(rows, columns),
          matrix_(rows, columns, [=](auto r, auto c) { return matrix[r * columns + c]; })
    {
    }

    void apply(const Sample* in, std::size_t count, Sample* out) const override
    {
        const Rows x(kBatch, inputs), y(kBatch, outputs);
        RowList rows = first_rows(kBatch);
        for (std::size_t first = 0; first < count; first += kBatch) {
            rows.resize(std::min(kBatch, count - first));
            unpack(in + first * inputs, rows.size(), x);
            multiply({x, matrix_, y}, rows);
            pack(y, rows.size(), out + first * outputs);
        }
    }

private:
    Matrix matrix_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
