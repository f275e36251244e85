// The exact solve when few entries clip.
//
// With P the ridge inverse, B = H P and u = b P the linear solution, the optimum is w = clip(z):
//   z_j = u_j + sum over m != j of (z_m - clip(z_m)) B_mj / (1 - B_mm).
// A sweep adds the rows of B for just those entries whose excess over the peak has changed. It has
// no guarantee of convergence, so rows that are crowded or slow are handed back.

#if defined(RLS_FLAT_SWEEPS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_SWEEPS_INL_H
#undef RLS_FLAT_SWEEPS_INL_H
#else
#define RLS_FLAT_SWEEPS_INL_H
#endif

#include "kernels/flat/pipeline-inl.h"
#include "kernels/flat/problem-inl.h"

#include <algorithm>
#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

struct Sweeps {
    Sweeps(const Problem& problem, const Rows& ridge_inverse, const Matrix& rzf)
        : dense(problem.antennas <= kDenseAntennas), self_coupling(problem.radius.size()),
          coupling(dense ? problem.antennas : 0, problem.antennas),
          scaled_channel(tabulate(problem.antennas, problem.users,
                                  [&](auto m, auto u) { return problem.h(m, u); }))
    {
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
        float strongest; // the largest |B_mj / (1 - B_mm)|
        if (dense && usable) {
            multiply({scaled_channel, rzf, coupling}, first_rows(problem.antennas));
            Real squared = splat(0);
            for (std::size_t m = 0; m < problem.antennas; ++m) {
                coupling[m].set(m, {});
                for (std::size_t j = 0; j < coupling.width; j += kLanes)
                    squared = hn::Max(squared, norm(coupling[m].load(j)));
            }
            strongest = std::sqrt(largest(squared));
        } else { // by Cauchy and Schwarz
            strongest = *std::max_element(self_coupling.begin(), self_coupling.end());
        }
        crosstalk = strongest * strongest / 4;
        aligned_crosstalk = 0.6f / static_cast<float>(problem.users);

        passed_share = trace / static_cast<float>(std::min(problem.antennas, problem.users));

        // The gradient at the linear solution is lambda u.
        allowed_share = problem.allowed_error(problem.lambda * problem.lambda, 1);

        // n clipped entries pull on each other with a squared strength of about n / freedom.
        const auto antennas = static_cast<float>(problem.antennas);
        const float freedom = antennas * (antennas - trace) / std::max(trace, 1e-6f);
        most_clipped = static_cast<std::size_t>(
            std::max(2.0f, std::min(kMostPull * freedom, kMostClipped * antennas)));
    }

    // Up to here B is stored whole. Above, it is applied as H and then P, in O(MK) memory.
    static constexpr std::size_t kDenseAntennas = 128;
    // Nearer to 1, the others cannot make up for an antenna, and 1 - B_mm is mostly rounding.
    static constexpr float kMostSelfCoupling = 0.99f;
    // Past either of these, the dual solver is quicker, by the clock. The second is a share of the
    // antennas.
    static constexpr float kMostPull = 0.1f;
    static constexpr float kMostClipped = 0.15f;
    // Several times what a row that converges takes.
    static constexpr int kMostSweeps = 16;
    // Clipped entries push each other outwards, so a plain sweep always falls short. Set by trial,
    // for the fewest sweeps.
    static constexpr float kRelaxation = 1.2f;

    bool dense;
    bool usable = true;
    float trace = 0; // of B
    std::size_t most_clipped;
    float passed_share;  // what B keeps of a vector like u
    float allowed_share; // the |error|^2 that is allowed, as a share of |u|^2
    float crosstalk; // the |change|^2 that moves cause in another entry, as a share of their own
    float
        aligned_crosstalk; // the same in all entries, where the moves line up; fitted on few users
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
          progress_(capacity)
    {
    }

    // Takes u in chunk.signal and leaves z there. Adds to `unsolved` the rows that it gave up on,
    // which hold u again.
    //
    // Each stage is a pass over all rows: a row's stages depend on each other, and neighbouring
    // rows hide that latency.
    void solve(Chunk& chunk, const RowList& rows, RowList& unsolved)
    {
        const Rows& z = chunk.signal;
        active_ = rows;
        keep_if(active_, [&](std::size_t r) { return find_moves<true>(r, z[r]); });
        chunk.drop_exhausted(active_);
        keep_if(active_, [&](std::size_t r) {
            const bool sparse = sweeps_.usable && progress_[r].clipped <= sweeps_.most_clipped;
            if (!sparse)
                unsolved.push_back(r);
            return sparse;
        });

        for (int sweep = 0; sweep < Sweeps::kMostSweeps && !active_.empty(); ++sweep) {
            chunk.spend_iteration(active_);
            apply_moves(z);
            // Moves too small to cause further ones need no checking.
            keep_if(active_, [&](std::size_t r) {
                const Progress& p = progress_[r];
                const float aligned = sweeps_.aligned_crosstalk / static_cast<float>(p.clipped + 1);
                return std::max(sweeps_.crosstalk, aligned) * p.movement > p.threshold;
            });
            keep_if(active_, [&](std::size_t r) { return find_moves<false>(r, z[r]); });
            chunk.drop_exhausted(active_);
        }
        multiply({chunk.target, rzf_, z}, active_);
        unsolved.insert(unsolved.end(), active_.begin(), active_.end());
    }

private:
    struct Progress {
        std::size_t clipped; // entries, at the first look
        float threshold;     // the |change|^2 that each of them may leave unapplied
        float movement;      // the sum of |change|^2, at the last look
    };

