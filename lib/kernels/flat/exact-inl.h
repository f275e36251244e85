// The exact solver: the linear solution, sweeps where few entries clip, the dual solver where many
// do, and ADMM, which is the slowest but always converges, for what those two hand back.

#if defined(RLS_FLAT_EXACT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_EXACT_INL_H
#undef RLS_FLAT_EXACT_INL_H
#else
#define RLS_FLAT_EXACT_INL_H
#endif

#include "kernels/flat/admm-inl.h"
#include "kernels/flat/dual-inl.h"
#include "kernels/flat/sweeps-inl.h"

#include <mutex>
#include <optional>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// The penalty and the relaxation took the fewest iterations on Rayleigh and on measured channels,
// from 5 dB of PAPR down to 1 dB.
inline Admm convex_admm(const Problem& problem)
{
    return Admm(problem, std::max(0.07f, 0.9f * std::sqrt(problem.lambda)), 1.7f);
}

// Made by the first thread that needs it, so that a new channel pays only for what it uses.
template <class T>
class OnDemand
{
public:
    template <class Make>
    const T& get(Make make) const
    {
        const std::lock_guard lock(*mutex_);
        return value_ ? *value_ : value_.emplace(make());
    }

private:
    std::unique_ptr<std::mutex> mutex_ = std::make_unique<std::mutex>();
    mutable std::optional<T> value_;
};

struct Exact {
    static constexpr bool kOnSupport = false;

    enum class Route { quickest, admm };

    // The other constructor takes a reference, so `p` is still whole when it is factorised.
    explicit Exact(Problem p, Route way = Route::quickest)
        : Exact(std::move(p), p.factorise(p.lambda), way)
    {
    }

    Problem problem;
    Route route;
    Matrix rzf;
    SweepRules sweeps;

    class Workspace
    {
    public:
        Workspace(const Exact& method, std::size_t capacity)
            : method_(method), problem_(method.problem), capacity_(capacity),
              sweeps_(method.problem, method.sweeps, method.rzf, capacity)
        {
        }

        // Each method hands some rows on to the next, with the linear solution in them. A
        // row whose budget runs out stays as far as it has come.
        void solve(Chunk& chunk, const RowList& rows)
        {
            unsolved_.clear();
            if (method_.route == Route::admm) {
                multiply_prepared({chunk.target, method_.rzf, chunk.signal}, rows);
                unsolved_ = rows;
            } else {
                sweeps_.solve(chunk, rows, unsolved_);
                if (!unsolved_.empty() && problem_.tolerance >= StepRules::kFinestTolerance)
                    unsolved_ = solve_by_dual(chunk, unsolved_);
            }
            if (!unsolved_.empty())
                solve_by_admm(chunk, unsolved_);
        }

    private:
        RowList solve_by_dual(Chunk& chunk, const RowList& rows)
        {
            if (!dual_)
                dual_.emplace(problem_, method_.dual());
            return dual_->solve(chunk, rows);
        }

        void solve_by_admm(Chunk& chunk, const RowList& rows)
        {
            const Admm& admm = method_.admm();
            if (!admm_)
                admm_.emplace(problem_, admm, capacity_);
            for (const std::size_t r : rows)
                guess_fixed_point(chunk.signal[r], chunk.signal.width, admm.penalty);
            DiscProjection disc(problem_, admm);
            chunk.counters.unconverged +=
                admm_->solve(chunk, rows, disc, {1, problem_.max_iterations}).size();
        }

        // ADMM's fixed point is t = clip(z) + (lambda / mu) z. Here t holds the linear solution u,
        // which z outgrows by what clipping takes away.
        void guess_fixed_point(Row t, std::size_t width, float mu) const
        {
            Real kept = splat(0), whole = splat(0);
            for (std::size_t m = 0; m < width; m += kLanes) {
                // An ill-conditioned channel makes u huge, so the start is kept near the disc.
                const Real radius = load(&problem_.radius[m]);
                const Complex u = clip(t.load(m), splat(2) * radius);
                t.store(m, u);
                kept += hn::Min(norm(u), radius * radius);
                whole += norm(u);
            }
            const float lost = 1 - sum(kept) / (sum(whole) + kTiny * kTiny);
            const float ratio = problem_.lambda / mu;
            // Fitted like the penalty. They save one iteration in seven under heavy clipping.
            const Real drive = splat(1 + 10 * lost * std::min(ratio, 0.2f));
            const Real pull = splat((1 + 3 * lost) * ratio);
            for (std::size_t m = 0; m < width; m += kLanes) {
                const Complex u = t.load(m);
                t.store(m, mul_add(pull, u, clip(drive * u, load(&problem_.radius[m]))));
            }
        }

        const Exact& method_;
        const Problem& problem_;
        const std::size_t capacity_;
        SweepsWorkspace sweeps_;
        std::optional<DualWorkspace> dual_;
        std::optional<AdmmWorkspace> admm_;
        RowList unsolved_;
    };

private:
    Exact(Problem&& p, Ridge ridge, Route way)
        : problem(std::move(p)), route(problem.l1 > 0 ? Route::admm : way),
          rzf(problem.users, problem.antennas,
              [&](auto u, auto m) { return ridge.inverse[u].get(m); }),
          sweeps(problem, ridge.inverse, rzf), basis_(std::move(ridge.basis))
    {
    }

    const Dual& dual() const
    {
        return dual_.get([&] { return Dual(problem, basis_, sweeps.trace); });
    }
    const Admm& admm() const
    {
        return admm_.get([&] { return convex_admm(problem); });
    }

    Rows basis_;
    OnDemand<Dual> dual_;
    OnDemand<Admm> admm_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
