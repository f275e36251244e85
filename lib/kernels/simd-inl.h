// Complex arithmetic on SIMD vectors, whose lanes are neighbouring antennas or users.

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

// Lane i of the mask as bit i.
HWY_INLINE std::uint64_t bits_of(Mask mask)
{
    std::uint8_t bytes[8] = {};
    hn::StoreMaskBits(Floats(), mask, bytes);
    return bytes[0] | static_cast<std::uint64_t>(bytes[1]) << 8;
}

struct Complex {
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

// Re(conj(a) b)
HWY_INLINE Real dot(Complex a, Complex b) { return hn::MulAdd(a.re, b.re, a.im * b.im); }
HWY_INLINE Real norm(Complex a) { return dot(a, a); }
HWY_INLINE Real abs(Complex a) { return hn::Sqrt(norm(a)); }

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

// The nearest point of the disc.
HWY_INLINE Complex clip(Complex a, Real radius) { return hn::Min(radius / abs(a), splat(1)) * a; }
