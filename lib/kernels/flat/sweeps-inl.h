// The exact solve when few entries clip.
//
// With P the ridge inverse, B = H P and u = b P the linear solution, the optimum is w = clip(z):
//   z_j = u_j + sum over m != j of (z_m - clip(z_m)) B_mj / (1 - B_mm).
// Only the entries that clip act on the others, so they are first solved among themselves, by
// Gauss-Seidel sweeps with one vector in each SIMD lane. Their rows of B are then added to z once.
// If that makes more entries clip, those join, and the round is repeated.

#if defined(RLS_FLAT_SWEEPS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_SWEEPS_INL_H
#undef RLS_FLAT_SWEEPS_INL_H
#else
#define RLS_FLAT_SWEEPS_INL_H
#endif

#include "kernels/flat/pipeline-inl.h"
#include "kernels/flat/problem-inl.h"
#include "kernels/simd/columns-inl.h"
#include "kernels/simd/sparse-inl.h"

#include <algorithm>
#include <cmath>
#include <numeric>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

struct Sweeps {
    Sweeps(const Problem& problem, const Rows& ridge_inverse, const Matrix& rzf)
        : peak(problem.radius),
          coupling(problem.antennas <= kMostAntennas ? problem.antennas : 0, problem.antennas)
    {
        for (float& radius : peak)
            radius *= radius;
        const Rows channel = tabulate(problem.antennas, problem.users,
                                      [&](auto m, auto u) { return problem.h(m, u); });
        bool usable = problem.antennas <= kMostAntennas;
        for (std::size_t m = 0; m < problem.antennas; ++m) {
            const Row h = channel[m];
            float b = 0; // B_mm
            for (std::size_t u = 0; u < problem.users; ++u)
                b += h.re[u] * ridge_inverse[u].re[m] - h.im[u] * ridge_inverse[u].im[m];
            usable &= b < kMostSelfCoupling;
            trace += b;
            gain.push_back(1 / (1 - b));
        }
        if (!usable)
            return;

        multiply({channel, rzf, coupling}, first_rows(problem.antennas));
        Real strongest = splat(0);
        for (std::size_t m = 0; m < problem.antennas; ++m) {
            coupling[m].set(m, {});
            for (std::size_t j = 0; j < coupling.width; j += kLanes)
                strongest =
                    hn::Max(strongest, splat(gain[m] * gain[m]) * norm(coupling[m].load(j)));
        }
        crosstalk = kCrosstalk * largest(strongest);
        aligned_crosstalk = kAlignedCrosstalk / static_cast<float>(problem.users);
        passed_share = trace / static_cast<float>(std::min(problem.antennas, problem.users));
        // The gradient at the linear solution is lambda u.
        allowed_share = problem.allowed_error(problem.lambda * problem.lambda, 1);

        // n clipped entries pull on each other with a squared strength of about n / freedom.
        const auto antennas = static_cast<float>(problem.antennas);
        const float freedom = antennas * (antennas - trace) / std::max(trace, 1e-6f);
        most_at_first =
            static_cast<std::size_t>(std::clamp(kMostPull * freedom, 2.0f, kMostAtFirst));
    }

    // B takes M^2 entries, and on a larger array too many clip at once.
    static constexpr std::size_t kMostAntennas = 128;
    // Nearer to 1, the others cannot make up for an antenna, and 1 - B_mm is mostly rounding.
    static constexpr float kMostSelfCoupling = 0.99f;
    // Past either of these, the dual solver is quicker, by the clock at 64 x 16.
    static constexpr float kMostPull = 0.1f;
    static constexpr float kMostAtFirst = 11;
    static constexpr std::size_t kMostMembers = 32;
    // Several times what a row that converges takes.
    static constexpr int kMostSweeps = 32;
    // The rest are set by trial, for the least time that keeps the mean residual within 0.05 dB of
    // the optimum, as test_exact_solver.py checks.
    static constexpr float kGrowth = 1.2f; // scales the guess of how much the power of z will grow
    // For each further member. They push each other outwards, so a plain sweep falls short.
    static constexpr float kRelaxation = 0.015f;
    static constexpr float kCrosstalk = 0.04f;
    static constexpr float kAlignedCrosstalk = 0.1f;
    // In thresholds: how far an entry's power may be over the peak without a further round.
    static constexpr float kOverlooked = 3;

