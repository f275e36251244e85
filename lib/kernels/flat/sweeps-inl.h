// The exact solve when few entries clip.
//
// With P the ridge inverse, B = H P and u = b P the linear solution, the optimum is w = clip(z):
//   z_j = u_j + sum over m != j of (z_m - clip(z_m)) B_mj / (1 - B_mm).
// Only the entries that clip act on the others, so they are first solved among themselves. Their
// rows of B are then added to z once. If that makes more entries clip, those join, and the round is
// repeated.

#if defined(RLS_FLAT_SWEEPS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_SWEEPS_INL_H
#undef RLS_FLAT_SWEEPS_INL_H
#else
#define RLS_FLAT_SWEEPS_INL_H
#endif

#include "kernels/flat/members-inl.h"
#include "kernels/flat/pipeline-inl.h"

#include <algorithm>
#include <numeric>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

class SweepsWorkspace
{
public:
    SweepsWorkspace(const Problem& problem, const SweepRules& rules, const Matrix& rzf,
                    std::size_t capacity)
        : rules_(rules), rzf_(rzf), sets_(capacity), members_(problem, rules),
          applied_(rules.most_at_first > 0 ? capacity : 0, problem.antennas)
    {
    }

    // Leaves z in chunk.signal. Adds to `unsolved` the rows that it gave up on, which hold u.
    //
    // Each stage is a pass over a few rows: they stay in cache, and each hides the others' latency.
    void solve(Chunk& chunk, const RowList& rows, RowList& unsolved)
    {
        for (auto next = rows.begin(); next != rows.end(); next += batch_.size()) {
            batch_.assign(next, next + std::min<std::ptrdiff_t>(kBatch, rows.end() - next));
            multiply_prepared({chunk.target, rzf_, chunk.signal}, batch_);
            start_batch(chunk.signal);
        }
        active_ = rows;
        keep_if(active_, [&](std::size_t r) { return sets_[r].size > 0; });
        chunk.drop_exhausted(active_);
        keep_if(active_, [&](std::size_t r) {
            const bool few = sets_[r].size <= rules_.most_at_first;
            if (!few)
                unsolved.push_back(r);
            return few;
        });

        RowList given_up;
        for (const Rows* applied = nullptr; !active_.empty(); applied = &applied_) {
            sort_by_size();
            for (std::size_t i = 0; i < sorted_.size(); i += kLanes) {
                const std::size_t count = std::min(kLanes, sorted_.size() - i);
                solve_members(chunk, &sorted_[i], count, applied);
                apply_pushes(chunk.signal, &sorted_[i], count);
                review(chunk, &sorted_[i], count, given_up);
            }
        }
        multiply_prepared({chunk.target, rzf_, chunk.signal}, given_up);
        unsolved.insert(unsolved.end(), given_up.begin(), given_up.end());
    }

private:
    static constexpr std::size_t kMost = SweepRules::kMostMembers;

    HWY_NOINLINE void start_batch(const Rows& u)
    {
        for (const std::size_t r : batch_)
            start(sets_[r], u[r]);
        for (const std::size_t r : batch_) {
            if (rules_.most_at_first > 0)
                enlist(sets_[r], u[r]);
            else // no sweeps will follow, so one member stands for any number
                sets_[r].size = sets_[r].entry_level < kInfinity ? 1 : 0;
        }
    }

    // z will be nearly a multiple of u: the one that makes up, along u, for what clipping takes
    // away. That tells which entries are about to clip too. If none clips yet, none may join.
    HWY_INLINE void start(Set& set, Row u) const
    {
        const float* const peak = rules_.peak.data();
        Real energy = splat(0), over = splat(0);
        HWY_UNROLL(4)
        for (std::size_t m = 0, width = rules_.peak.size(); m < width; m += kLanes) {
            const Real power = norm(u.load(m));
            energy += power;
            over += hn::Max(power - load(peak + m), splat(0));
        }
        energy = hn::SumOfLanes(Floats(), energy);
        over = hn::SumOfLanes(Floats(), over);
        const Real growth = splat(SweepRules::kGrowth * rules_.passed_share) * over / energy;
        const Real level = hn::IfThenElse(growth < splat(0.5f), splat(1) - growth, splat(0.5f));
        set = {{},
               0,
               hn::GetLane(energy),
               hn::GetLane(hn::IfThenElse(over == splat(0), splat(kInfinity), level)),
               0};
    }

