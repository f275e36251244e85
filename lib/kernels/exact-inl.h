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

            // Where nothing clips, ADMM's fixed point is t = (1 + lambda / mu) w. An
            // ill-conditioned channel makes the linear solution huge, so the start is kept near the
            // disc.
            const Real gain = splat(1 + problem.lambda / method_.admm.penalty);
            for (const std::size_t r : unsolved_) {
                const Row t = chunk.signal[r];
                for (std::size_t m = 0; m < chunk.signal.width; m += kLanes)
                    t.store(m, gain * clip(t.load(m), splat(2) * load(&problem.radius[m])));
            }
            DiscProjection disc(problem, method_.admm);
            chunk.counters.unconverged +=
                admm_.solve(chunk, unsolved_, disc, {1, problem.max_iterations}).size();
        }

    private:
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