    std::vector<float> peak;       // radius^2
    std::vector<float> gain;       // 1 / (1 - B_mm)
    Rows coupling;                 // B, with a zero diagonal
    float trace = 0;               // of B
    std::size_t most_at_first = 0; // members; with more, a row goes to the dual solver
    float passed_share = 0;        // what B keeps of a vector like u
    float allowed_share = 0;       // the |error|^2 that is allowed, as a share of |u|^2
    // The |change|^2 that moves cause in another entry, as a share of their own.
    float crosstalk = 0;
    float aligned_crosstalk = 0; // the same in all entries, where the moves line up
};

class SweepsWorkspace
{
public:
    SweepsWorkspace(const Problem& problem, const Sweeps& sweeps, const Matrix& rzf,
                    std::size_t capacity)
        : problem_(problem), sweeps_(sweeps), rzf_(rzf), sets_(capacity), coupling_(kMost * kMost),
          z_(kMost), excess_(kMost), pushes_(kMost)
    {
    }

    // Leaves z in chunk.signal. Adds to `unsolved` the rows that it gave up on, which hold u.
    //
    // Each stage is a pass over a few rows: they stay in cache, and each hides the others' latency.
    void solve(Chunk& chunk, const RowList& rows, RowList& unsolved)
    {
        active_.clear();
        for (auto next = rows.begin(); next != rows.end(); next += batch_.size()) {
            batch_.assign(next, next + std::min<std::ptrdiff_t>(kBatch, rows.end() - next));
            start_batch(chunk, unsolved);
        }
        RowList given_up;
        while (!active_.empty()) {
            sort_by_size();
            for (std::size_t i = 0; i < sorted_.size(); i += kLanes)
                take_round(chunk, &sorted_[i], std::min(kLanes, sorted_.size() - i), given_up);
        }
        multiply({chunk.target, rzf_, chunk.signal}, given_up);
        unsolved.insert(unsolved.end(), given_up.begin(), given_up.end());
    }

private:
    static constexpr std::size_t kMost = Sweeps::kMostMembers;

    // The entries of a row that clip, or may come to.
    struct Set {
        std::size_t size;
        std::uint64_t members[Sweeps::kMostAntennas / 64]; // a bit for each antenna
        float energy;                                      // |u|^2
        float entry_level; // an entry joins once its power is above this share of the peak
        int sweeps;
        bool converged;
        std::uint8_t antenna[kMost];
        Sample excess[kMost]; // z - clip(z), as far as it has been applied
        Sample change[kMost];
    };

    HWY_INLINE void start_batch(Chunk& chunk, RowList& unsolved)
    {
        const Rows& u = chunk.signal;
        multiply({chunk.target, rzf_, u}, batch_);
        clipping_ = batch_;
        keep_if(clipping_, [&](std::size_t r) HWY_ATTR { return start(sets_[r], u[r]); });
        chunk.drop_exhausted(clipping_);
        for (const std::size_t r : clipping_) {
            const bool few =
                sweeps_.most_at_first > 0 && enlist(sets_[r], u[r], sweeps_.most_at_first);
            (few ? active_ : unsolved).push_back(r);
        }
    }

    // Puts back on the active list the rows that need another round.
    HWY_INLINE void take_round(Chunk& chunk, const std::size_t* rows, std::size_t count,
                               RowList& given_up)
    {
        solve_members(chunk, rows, count);
        for (std::size_t i = 0; i < count; ++i)
            apply_changes(sets_[rows[i]], chunk.signal[rows[i]]);
        for (std::size_t i = 0; i < count; ++i) {
            const std::size_t r = rows[i];
            Set& set = sets_[r];
            const std::size_t before = set.size;
            const bool fits = enlist(set, chunk.signal[r], kMost);
            if (fits && set.converged && set.size == before)
                continue;
            if (chunk.budget[r] == 0)
                ++chunk.counters.unconverged;
            else
                (fits && set.sweeps < Sweeps::kMostSweeps ? active_ : given_up).push_back(r);
        }
    }

