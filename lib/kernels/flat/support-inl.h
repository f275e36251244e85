// The search over a support's image: annealed ADMM, then tabu search. The problem is not convex,
// so the result is good, not provably the best.

#if defined(RLS_FLAT_SUPPORT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_SUPPORT_INL_H
#undef RLS_FLAT_SUPPORT_INL_H
#else
#define RLS_FLAT_SUPPORT_INL_H
#endif

#include "kernels/flat/admm-inl.h"
#include "kernels/flat/choices-inl.h"
#include "kernels/flat/tabu-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// ADMM's settings, found by trial for the least residual in a given time.
struct SearchPlan {
    static SearchPlan of(const Problem& problem, const Support& support)
    {
        // A finite support runs all of its iterations. Half of a small budget is left to the
        // search.
        if (support.finite())
            return {0.1f, 1.6f, std::min(12, (problem.max_iterations + 1) / 2), true};
        // On a circle, vectors hardly settle with under three antennas per user. A smaller penalty
        // gets further in fewer iterations, and leaves nothing to the search. With fewer antennas
        // still, it would oscillate.
        if (problem.antennas >= 32 && problem.antennas > 2 * problem.users &&
            problem.antennas < 3 * problem.users)
            return {0.15f, 1.3f, 48, false};
        return {0.3f, 1.6f, 64, true};
    }

    float penalty;
    float relaxation;
    int iterations; // the most
    bool searches;
};

constexpr float kFinalHardness = 0.75f; // set by trial too; the tabu search does the rest

// Moves from the disc, the convex relaxation, towards the nearest point of the image.
class AnnealedProjection
{
public:
    AnnealedProjection(const Problem& problem, const Admm& admm, const Support& support,
                       int iterations, std::size_t capacity)
        : choices(support, capacity), iterations_(iterations), disc_(problem, admm),
          finite_(support.finite()), shrink_(admm.penalty / (admm.penalty + problem.lambda)),
          hardness_(capacity)
    {
    }

    void prepare(std::size_t r, Row t, int iteration)
    {
        // A whole circle is rich enough to be projected on from the start.
        hardness_[r] = finite_ ? kFinalHardness * static_cast<float>(iteration + 1) /
                                     static_cast<float>(iterations_)
                               : 1;
        choices.round(r, [&](std::size_t m) { return splat(shrink_) * t.load(m); });
    }

    HWY_INLINE Complex operator()(std::size_t r, std::size_t m, Complex t) const
    {
        const Complex point = choices.points[r].load(m);
        return finite_ ? mul_add(splat(1 - hardness_[r]), disc_(r, m, t) - point, point) : point;
    }

    Choices choices;

private:
    int iterations_;
    DiscProjection disc_;
    bool finite_;
    float shrink_;
    std::vector<float> hardness_;
};

struct SupportSearch {
    static constexpr bool kOnSupport = true;

    SupportSearch(Problem p, const Support& s)
        : problem(std::move(p)), support(s), plan(SearchPlan::of(problem, support)),
          admm(problem, plan.penalty, plan.relaxation),
          channel(tabulate(problem.antennas, problem.users,
                           [&](auto m, auto u) { return problem.h(m, u); })),
          adjoint(problem.users, problem.antennas,
                  [&](auto u, auto m) { return std::conj(problem.h(m, u)); })
    {
    }

    Problem problem;
    const Support& support;
    SearchPlan plan;
    Admm admm;
    Rows channel;
    Matrix adjoint;

    class Workspace
    {
    public:
        Workspace(const SupportSearch& s, std::size_t capacity)
            : finite_(s.support.finite()), plan_(s.plan), admm_(s.problem, s.admm, capacity),
              projection_(s.problem, s.admm, s.support, plan_.iterations, capacity),
              tabu_(s.problem, s.support, s.admm.negated_channel, s.channel, s.adjoint, capacity)
        {
        }

        void solve(Chunk& chunk, const RowList& rows)
        {
            const int iterations = plan_.iterations;
            admm_.start_cold(chunk, rows);
            RowList unsettled =
                admm_.solve(chunk, rows, projection_, {finite_ ? iterations : 1, iterations});
            if (finite_)
                unsettled = rows;
            chunk.drop_exhausted(unsettled);
            if (plan_.searches)
                tabu_.improve(chunk, unsettled, projection_.choices);
            for (const std::size_t r : rows)
                copy(choices().points[r], chunk.signal[r], chunk.signal.width);
        }

        const Choices& choices() const { return projection_.choices; }

    private:
        bool finite_;
        SearchPlan plan_;
        AdmmWorkspace admm_;
        AnnealedProjection projection_;
        TabuSearch tabu_;
    };
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
