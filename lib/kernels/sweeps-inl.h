// The exact solve when few entries clip.
//
// With P the ridge inverse, B = H P and u = b P the linear solution, the optimum is w = clip(z):
//   z_j = u_j + sum over m != j of (z_m - clip(z_m)) B_mj / (1 - B_mm).
// A sweep adds the rows of B for just those entries whose excess over the peak has changed. It has
// no guarantee of convergence, so rows that are crowded or slow are handed back.

struct Sweeps {
    Sweeps(const Problem& problem, const Rows& ridge_inverse, const Matrix& rzf)
        : dense(problem.antennas <= kDenseAntennas), self_coupling(problem.radius.size()),
          coupling(dense ? problem.antennas : 0, problem.antennas),
          scaled_channel(tabulate(problem.antennas, problem.users,
                                  [&](auto m, auto u) { return problem.h(m, u); }))
    {
        float trace = 0;
        for (std::size_t m = 0; m < problem.antennas; ++m) {
            const Row h = scaled_channel[m];
            float b = 0; // B_mm
            for (std::size_t u = 0; u < problem.users; ++u)
                b += h.re[u] * ridge_inverse[u].re[m] - h.im[u] * ridge_inverse[u].im[m];
            usable &= b < kMostSelfCoupling;
            trace += b;
            self_coupling[m] = b / (1 - b);
            for (std::size_t u = 0; u < scaled_channel.width; u += kLanes)
                h.store(u, splat(1 / (1 - b)) * h.load(u));
        }
        if (dense && usable) {
            multiply({scaled_channel, rzf, coupling}, first_rows(problem.antennas));
            for (std::size_t m = 0; m < problem.antennas; ++m)
                coupling[m].set(m, {});
        }

        // n clipped entries pull on each other with a squared strength of about n / freedom.
        const auto antennas = static_cast<float>(problem.antennas);
        const float freedom = antennas * (antennas - trace) / std::max(trace, 1e-6f);
        most_clipped = static_cast<std::size_t>(std::max(
            2.0f, std::min(TUNE("PULL", 0.07f) * freedom, TUNE("FRAC", 0.25f) * antennas)));
    }

    // Up to here B is stored whole. Above, it is applied as H and then P, in O(MK) memory.
    static constexpr std::size_t kDenseAntennas = 128;
    // Nearer to 1, the others cannot make up for an antenna, and 1 - B_mm is mostly rounding.
    static constexpr float kMostSelfCoupling = 0.99f;
    static constexpr int kMostSweeps = 16;

    bool dense;
    bool usable = true;
    std::size_t most_clipped;
    std::vector<float> self_coupling; // B_mm / (1 - B_mm)
    Rows coupling;                    // B_mj / (1 - B_mm), with a zero diagonal
    Rows scaled_channel;              // H_mk / (1 - B_mm)
};

class SweepsWorkspace
{
public:
    SweepsWorkspace(const Problem& problem, const Sweeps& sweeps, const Matrix& rzf,
                    std::size_t capacity)
        : problem_(problem), sweeps_(sweeps), rzf_(rzf), words_((problem.antennas + 63) / 64),
          excess_(capacity, problem.antennas), change_(capacity, problem.antennas),
          at_users_(sweeps.dense ? 0 : capacity, problem.users), moved_(capacity * words_),
          threshold_(capacity)
    {
    }

