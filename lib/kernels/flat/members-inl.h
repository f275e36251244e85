// The entries of a vector that clip, solved among themselves by Gauss-Seidel sweeps. Each SIMD lane
// holds another vector.

#if defined(RLS_FLAT_MEMBERS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_MEMBERS_INL_H
#undef RLS_FLAT_MEMBERS_INL_H
#else
#define RLS_FLAT_MEMBERS_INL_H
#endif

#include "kernels/flat/sweep_rules-inl.h"
#include "kernels/simd/columns-inl.h"
#include "kernels/simd/sparse-inl.h"

#include <algorithm>
#include <cstdint>
#include <iterator>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// The entries of a row that clip, or may come to.
struct Set {
    std::uint64_t members[SweepRules::kMostAntennas / 64]; // a bit for each antenna
    std::uint32_t size;
    float energy;      // |u|^2
    float entry_level; // an entry joins once its power is above this share of the peak
    int sweeps;        // so far
};

class Members
{
public:
    Members(const Problem& problem, const SweepRules& rules)
        : rules_(rules), largest_peak_(*std::max_element(rules.peak.begin(),
                                                         rules.peak.begin() + problem.antennas)),
          coupling_(kMost * kMost), state_(kMost * kParts)
    {
    }

    // Gives a lane to a row, whose entries begin at this offset in z. Lane 0 takes the largest set.
    HWY_INLINE void seat(std::size_t lane, const Set& set, std::size_t offset, int most_sweeps)
    {
        std::size_t n = 0;
        for (std::size_t word = 0; word < std::size(set.members); ++word) {
            for_each_bit(set.members[word], [&](std::size_t bit) {
                antenna_[n++][lane] = static_cast<std::uint32_t>(64 * word + bit);
            });
        }
        offset_[lane] = offset;
        size_[lane] = static_cast<float>(set.size);
        energy_[lane] = set.energy;
        most_sweeps_[lane] = static_cast<float>(most_sweeps);
    }

    // Solves the first `count` lanes. `applied` holds the z - clip(z) of earlier rounds, if any.
    HWY_NOINLINE void solve(std::size_t count, const Rows& z, const Rows* applied)
    {
        for (std::size_t lane = count; lane < kLanes; ++lane)
            size_[lane] = most_sweeps_[lane] = 0;
        const auto size = static_cast<std::size_t>(size_[0]);
        gather_members(size, z, applied);
        gather_coupling(size, z.length);
        sweep(size);
    }

    // Of member i:
    std::size_t antenna(std::size_t lane, std::size_t i) const { return antenna_[i][lane]; }
    Sample excess(std::size_t lane, std::size_t i) const { return state(i).get(kExcess, lane); }
    // The multiple of its row of B that is still to be added to z.
    Sample push(std::size_t lane, std::size_t i) const { return state(i).get(kPush, lane); }

    int sweeps(std::size_t lane) const { return static_cast<int>(sweeps_[lane]); }
    bool converged(std::size_t lane) const { return converged_ >> lane & 1; }
    float entry_level(std::size_t lane) const { return entry_level_[lane]; }

private:
    static constexpr std::size_t kMost = SweepRules::kMostMembers;

    enum { kPush, kZ, kExcess, kTraits, kParts }; // kTraits: half the radius, and the gain

    Columns state(std::size_t i) const { return state_.from(i * kParts); }

    // Past the end of its set, a lane names antennas of earlier rows. Those never clip or push.
    // An entry is read with the next three floats, for which Rows always has room.
    HWY_INLINE void gather_members(std::size_t size, const Rows& z, const Rows* applied)
    {
        const SweepRules::Traits* const traits = rules_.traits.data();
        for (std::size_t i = 0; i < size; ++i) {
            const std::uint32_t* const m = antenna_[i];
            const Mask present = splat(static_cast<float>(i)) < load(size_);
            const auto from_plane = [&](const float* top) HWY_ATTR __attribute__((always_inline))
            {
                const Quad quad =
                    load_quad([&](auto lane) { return top + offset_[lane] + m[lane]; });
                return hn::IfThenElseZero(present, quad.part[0]);
            };
            const Columns member = state(i);
            member.store(kPush, splat(Sample()));
            member.store(kZ, {from_plane(z[0].re), from_plane(z[0].im)});
            member.store(kExcess, applied ? Complex(from_plane((*applied)[0].re),
                                                    from_plane((*applied)[0].im))
                                          : splat(Sample()));
            const Quad own = load_quad([&](auto lane) { return floats(traits + m[lane]); });
            member.store(kTraits, select(present, own.first(), splat(Sample(kHuge, 0))));
        }
    }

