// Complex arithmetic on SIMD vectors, whose lanes are neighbouring antennas or users.
//
// Highway includes each kernel header once for each instruction set, and flips HWY_TARGET_TOGGLE in
// between. Hence guards that flip too.

#if defined(RLS_SIMD_COMPLEX_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_SIMD_COMPLEX_INL_H
#undef RLS_SIMD_COMPLEX_INL_H
#else
#define RLS_SIMD_COMPLEX_INL_H
#endif

#include "targets.h"
#include <hwy/highway.h>

#include <gnuradio/rls_precoding/types.h>

#include <cstddef>
#include <cstdint>
#include <limits>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::ScalableTag<float>;
using Ints = hn::RebindToSigned<Floats>;
using Real = hn::Vec<Floats>;
using Mask = hn::Mask<Floats>;

constexpr std::size_t kLanes = hn::MaxLanes(Floats());
constexpr float kInfinity = std::numeric_limits<float>::infinity();

// Amplitudes outside this range count as zero, since their squares lose precision or overflow.
constexpr float kTiny = 1e-18f;
constexpr float kHuge = 1e18f;

constexpr std::size_t padded(std::size_t n) { return (n + kLanes - 1) / kLanes * kLanes; }

HWY_INLINE Real splat(float value) { return hn::Set(Floats(), value); }
HWY_INLINE Real load(const float* from) { return hn::LoadU(Floats(), from); }
HWY_INLINE void store(Real value, float* to) { hn::StoreU(value, Floats(), to); }
HWY_INLINE float sum(Real value) { return hn::GetLane(hn::SumOfLanes(Floats(), value)); }
HWY_INLINE float largest(Real value) { return hn::GetLane(hn::MaxOfLanes(Floats(), value)); }

// Lane i of the mask as bit i, on a little-endian CPU.
HWY_INLINE std::uint64_t bits_of(Mask mask)
{
    std::uint64_t bits = 0;
    hn::StoreMaskBits(Floats(), mask, reinterpret_cast<std::uint8_t*>(&bits));
    return bits;
}

// A struct of vectors writes out its default constructor. An implicit one lacks the instruction
// set's attribute, and so cannot call that of NEON's vectors.
struct Complex {
    Complex() {}
    Complex(Real real, Real imaginary) : re(real), im(imaginary) {}

    Real re, im;
};

HWY_INLINE Complex splat(Sample value) { return {splat(value.real()), splat(value.imag())}; }
HWY_INLINE Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
HWY_INLINE Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
HWY_INLINE Complex operator*(Real a, Complex b) { return {a * b.re, a * b.im}; }
HWY_INLINE Complex conj(Complex a) { return {a.re, hn::Neg(a.im)}; }

HWY_INLINE Complex operator*(Complex a, Complex b)
{
    return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im)};
}

// a b + c
HWY_INLINE Complex mul_add(Real a, Complex b, Complex c)
{
    return {hn::MulAdd(a, b.re, c.re), hn::MulAdd(a, b.im, c.im)};
}

HWY_INLINE Complex mul_add(Complex a, Complex b, Complex c)
{
    return mul_add(a.re, b, {hn::NegMulAdd(a.im, b.im, c.re), hn::MulAdd(a.im, b.re, c.im)});
}

// conj(a) b + c
HWY_INLINE Complex conj_mul_add(Complex a, Complex b, Complex c)
{
    return mul_add(a.re, b, {hn::MulAdd(a.im, b.im, c.re), hn::NegMulAdd(a.im, b.re, c.im)});
}

// Re(conj(a) b)
HWY_INLINE Real dot(Complex a, Complex b) { return hn::MulAdd(a.re, b.re, a.im * b.im); }
HWY_INLINE Real norm(Complex a) { return dot(a, a); }
HWY_INLINE Real abs(Complex a) { return hn::Sqrt(norm(a)); }

// dot(a, b) + c. With the imaginary parts first, GCC 12 vectorises a scalar loop of these wrongly.
HWY_INLINE Real dot_add(Complex a, Complex b, Real c)
{
    return hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, c));
}

HWY_INLINE Complex select(Mask mask, Complex yes, Complex no)
{
    return {hn::IfThenElse(mask, yes.re, no.re), hn::IfThenElse(mask, yes.im, no.im)};
}

HWY_INLINE Complex only_where(Mask mask, Complex a)
{
    return {hn::IfThenElseZero(mask, a.re), hn::IfThenElseZero(mask, a.im)};
}

// False for NaN too.
HWY_INLINE Mask has_phase(Real amplitude)
{
    return hn::And(amplitude > splat(kTiny), amplitude < splat(kHuge));
}

// |a|^2, but never zero.
HWY_INLINE Real least_norm(Complex a)
{
    return hn::MulAdd(a.re, a.re, hn::MulAdd(a.im, a.im, splat(kTiny * kTiny)));
}

// On x86 an estimate and one step of Newton's method give 1/sqrt to about 2e-7, several times
// quicker than a root and a division. Elsewhere the estimate is too rough.
constexpr bool kEstimatesRoots = HWY_ARCH_X86 && HWY_TARGET <= HWY_SSE4;

// 1/|a|, and finite at zero.
HWY_INLINE Real inverse_abs(Complex a)
{
    const Real power = least_norm(a);
    if constexpr (kEstimatesRoots) {
        const Real y = hn::ApproximateReciprocalSqrt(power);
        return hn::MulAdd(splat(0.5f) * y, hn::NegMulAdd(power * y, y, splat(1)), y);
    }
    return splat(1) / hn::Sqrt(power);
}

// 2/sqrt(power). It spares a multiplication to callers that can fold the 2 into a constant.
HWY_INLINE Real twice_inverse_root(Real power)
{
    if constexpr (kEstimatesRoots) {
        const Real y = hn::ApproximateReciprocalSqrt(power);
        return y * hn::NegMulAdd(power * y, y, splat(3));
    }
    return splat(2) / hn::Sqrt(power);
}

// The nearest point of the disc.
HWY_INLINE Complex clip(Complex a, Real radius)
{
    return hn::Min(radius * inverse_abs(a), splat(1)) * a;
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
