// Local search on a support: change the one antenna that lowers the objective most.
//
// On a finite support the best change is made even if it is for the worse, and that antenna then
// rests for a few moves. This tabu search walks out of the minima that stop coordinate descent.

#if defined(RLS_FLAT_TABU_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_TABU_INL_H
#undef RLS_FLAT_TABU_INL_H
#else
#define RLS_FLAT_TABU_INL_H
#endif

#include "kernels/flat/choices-inl.h"
#include "kernels/flat/pipeline-inl.h"
#include "kernels/flat/problem-inl.h"

#include <algorithm>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

class TabuSearch
{
public:
    TabuSearch(const Problem& problem, const Support& support, const Matrix& negated_channel,
               const Rows& channel, const Matrix& adjoint, std::size_t capacity)
        : problem_(problem), support_(support), negated_channel_(negated_channel),
          channel_(channel), adjoint_(adjoint), current_(support, capacity),
          offers_(support, capacity), residual_(capacity, problem.users),
          gradient_(capacity, problem.antennas), rest_(capacity, problem.antennas),
          above_best_(capacity),
          // Half of the antennas get a move; the cap keeps large arrays linear in M. The least
          // count and the tenure are set by trial; brute_force.py measures their effect on small
          // arrays.
          moves_(static_cast<int>(std::clamp<std::size_t>(problem.antennas / 2, 24, 256))),
          tenure_(static_cast<float>(std::min<std::size_t>(4, problem.antennas / 2)))
    {
    }

    // Improves `best` on these rows.
    void improve(Chunk& chunk, const RowList& rows, Choices& best)
    {
        for (const std::size_t r : rows) {
            current_.adopt(best, r);
            above_best_[r] = 0;
            std::fill_n(rest_[r].re, rest_.length, 0.0f);
            std::fill(rest_[r].re + rest_.length, rest_[r].im, kInfinity);
        }
        multiply({current_.points, negated_channel_, residual_, &chunk.target}, rows);

        const auto step = [&](const RowList& batch) {
            multiply({residual_, adjoint_, gradient_}, batch);
            for (const std::size_t r : batch)
                make_offers(r);
        };
        const auto finished = [&](std::size_t r, int move) {
            const auto [m, gain] = best_offer(r, static_cast<float>(move));
            if (!(gain > (support_.finite() ? -kInfinity : 0)))
                return true;
            accept(r, m);
            if (support_.finite())
                rest_[r].re[m] = static_cast<float>(move) + tenure_;
            above_best_[r] -= gain;
            if (above_best_[r] < 0) {
                best.adopt(current_, r);
                above_best_[r] = 0;
            }
            const bool cut_short = move < moves_ && chunk.budget[r] == 0;
            chunk.counters.unconverged += cut_short;
            return move >= moves_ || cut_short;
        };
        iterate(
            rows, chunk, [](std::size_t) { return true; }, step, finished);
    }

private:
    HWY_INLINE Real curvature(std::size_t m) const
    {
        return load(&problem_.antenna_gain[m]) + splat(problem_.lambda);
    }

    // Each antenna offers the point nearest to its unconstrained optimum, looking at least as far
    // as the next point. Leaves the objective's descent direction in the gradient.
    HWY_INLINE void make_offers(std::size_t r)
    {
        const Row gradient = gradient_[r], current = current_.points[r];
        offers_.round(r, [&](std::size_t m) {
            const Complex w = current.load(m);
            const Complex descent = mul_add(splat(-problem_.lambda), w, gradient.load(m));
            gradient.store(m, descent);
            const Real reach = load(&support_.spacing[m]) * inverse_abs(descent);
            return mul_add(hn::Max(splat(1) / curvature(m), reach), descent, w);
        });
    }

    // Returns the antenna whose offer gains most, and that gain.
    HWY_INLINE std::pair<std::size_t, float> best_offer(std::size_t r, float move) const
    {
        Real best_gain = splat(-kInfinity), best_antenna = splat(0);
        for (std::size_t m = 0; m < gradient_.width; m += kLanes) {
            const Complex change = offers_.points[r].load(m) - current_.points[r].load(m);
            const Real gain =
                splat(2) * dot(change, gradient_[r].load(m)) - curvature(m) * norm(change);
            const Mask open =
                hn::And(norm(change) > splat(0), load(rest_[r].re + m) <= splat(move));
            const Mask better = hn::And(open, gain > best_gain);
            best_gain = hn::IfThenElse(better, gain, best_gain);
            best_antenna =
                hn::IfThenElse(better, hn::Iota(Floats(), static_cast<float>(m)), best_antenna);
        }
        const float gain = largest(best_gain);
        const float antenna = largest(hn::IfThenElseZero(best_gain == splat(gain), best_antenna));
        return {static_cast<std::size_t>(antenna), gain};
    }

    HWY_INLINE void accept(std::size_t r, std::size_t m)
    {
        const Complex change = splat(current_.points[r].get(m) - offers_.points[r].get(m));
        for (std::size_t k = 0; k < residual_.width; k += kLanes)
            residual_[r].store(k, mul_add(change, channel_[m].load(k), residual_[r].load(k)));
        current_.adopt(offers_, r, m);
    }

    const Problem& problem_;
    const Support& support_;
    const Matrix& negated_channel_;
    const Rows& channel_;
    const Matrix& adjoint_;
    Choices current_;
    Choices offers_;
    Rows residual_; // b - w H
    Rows gradient_;
    Rows rest_;                     // the move from which each antenna may change again
    std::vector<float> above_best_; // by how much the current objective exceeds the best so far
    const int moves_;
    const float tenure_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