    // Entry i size + j is what member j does to member i.
    HWY_INLINE void gather_coupling(std::size_t size, std::size_t antennas)
    {
        const Sample* const entries = rules_.entries.data();
        const Columns coupling = coupling_;
        for (std::size_t i = 1; i < size; ++i) {
            const Sample* row[kLanes];
            HWY_UNROLL(16)
            for (std::size_t lane = 0; lane < kLanes; ++lane)
                row[lane] = entries + antenna_[i][lane] * antennas;
            for (std::size_t j = 0; j < i; ++j) {
                const std::uint32_t* const m = antenna_[j];
                const Complex entry =
                    load_quad([&](auto lane) { return floats(row[lane] + m[lane]); }).first();
                coupling.store(j * size + i, entry);
                coupling.store(i * size + j, conj(entry)); // B is Hermitian
            }
        }
    }

    HWY_INLINE void sweep(std::size_t size)
    {
        // The |change|^2 that each member may leave unapplied.
        const Real each = splat(1) / (load(size_) + splat(1));
        const Real threshold = splat(rules_.allowed_share) * load(energy_) * each;
        const Real relaxation =
            hn::MulAdd(splat(SweepRules::kRelaxation), load(size_) - splat(1), splat(1));
        const Real crosstalk =
            hn::Max(splat(rules_.crosstalk), splat(rules_.aligned_crosstalk) * each) * relaxation *
            relaxation;
        Real done = splat(0);
        Mask converged = done > splat(0), live = done < load(most_sweeps_);
        for (bool first = true; !hn::AllFalse(Floats(), live); first = false) {
            const Real movement = sweep_once(size, hn::IfThenElseZero(live, relaxation), first);
            done += hn::IfThenElseZero(live, splat(1));
            // Moves too small to cause further ones need no checking.
            converged = hn::Or(converged, hn::And(live, crosstalk * movement <= threshold));
            live = hn::AndNot(converged, done < load(most_sweeps_));
        }
        store(done, sweeps_);
        store(splat(1) +
                  splat(SweepRules::kOverlooked) * hn::Sqrt(threshold / splat(largest_peak_)),
              entry_level_);
        converged_ = bits_of(converged);
    }

    // Moves each member's excess by this share of what it is off. Returns the sum of |off|^2.
    HWY_INLINE Real sweep_once(std::size_t size, Real share, bool first) const
    {
        const Columns coupling = coupling_, states = state_;
        Real movement = splat(0);
        Complex newest = splat(Sample());
        for (std::size_t i = 0; i < size; ++i) {
            const Columns incoming = coupling.from(i * size), member = states.from(i * kParts);
            Complex straight = member.load(kZ),
                    crossed = splat(Sample()); // two short chains of sums
            const auto add = [&](std::size_t j, Complex push) HWY_ATTR
                __attribute__((always_inline))
            {
                straight = mul_add(push.re, incoming.load(j), straight);
                crossed = mul_add(push.im, incoming.load(j), crossed);
            };
            // The newest push comes last, so that the other sums need not wait for it.
            for (std::size_t j = first ? size : i + 1; j < size; ++j)
                add(j, states.load(j * kParts + kPush));
            for (std::size_t j = 0; j + 1 < i; ++j)
                add(j, states.load(j * kParts + kPush));
            if (i > 0)
                add(i - 1, newest);
            const Complex value{straight.re - crossed.im, straight.im + crossed.re};
            const Complex before = member.load(kExcess);
            const auto [half_radius, gain] = member.load(kTraits);
            const Real over =
                hn::Max(hn::NegMulAdd(half_radius, twice_inverse_root(least_norm(value)), splat(1)),
                        splat(0));
            const Complex off{hn::MulSub(over, value.re, before.re),
                              hn::MulSub(over, value.im, before.im)};
            newest = mul_add(gain * share, off, member.load(kPush));
            member.store(kPush, newest);
            member.store(kExcess, mul_add(share, off, before));
            movement += norm(off);
        }
        return movement;
    }

    const SweepRules& rules_;
    const float largest_peak_;
    ColumnStore coupling_, state_;
    // By lane.
    std::uint32_t antenna_[kMost][kLanes] = {};
    std::size_t offset_[kLanes] = {};
    float size_[kLanes], energy_[kLanes] = {}, most_sweeps_[kLanes];
    float sweeps_[kLanes], entry_level_[kLanes];
    std::uint64_t converged_ = 0;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
