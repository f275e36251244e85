// The exact solver: the linear solution, sweeps where few entries clip, and ADMM for the rest.

// Measured best on Rayleigh and on measured channels, from 5 dB of PAPR down to 1 dB.
inline Admm convex_admm(const Problem& problem)
{
    return Admm(problem, std::max(0.07f, 0.9f * std::sqrt(problem.lambda)), 1.7f);
}

struct Exact {
    static constexpr bool kOnSupport = false;

    explicit Exact(Problem p) : Exact(std::move(p), p.ridge_inverse(p.lambda)) {}

    Problem problem;
    Matrix rzf;
    Sweeps sweeps;
    Admm admm;

    class Workspace
    {
    public:
        Workspace(const Exact& method, std::size_t capacity)
            : method_(method), sweeps_(method.problem, method.sweeps, method.rzf, capacity),
              admm_(method.problem, method.admm, capacity)
        {
        }

        void solve(Chunk& chunk, const RowList& rows)
        {
            const Problem& problem = method_.problem;
            multiply({chunk.target, method_.rzf, chunk.signal}, rows);
            unsolved_.clear();
            if (problem.l1 == 0)
                sweeps_.solve(chunk, rows, unsolved_);
            else
                unsolved_ = rows;

            for (const std::size_t r : unsolved_)
                guess_fixed_point(chunk.signal[r], chunk.signal.width, sweeps_.has_swept(r));
            DiscProjection disc(problem, method_.admm);
            chunk.counters.unconverged +=
                admm_.solve(chunk, unsolved_, disc, {1, problem.max_iterations}).size();
        }

    private:
        // ADMM's fixed point is t = clip(z) + (lambda / mu) z. Sweeps leave a rough z in t. Without
        // them it holds the linear solution u, which z outgrows by what clipping takes away.
        void guess_fixed_point(Row t, std::size_t width, bool swept) const
        {
            const Problem& problem = method_.problem;
            Real kept = splat(0), whole = splat(0);
            for (std::size_t m = 0; m < width; m += kLanes) {
                // An ill-conditioned channel makes u huge, so the start is kept near the disc.
                const Real radius = load(&problem.radius[m]);
                const Complex u = clip(t.load(m), splat(2) * radius);
                t.store(m, u);
                kept += hn::Min(norm(u), radius * radius);
                whole += norm(u);
            }
            const float lost = swept ? 0 : 1 - sum(kept) / (sum(whole) + kTiny * kTiny);
            const float ratio = problem.lambda / method_.admm.penalty;
            // Fitted like the penalty. They save one iteration in seven under heavy clipping.
            const Real drive = splat(1 + 10 * lost * std::min(ratio, 0.2f));
            const Real pull = splat((1 + 3 * lost) * ratio);
            for (std::size_t m = 0; m < width; m += kLanes) {
                const Complex u = t.load(m);
                t.store(m, mul_add(pull, u, clip(drive * u, load(&problem.radius[m]))));
            }
        }

        const Exact& method_;
        SweepsWorkspace sweeps_;
        AdmmWorkspace admm_;
        RowList unsolved_;
    };

private:
    Exact(Problem&& p, const Rows& inverse)
        : problem(std::move(p)),
          rzf(problem.users, problem.antennas, [&](auto u, auto m) { return inverse[u].get(m); }),
          sweeps(problem, inverse, rzf), admm(convex_admm(problem))
    {
    }
};