    // Takes u in chunk.signal and leaves z there. Adds to `unsolved` the rows that it gave up on.
    void solve(Chunk& chunk, const RowList& rows, RowList& unsolved)
    {
        const int most_sweeps = std::min(Sweeps::kMostSweeps, problem_.max_iterations);
        const auto start = [&](std::size_t r) {
            const std::size_t clipped = survey(r, chunk.signal[r]);
            if (clipped == 0)
                return false;
            if (sweeps_.usable && clipped <= sweeps_.most_clipped)
                return find_moves<true>(r, chunk.signal[r]);
            unsolved.push_back(r);
            return false;
        };
        const auto step = [&](const RowList& batch) {
            for (const std::size_t r : batch)
                apply_moves(r, chunk.signal[r]);
            if (!sweeps_.dense)
                multiply({at_users_, rzf_, chunk.signal, &chunk.signal}, batch);
        };
        const auto finished = [&](std::size_t r, int sweep) {
            if (!find_moves<false>(r, chunk.signal[r]))
                return true;
            if (sweep < most_sweeps)
                return false;
            unsolved.push_back(r);
            return true;
        };
        iterate(rows, chunk.counters, start, step, finished);
    }

private:
    // Counts the entries that clip, and shares the allowed error out among them.
    HWY_INLINE std::size_t survey(std::size_t r, Row u)
    {
        std::size_t clipped = 0;
        Real energy = splat(0);
        for (std::size_t m = 0; m < excess_.width; m += kLanes) {
            const Real power = norm(u.load(m)), radius = load(&problem_.radius[m]);
            clipped += hn::CountTrue(Floats(), power > radius * radius);
            energy += power;
        }
        // The gradient at the linear solution is lambda u.
        const float signal = sum(energy), lambda = problem_.lambda;
        threshold_[r] = TUNE("SW", 1.f) *
                        problem_.allowed_error(lambda * (lambda * signal), signal) /
                        static_cast<float>(clipped + 1);
        return clipped;
    }

    // Marks the entries whose excess has changed enough to matter. Returns whether there are any.
    template <bool kFirst>
    HWY_INLINE bool find_moves(std::size_t r, Row z)
    {
        const Row excess = excess_[r], change = change_[r];
        const Real threshold = splat(threshold_[r]);
        const float* const radius = problem_.radius.data();
        const std::size_t width = excess_.width;
        std::uint64_t any = 0;
        for (std::size_t word = 0; word < words_; ++word) {
            std::uint64_t moved = 0;
            for (std::size_t m = 64 * word; m < std::min(64 * word + 64, width); m += kLanes) {
                const Complex value = z.load(m), before = kFirst ? splat(Sample()) : excess.load(m);
                const Complex now = value - clip(value, load(radius + m));
                const Mask moves = norm(now - before) > threshold;
                change.store(m, now - before);
                excess.store(m, select(moves, now, before));
                moved |= bits_of(moves) << m % 64;
            }
            any |= moved_[r * words_ + word] = moved;
        }
        return any != 0;
    }

    template <class Visit>
    HWY_INLINE void for_each_move(std::size_t r, Visit visit) const
    {
        const Row change = change_[r];
        for (std::size_t word = 0; word < words_; ++word) {
            for (std::uint64_t bits = moved_[r * words_ + word]; bits; bits &= bits - 1) {
                const std::size_t m = 64 * word + hwy::Num0BitsBelowLS1Bit_Nonzero64(bits);
                visit(m, change.get(m));
            }
        }
    }

    // out += (the changes that were marked) matrix, V vectors of columns at a time.
    template <std::size_t V = 4>
    HWY_INLINE void add_rows(std::size_t r, const Rows& matrix, Row out,
                             std::size_t column = 0) const
    {
        for (; column + V * kLanes <= matrix.width; column += V * kLanes) {
            Complex sums[V];
            for (std::size_t v = 0; v < V; ++v)
                sums[v] = out.load(column + v * kLanes);
            for_each_move(r, [&](std::size_t m, Sample change) {
                for (std::size_t v = 0; v < V; ++v)
                    sums[v] = mul_add(splat(change), matrix[m].load(column + v * kLanes), sums[v]);
            });
            for (std::size_t v = 0; v < V; ++v)
                out.store(column + v * kLanes, sums[v]);
        }
        if constexpr (V > 1)
            add_rows<V - 1>(r, matrix, out, column);
    }

    HWY_INLINE void apply_moves(std::size_t r, Row z) const
    {
        if (sweeps_.dense)
            return add_rows(r, sweeps_.coupling, z);
        clear(at_users_[r], at_users_.width);
        add_rows(r, sweeps_.scaled_channel, at_users_[r]);
        // The product with P will add B's diagonal too.
        for_each_move(r, [&](std::size_t m, Sample change) {
            z.set(m, z.get(m) - sweeps_.self_coupling[m] * change);
        });
    }

    const Problem& problem_;
    const Sweeps& sweeps_;
    const Matrix& rzf_;
    const std::size_t words_;
    Rows excess_; // z - clip(z), as far as it has been applied
    Rows change_;
    Rows at_users_;
    std::vector<std::uint64_t> moved_; // a bit for each entry
    std::vector<float> threshold_;
};