    // Adds the entries above the entry level.
    HWY_INLINE void enlist(Set& set, Row z) const
    {
        const float* const peak = rules_.peak.data();
        const Real level = splat(set.entry_level);
        std::size_t size = 0;
        for (std::size_t first = 0, width = rules_.peak.size(); first < width; first += 64) {
            std::uint64_t& word = set.members[first / 64];
            word |= mask_word(first, width, [&](std::size_t m) HWY_ATTR {
                return norm(z.load(m)) > level * load(peak + m);
            });
            size += hwy::PopCount(word);
        }
        set.size = static_cast<std::uint32_t>(size);
    }

    // Moves the active rows to `sorted_`, the largest set first. Rows that share the lanes all take
    // as long as the largest set among them.
    HWY_NOINLINE void sort_by_size()
    {
        std::size_t place[kMost + 1] = {};
        for (const std::size_t r : active_)
            ++place[kMost - sets_[r].size + 1];
        std::partial_sum(std::begin(place), std::end(place), place);
        sorted_.resize(active_.size());
        for (const std::size_t r : active_)
            sorted_[place[kMost - sets_[r].size]++] = r;
        active_.clear();
    }

    HWY_INLINE void solve_members(const Chunk& chunk, const std::size_t* rows, std::size_t count,
                                  const Rows* applied)
    {
        for (std::size_t lane = 0; lane < count; ++lane) {
            const std::size_t r = rows[lane];
            members_.seat(lane, sets_[r], r * chunk.signal.stride,
                          std::min(chunk.budget[r], SweepRules::kMostSweeps - sets_[r].sweeps));
        }
        members_.solve(count, chunk.signal, applied);
    }

    HWY_NOINLINE void apply_pushes(const Rows& z, const std::size_t* rows, std::size_t count) const
    {
        for (std::size_t lane = 0; lane < count; ++lane) {
            const std::size_t size = sets_[rows[lane]].size;
            add_rows<true>(rules_.coupling, z[rows[lane]], [&](auto add) HWY_ATTR {
                for (std::size_t i = 0; i < size; ++i)
                    add(members_.antenna(lane, i), members_.push(lane, i));
            });
        }
    }

    // Puts back on the active list the rows that need another round.
    HWY_NOINLINE void review(Chunk& chunk, const std::size_t* rows, std::size_t count,
                             RowList& given_up)
    {
        for (std::size_t lane = 0; lane < count; ++lane) {
            const std::size_t r = rows[lane];
            Set& set = sets_[r];
            const int taken = members_.sweeps(lane);
            set.sweeps += taken;
            chunk.budget[r] -= taken;
            chunk.counters.iterations += taken;
            set.entry_level = members_.entry_level(lane);
            const std::size_t before = set.size;
            enlist(set, chunk.signal[r]);
            if (members_.converged(lane) && set.size == before)
                continue;
            if (chunk.budget[r] == 0) {
                ++chunk.counters.unconverged;
            } else if (set.size > kMost || set.sweeps == SweepRules::kMostSweeps) {
                given_up.push_back(r);
            } else {
                active_.push_back(r);
                clear(applied_[r], applied_.width);
                for (std::size_t i = 0; i < before; ++i)
                    applied_[r].set(members_.antenna(lane, i), members_.excess(lane, i));
            }
        }
    }

    const SweepRules& rules_;
    const Matrix& rzf_;
    std::vector<Set> sets_;
    Members members_;
    Rows applied_; // z - clip(z) as far as it has been applied, for rows that need another round
    RowList batch_, active_, sorted_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