    // Returns whether anything clips. z will be nearly a multiple of u: the one that makes up,
    // along u, for what clipping takes away. That tells which entries are about to clip too.
    HWY_INLINE bool start(Set& set, Row u) const
    {
        const float* const peak = sweeps_.peak.data();
        Real energy = splat(0), over = splat(0);
        HWY_UNROLL(4)
        for (std::size_t m = 0, width = sweeps_.peak.size(); m < width; m += kLanes) {
            const Real power = norm(u.load(m));
            energy += power;
            over += hn::Max(power - load(peak + m), splat(0));
        }
        const float lost = sum(over);
        set.size = set.members[0] = set.members[1] = set.sweeps = 0;
        set.energy = sum(energy);
        set.entry_level =
            std::max(0.5f, 1 - Sweeps::kGrowth * sweeps_.passed_share * lost / set.energy);
        return lost != 0;
    }

    // Adds the entries above the entry level, unless that makes more than `most`.
    HWY_INLINE bool enlist(Set& set, Row z, std::size_t most) const
    {
        const float* const peak = sweeps_.peak.data();
        const Real level = splat(set.entry_level);
        for (std::size_t first = 0, width = sweeps_.peak.size(); first < width; first += 64) {
            const std::uint64_t joining =
                ~set.members[first / 64] & mask_word(first, width, [&](std::size_t m) HWY_ATTR {
                    return norm(z.load(m)) > level * load(peak + m);
                });
            if (set.size + hwy::PopCount(joining) > most)
                return false;
            set.members[first / 64] |= joining;
            std::size_t size = set.size;
            for_each_bit(joining, [&](std::size_t bit) {
                set.antenna[size] = static_cast<std::uint8_t>(first + bit);
                set.excess[size++] = {};
            });
            set.size = size;
        }
        return true;
    }

    // Moves the active rows to `sorted_`. Rows that share the lanes all take as long as the largest
    // set among them.
    void sort_by_size()
    {
        std::size_t place[kMost + 2] = {};
        for (const std::size_t r : active_)
            ++place[sets_[r].size + 1];
        std::partial_sum(place, place + kMost + 2, place);
        sorted_.resize(active_.size());
        for (const std::size_t r : active_)
            sorted_[place[sets_[r].size]++] = r;
        active_.clear();
    }

