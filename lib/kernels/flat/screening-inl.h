// The first stage for small arrays: finds t, and lists the vectors that need iterating.
//
// Many that clip need none. If entry m alone does, by e = u_m - clip(u_m), the optimum has
//   t + e (column m of A)^H / (1 - B_mm)
// in place of t, as long as that cannot push the next largest entry past its radius.

#if defined(RLS_FLAT_SCREENING_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_SCREENING_INL_H
#undef RLS_FLAT_SCREENING_INL_H
#else
#define RLS_FLAT_SCREENING_INL_H
#endif

#include "kernels/flat/small_basis-inl.h"

#include <algorithm>
#include <cstdint>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

template <std::size_t kUsers>
class Screening
{
public:
    static constexpr std::int32_t kMostAntennas = 64;

    Screening(const Problem& problem, const SmallBasis<kUsers>& basis, std::size_t capacity)
        : problem_(problem), basis_(basis), list_(capacity)
    {
    }

    // Fills `targets` with t, to the end of the last block.
    Counters run(const Sample* symbols, std::size_t count, Columns targets)
    {
        counters_ = {};
        listed_ = 0;
        for (std::size_t first = 0; first < count; first += kBlock)
            run_block(symbols + first * problem_.users, std::min(kBlock, count - first), first,
                      targets.from(first / kLanes * kUsers));
        return counters_;
    }

    std::size_t size() const { return listed_; }
    std::size_t operator[](std::size_t n) const { return list_[n]; }

private:
    static constexpr std::size_t kGroups = kBlock / kLanes;

    static constexpr std::int32_t kAntennaBits = kMostAntennas - 1;
    static_assert((kMostAntennas & kAntennaBits) == 0);
    static constexpr std::int32_t kLeastKey = 1 << 23; // below it, floats are denormal and slow

    // The two largest |u_m|^2 / radius_m^2 of a vector. They are kept as a float's bits, which sort
    // as the float does, with m in place of the last six. That turns infinity into NaN.
    struct Largest {
        std::int32_t first[kLanes], second[kLanes];
    };

    HWY_NOINLINE void run_block(const Sample* symbols, std::size_t count, std::size_t first,
                                Columns targets)
    {
        if (const std::size_t users = problem_.users; count < kBlock || users < kUsers) {
            std::fill_n(padded_, kBlock * kUsers, Sample());
            for (std::size_t k = 0; k < users; ++k)
                copy_strided(symbols + k, users, padded_ + k, kUsers, count);
            symbols = padded_;
        }
        Largest largest[kGroups];
        std::uint64_t left = 0;
        for (std::size_t g = 0; g < kGroups; ++g)
            whiten(symbols + g * kLanes * kUsers, targets.from(g * kUsers));
        for (std::size_t g = 0; g < kGroups; ++g)
            rank(AtUsers<kUsers>(targets.from(g * kUsers)), largest[g]);
        for (std::size_t g = 0; g < kGroups; ++g)
            left |= solve_lone_clips(targets.from(g * kUsers), largest[g]) << g * kLanes;
        // Highway's CompressStore would list them, but on AVX2 it copies a table at each call.
        for_each_bit(
            left, [&](std::size_t i) { list_[listed_++] = static_cast<std::uint32_t>(first + i); });
    }

    HWY_INLINE void whiten(const Sample* symbols, Columns to)
    {
        Complex t[kUsers];
        if constexpr (kUsers == 1) {
            t[0] = load_samples(symbols, 0, kLanes);
        } else {
            const AtUsers<kUsers> s(std::in_place,
                                    [=](auto lane) { return symbols + lane * kUsers; });
            for (std::size_t k = 0; k < kUsers; ++k)
                t[k] = s.entries[k];
        }
        Mask valid = hn::FirstN(Floats(), kLanes);
        for (std::size_t k = 0; k < kUsers; ++k) {
            valid = hn::And(valid, norm(t[k]) <= splat(kLargestSymbol * kLargestSymbol));
            t[k] = splat(basis_.whitening[k][k].real()) * t[k];
            for (std::size_t j = 0; j < k; ++j)
                t[k] = mul_add(splat(basis_.whitening[k][j]), t[j], t[k]);
        }
        counters_.invalid += kLanes - hn::CountTrue(Floats(), valid);
        for (std::size_t k = 0; k < kUsers; ++k)
            to.store(k, only_where(valid, t[k]));
    }

    HWY_INLINE void rank(const AtUsers<kUsers>& t, Largest& largest) const
    {
        const Ints d;
        const Sample* const columns = basis_.column(0);
        const float* const inverse_peak = basis_.inverse_peak.data();
        auto first = hn::Set(d, kLeastKey), second = first, index = hn::Zero(d);
        for (std::size_t m = 0, antennas = problem_.antennas; m < antennas; ++m) {
            const Real share = norm(t.times(columns + m * kUsers)) * splat(inverse_peak[m]);
            const auto key =
                hn::Or(hn::And(hn::BitCast(d, share), hn::Set(d, ~kAntennaBits)), index);
            second = hn::Max(second, hn::Min(first, key));
            first = hn::Max(first, key);
            index += hn::Set(d, 1);
        }
        hn::StoreU(first, d, largest.first);
        hn::StoreU(hn::Or(second, hn::Set(d, kAntennaBits)), d, largest.second);
    }

    // Returns a bit for each vector that clips and is still unsolved.
    HWY_INLINE std::uint64_t solve_lone_clips(Columns target, const Largest& largest)
    {
        const auto antenna = [&](std::size_t lane) {
            return static_cast<std::size_t>(largest.first[lane] & kAntennaBits);
        };
        const AtUsers<kUsers> t(target),
            a(std::in_place, [&](auto lane) { return basis_.column(antenna(lane)); });
        const Quad alone =
            load_quad([&](auto lane) { return floats(&basis_.alone[antenna(lane)]); });
        const Real half_radius = alone.part[0], gain = alone.part[1], reach = alone.part[2];

        Complex u = t.entries[0] * a.entries[0];
        for (std::size_t k = 1; k < kUsers; ++k)
            u = u + t.entries[k] * a.entries[k];
        const Real power = least_norm(u), twice_inverse = twice_inverse_root(power);
        const Real over = hn::NegMulAdd(half_radius, twice_inverse, splat(1));
        const Real excess = over * (splat(0.5f) * power) * twice_inverse;

        const auto share = [](const std::int32_t* keys)
                               HWY_ATTR { return hn::BitCast(Floats(), hn::LoadU(Ints(), keys)); };
        const Mask clips = hn::Not(share(largest.first) < splat(1));
        const Mask solved = hn::And(
            clips, hn::MulAdd(hn::Abs(excess), reach, hn::Sqrt(share(largest.second))) < splat(1));
        const Complex push = gain * over * u;
        for (std::size_t k = 0; k < kUsers; ++k)
            target.store(
                k, select(solved, conj_mul_add(a.entries[k], push, t.entries[k]), t.entries[k]));
        counters_.iterations += hn::CountTrue(Floats(), solved);
        return bits_of(hn::AndNot(solved, clips));
    }

    const Problem& problem_;
    const SmallBasis<kUsers>& basis_;
    std::vector<std::uint32_t> list_;
    std::size_t listed_ = 0;
    Sample padded_[kBlock * kUsers]; // a block that lacks vectors or users
    Counters counters_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
