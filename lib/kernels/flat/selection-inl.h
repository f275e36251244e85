// Antenna selection for each vector: at most L entries of w are non-zero.
//
// ADMM keeps the entries of t that gain most, fewer at each iteration until L are left. For some
// more iterations an antenna may still take another's place; then the choice is fixed, and the
// convex problem that remains is solved exactly.

#if defined(RLS_FLAT_SELECTION_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_SELECTION_INL_H
#undef RLS_FLAT_SELECTION_INL_H
#else
#define RLS_FLAT_SELECTION_INL_H
#endif

#include "kernels/flat/admm-inl.h"

#include <cstring>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

class SelectionProjection
{
public:
    SelectionProjection(const Problem& problem, const Admm& admm, std::size_t rf_chains,
                        std::size_t capacity)
        : choosing(std::min(kChoosing, (problem.max_iterations + 1) / 2)),
          thinning_(std::max(1, choosing * kThinning / kChoosing)), disc_(problem, admm),
          rf_chains_(rf_chains), scores_(capacity, problem.antennas)
    {
    }

    void prepare(std::size_t r, Row t, int iteration)
    {
        if (iteration >= choosing)
            return;
        const std::size_t surplus = scores_.length - rf_chains_;
        const auto steps_left = static_cast<std::size_t>(std::max(thinning_ - 1 - iteration, 0));
        float* const score = scores_[r].re;
        for (std::size_t m = 0; m < scores_.width; m += kLanes)
            store(disc_.benefit(m, t.load(m)), score + m);
        keep_strongest(score,
                       rf_chains_ + surplus * steps_left / static_cast<std::size_t>(thinning_));
    }

    HWY_INLINE Complex operator()(std::size_t r, std::size_t m, Complex t) const
    {
        return only_where(load(scores_[r].re + m) > splat(0), disc_(r, m, t));
    }

    const int choosing; // iterations until the choice is fixed

private:
    // Set by trial, as a trade of time against residual. A small budget shortens both.
    static constexpr int kThinning = 8;
    static constexpr int kChoosing = 14;

    // Zeroes all but `count` of the scores. Bisects on the bits of the threshold, whose order is
    // that of the floats; unlike a partial sort, that runs on whole vectors.
    void keep_strongest(float* score, std::size_t count) const
    {
        const auto count_above = [&](std::int32_t bits) {
            const Real threshold = hn::BitCast(Floats(), hn::Set(Ints(), bits));
            std::size_t n = 0;
            for (std::size_t m = 0; m < scores_.width; m += kLanes)
                n += hn::CountTrue(Floats(), load(score + m) > threshold);
            return n;
        };
        std::int32_t low = 0, high = 0x7f800000; // infinity
        std::size_t kept = 0;                    // above `high`
        while (kept < count && high - low > 1) {
            const std::int32_t middle = low + (high - low) / 2;
            const std::size_t n = count_above(middle);
            const bool few_enough = n <= count;
            kept = few_enough ? n : kept;
            high = few_enough ? middle : high;
            low = few_enough ? low : middle;
        }
        float threshold;
        std::memcpy(&threshold, &high, sizeof threshold);
        for (std::size_t m = 0; kept < count && m < scores_.length; ++m) {
            if (score[m] == threshold) { // a tie goes to the lower antenna
                score[m] = kInfinity;
                ++kept;
            }
        }
        for (std::size_t m = 0; m < scores_.width; m += kLanes)
            store(hn::IfThenElseZero(load(score + m) > splat(threshold), load(score + m)),
                  score + m);
    }

    const int thinning_; // iterations until only L are kept
    DiscProjection disc_;
    std::size_t rf_chains_;
    Rows scores_; // above zero for the antennas that are on
};

struct Selection {
    static constexpr bool kOnSupport = false;

    // The penalty is set by trial; brute_force.py measures how near the search comes to the
    // optimum.
    Selection(Problem p, std::size_t chains)
        : problem(std::move(p)),
          admm(problem, std::max(0.08f, 0.45f * std::sqrt(problem.lambda)), 1.7f), rf_chains(chains)
    {
    }

    Problem problem;
    Admm admm;
    std::size_t rf_chains;

    class Workspace
    {
    public:
        Workspace(const Selection& method, std::size_t capacity)
            : admm_(method.problem, method.admm, capacity),
              projection_(method.problem, method.admm, method.rf_chains, capacity),
              schedule_{projection_.choosing, method.problem.max_iterations}
        {
        }

        void solve(Chunk& chunk, const RowList& rows)
        {
            admm_.start_cold(chunk, rows);
            chunk.counters.unconverged += admm_.solve(chunk, rows, projection_, schedule_).size();
        }

    private:
        AdmmWorkspace admm_;
        SelectionProjection projection_;
        AdmmWorkspace::Schedule schedule_;
    };
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