    // Finds the members' changes, for up to kLanes rows in rising order of size.
    HWY_NOINLINE void solve_members(Chunk& chunk, const std::size_t* rows, std::size_t count)
    {
        const std::size_t size = sets_[rows[count - 1]].size;
        const Columns coupling = coupling_, z = z_, excess = excess_, pushes = pushes_;
        float radius[kMost][kLanes], gain[kMost][kLanes], members[kLanes] = {}, energy[kLanes] = {},
                                                          sweeps[kLanes] = {};
        for (std::size_t i = 0; i < size; ++i) { // a place without a member never clips
            store(splat(kHuge), radius[i]);
            store(splat(0), gain[i]);
            pushes.store(i, splat(Sample()));
            coupling.store(i * size + i, splat(Sample()));
            z.store(i, splat(Sample()));
            excess.store(i, splat(Sample()));
        }
        for (std::size_t lane = 0; lane < count; ++lane) {
            const Set& set = sets_[rows[lane]];
            const Row signal = chunk.signal[rows[lane]];
            const std::size_t n = set.size;
            for (std::size_t i = 0; i < n; ++i) {
                const std::size_t m = set.antenna[i];
                const Row row = sweeps_.coupling[m];
                radius[i][lane] = problem_.radius[m];
                z.set(i, lane, signal.get(m));
                excess.set(i, lane, set.excess[i]);
                gain[i][lane] = sweeps_.gain[m];
                for (std::size_t j = 0; j < i; ++j)
                    coupling.set(j * size + i, lane, row.get(set.antenna[j]));
            }
            members[lane] = static_cast<float>(n);
            energy[lane] = set.energy;
            sweeps[lane] = static_cast<float>(
                std::min(chunk.budget[rows[lane]], Sweeps::kMostSweeps - set.sweeps));
        }

        for (std::size_t i = 1; i < size; ++i) { // B is Hermitian
            for (std::size_t j = 0; j < i; ++j)
                coupling.store(i * size + j, conj(coupling.load(j * size + i)));
        }

        // The |change|^2 that each member may leave unapplied.
        const Real each = splat(1) / (load(members) + splat(1));
        const Real threshold = splat(sweeps_.allowed_share) * load(energy) * each;
        const Real crosstalk =
            hn::Max(splat(sweeps_.crosstalk), splat(sweeps_.aligned_crosstalk) * each);
        const Real relaxation =
            hn::MulAdd(splat(Sweeps::kRelaxation), load(members) - splat(1), splat(1));
        bool first = true;
        Real done = splat(0);
        Mask converged = done > splat(0);
        for (Mask live;
             live = hn::AndNot(converged, done < load(sweeps)), !hn::AllFalse(Floats(), live);) {
            const Real share = hn::IfThenElseZero(live, relaxation);
            Real movement = splat(0);
            for (std::size_t i = 0; i < size; ++i) {
                const Columns incoming = coupling.from(i * size);
                Complex straight = z.load(i), crossed = splat(Sample()); // two short chains of sums
                HWY_UNROLL(2)
                for (std::size_t j = 0, n = first ? i : size; j < n; ++j) {
                    const Complex push = pushes.load(j), entry = incoming.load(j);
                    straight = mul_add(push.re, entry, straight);
                    crossed = mul_add(push.im, entry, crossed);
                }
                const Complex value{straight.re - crossed.im, straight.im + crossed.re},
                    before = excess.load(i);
                const Real over =
                    hn::Max(hn::NegMulAdd(load(radius[i]), inverse_abs(value), splat(1)), splat(0));
                const Complex change = share * (over * value - before);
                excess.store(i, before + change);
                movement += norm(change);
                pushes.store(i, mul_add(load(gain[i]), change, pushes.load(i)));
            }
            first = false;
            done += hn::IfThenElseZero(live, splat(1));
            // Moves too small to cause further ones need no checking.
            converged = hn::Or(converged, hn::And(live, crosstalk * movement <= threshold));
        }

        store(done, sweeps);
        float entry_level[kLanes];
        store(splat(1) + splat(Sweeps::kOverlooked) * hn::Sqrt(threshold / splat(largest_peak_)),
              entry_level);
        const std::uint64_t converged_lanes = bits_of(converged);
        for (std::size_t lane = 0; lane < count; ++lane) {
            Set& set = sets_[rows[lane]];
            for (std::size_t i = 0, n = set.size; i < n; ++i) {
                set.change[i] = pushes.get(i, lane);
                set.excess[i] = excess.get(i, lane);
            }
            const auto taken = static_cast<int>(sweeps[lane]);
            set.sweeps += taken;
            chunk.budget[rows[lane]] -= taken;
            chunk.counters.iterations += taken;
            set.converged = converged_lanes >> lane & 1;
            set.entry_level = entry_level[lane];
        }
    }

    HWY_INLINE void apply_changes(const Set& set, Row z) const
    {
        add_rows<true>(sweeps_.coupling, z, [&](auto add) HWY_ATTR {
            for (std::size_t i = 0, n = set.size; i < n; ++i)
                add(set.antenna[i], set.change[i]);
        });
    }

    const Problem& problem_;
    const Sweeps& sweeps_;
    const Matrix& rzf_;
    const float largest_peak_ =
        *std::max_element(sweeps_.peak.begin(), sweeps_.peak.begin() + problem_.antennas);
    std::vector<Set> sets_;
    // Of the members, with a row in each lane.
    ColumnStore coupling_, z_, excess_, pushes_;
    RowList batch_, clipping_, active_, sorted_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