    // On a large array z is nearly a multiple of u: the one that makes up, along u, for what
    // clipping takes away. Returns a Newton step towards it, which saves most of a sweep.
    HWY_INLINE float guess_growth(Row u) const
    {
        const float* const radius = problem_.radius.data();
        Real energy = splat(0), clipped = splat(0), lost = splat(0);
        for (std::size_t m = 0; m < excess_.width; m += kLanes) {
            const Real power = norm(u.load(m));
            const Real over = hn::NegMulAdd(load(radius + m), hn::Sqrt(power), power);
            energy += power;
            clipped += hn::IfThenElseZero(over > splat(0), power);
            lost += hn::Max(over, splat(0));
        }
        const float share = sweeps_.passed_share;
        const float room = std::max(sum(energy) - share * sum(clipped), kTiny * kTiny);
        return 1 + std::min(share * sum(lost) / room, 0.5f);
    }

    // Marks the entries whose excess has changed enough to matter. Returns whether there are any.
    template <bool kFirst>
    HWY_INLINE bool find_moves(std::size_t r, Row z)
    {
        const Row excess = excess_[r], change = change_[r];
        const Real threshold = splat(kFirst ? 0 : progress_[r].threshold);
        const Real growth = splat(kFirst && !sweeps_.dense ? guess_growth(z) : 1);
        const float* const radius = problem_.radius.data();
        std::uint64_t* marks = &moved_[r * words_];
        const std::size_t width = excess_.width;

        Real movement = splat(0), energy = splat(0);
        std::size_t count = 0;
        for (std::size_t first = 0; first < width; first += 64) {
            std::uint64_t moved = 0;
            HWY_UNROLL(4)
            for (std::size_t i = 0; i < 64; i += kLanes) {
                const std::size_t m = first + i;
                if (m >= width)
                    break;
                const Complex value = kFirst ? growth * z.load(m) : z.load(m);
                const Complex before = kFirst ? splat(Sample()) : excess.load(m);
                const Real share = hn::NegMulAdd(load(radius + m), inverse_abs(value), splat(1));
                const Complex now = hn::ZeroIfNegative(share) * value;
                const Complex step = kFirst ? now : splat(Sweeps::kRelaxation) * (now - before);
                const Mask moves = kFirst ? share > threshold : norm(step) > threshold;
                change.store(m, step);
                excess.store(m, kFirst ? step : select(moves, before + step, before));
                moved |= bits_of(moves) << i;
                movement += norm(step);
                energy += norm(value);
            }
            *marks++ = moved;
            count += hwy::PopCount(moved);
        }

        Progress& progress = progress_[r];
        progress.movement = sum(movement);
        if constexpr (kFirst) {
            progress.clipped = count;
            progress.threshold =
                sweeps_.allowed_share * sum(energy) / static_cast<float>(count + 1);
        }
        return count > 0;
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
    HWY_INLINE void add_rows(const Rows& matrix, const Rows& out, std::size_t column = 0) const
    {
        for (; column + V * kLanes <= matrix.width; column += V * kLanes) {
            const Row top = matrix[0].from(column);
            const std::size_t stride = matrix.stride;
            for (const std::size_t r : active_) {
                const Row row = out[r].from(column);
                Complex sums[V];
                for (std::size_t v = 0; v < V; ++v)
                    sums[v] = row.load(v * kLanes);
                for_each_move(r, [&](std::size_t m, Sample change) {
                    for (std::size_t v = 0; v < V; ++v)
                        sums[v] =
                            mul_add(splat(change), top.from(m * stride).load(v * kLanes), sums[v]);
                });
                for (std::size_t v = 0; v < V; ++v)
                    row.store(v * kLanes, sums[v]);
            }
        }
        if constexpr (V > 1)
            add_rows<V - 1>(matrix, out, column);
    }

    HWY_NOINLINE void apply_moves(const Rows& z) const
    {
        if (sweeps_.dense)
            return add_rows(sweeps_.coupling, z);
        for (const std::size_t r : active_) {
            const Row row = z[r];
            for (std::size_t k = 0; k < at_users_.width; k += kLanes) {
                Complex straight = splat(Sample()), crossed = straight; // two short chains of sums
                for_each_move(r, [&](std::size_t m, Sample change) {
                    const Complex h = sweeps_.scaled_channel[m].load(k);
                    straight = mul_add(splat(change.real()), h, straight);
                    crossed = mul_add(splat(change.imag()), h, crossed);
                    if (k == 0) // the product with P will add B's diagonal too
                        row.set(m, row.get(m) - sweeps_.self_coupling[m] * change);
                });
                at_users_[r].store(k, {straight.re - crossed.im, straight.im + crossed.re});
            }
        }
        multiply({at_users_, rzf_, z, &z}, active_);
    }

    const Problem& problem_;
    const Sweeps& sweeps_;
    const Matrix& rzf_;
    const std::size_t words_;
    Rows excess_; // z - clip(z), as far as it has been applied
    Rows change_;
    Rows at_users_;
    std::vector<std::uint64_t> moved_; // a bit for each entry
    std::vector<Progress> progress_;
    RowList active_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
