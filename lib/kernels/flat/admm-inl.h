// Over-relaxed ADMM, in its Douglas-Rachford form, for any constraint that can be projected on:
//   w = project(t),   q = 2w - t,   v = q + (b - q H) P,   t += relaxation (v - w),
// where P is the ridge inverse for the penalty mu. An iteration is two M x K products. For a convex
// constraint it converges on every channel, with any mu.

#if defined(RLS_FLAT_ADMM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_ADMM_INL_H
#undef RLS_FLAT_ADMM_INL_H
#else
#define RLS_FLAT_ADMM_INL_H
#endif

#include "kernels/flat/pipeline-inl.h"
#include "kernels/flat/problem-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

struct Admm {
    Admm(const Problem& problem, float mu, float alpha)
        : penalty(mu), relaxation(alpha),
          negated_channel(problem.antennas, problem.users,
                          [&](auto m, auto u) { return -problem.h(m, u); }),
          inverse(problem.factorise(mu).inverse, problem.users)
    {
    }

    float penalty;
    float relaxation;
    Matrix negated_channel;
    Matrix inverse;
};

// The proximal map of lambda |w|^2 + l1 |w| within the peak limit.
class DiscProjection
{
public:
    DiscProjection(const Problem& problem, const Admm& admm)
        : radius_(problem.radius.data()), shrink_(admm.penalty / (admm.penalty + problem.lambda)),
          threshold_(problem.l1 / (2 * (admm.penalty + problem.lambda)))
    {
    }

    void prepare(std::size_t, Row, int) {}

    HWY_INLINE Complex operator()(std::size_t, std::size_t m, Complex t) const
    {
        const Real inverse = inverse_abs(t);
        const Real gain = hn::NegMulAdd(splat(threshold_), inverse, splat(shrink_));
        return hn::Min(hn::ZeroIfNegative(gain), load(radius_ + m) * inverse) * t;
    }

    // In proportion to what the cost rises by if this entry must be zero. The peak caps its growth.
    HWY_INLINE Real benefit(std::size_t m, Complex t) const
    {
        const Real wanted = hn::MulSub(splat(shrink_), abs(t), splat(threshold_));
        const Real given = hn::Min(hn::ZeroIfNegative(wanted), load(radius_ + m));
        return given * (wanted + wanted - given);
    }

private:
    const float* radius_;
    float shrink_;
    float threshold_;
};

class AdmmWorkspace
{
public:
    // The stopping rule applies from iteration `least` on, once the projection has stopped
    // changing.
    struct Schedule {
        int least;
        int most;
    };

    AdmmWorkspace(const Problem& problem, const Admm& admm, std::size_t capacity)
        : problem_(problem), admm_(admm), reflection_(capacity, problem.antennas),
          correction_(capacity, problem.antennas), residual_(capacity, problem.users)
    {
    }

    // Starts t at the linear solution.
    void start_cold(Chunk& chunk, const RowList& rows) const
    {
        multiply({chunk.target, admm_.inverse, chunk.signal}, rows);
    }

    // Takes the first t in chunk.signal, and leaves w there. Returns the rows that did not
    // converge. Each must come with an iteration left in its budget.
    //   projection.prepare(row, t, iteration) sees a whole t, and then
    //   projection(row, m, lanes of t) gives those lanes of w.
    template <class Projection>
    RowList solve(Chunk& chunk, const RowList& rows, Projection& projection, Schedule schedule)
    {
        const std::size_t width = reflection_.width;
        RowList unconverged;

        const auto reflect = [&](std::size_t r, int iteration) {
            const Row t = chunk.signal[r], q = reflection_[r];
            projection.prepare(r, t, iteration);
            for (std::size_t m = 0; m < width; m += kLanes) {
                const Complex state = t.load(m), w = projection(r, m, state);
                q.store(m, w + (w - state));
            }
            return true;
        };
        const auto step = [&](const RowList& batch) {
            multiply({reflection_, admm_.negated_channel, residual_, &chunk.target}, batch);
            multiply({residual_, admm_.inverse, correction_}, batch);
        };
        const auto finished = [&](std::size_t r, int iteration) {
            const Row t = chunk.signal[r];
            const bool converged = advance(t, reflection_[r], correction_[r], iteration) &&
                                   iteration >= schedule.least;
            if (!converged && iteration < schedule.most && chunk.budget[r] > 0)
                return !reflect(r, iteration);
            if (!converged)
                unconverged.push_back(r);
            projection.prepare(r, t, iteration);
            for (std::size_t m = 0; m < width; m += kLanes)
                t.store(m, projection(r, m, t.load(m)));
            return true;
        };
        iterate(
            rows, chunk, [&](std::size_t r) { return reflect(r, 0); }, step, finished);
        return unconverged;
    }

private:
    // Updates t. Returns whether v and w agree, as the stopping rule asks.
    HWY_INLINE bool advance(Row t, Row q, Row correction, int iteration) const
    {
        const Real relaxation = splat(admm_.relaxation);
        const std::size_t width = reflection_.width;
        Real error = splat(0), step = splat(0), signal = splat(0);
        for (std::size_t m = 0; m < width; m += kLanes) {
            const Complex state = t.load(m), d = correction.load(m);
            const Complex inward = splat(0.5f) * (q.load(m) - state); // w - t
            const Complex gap = inward + d;                           // v - w
            t.store(m, mul_add(relaxation, gap, state));
            error += norm(gap);
            step += norm(d);
            signal += norm(state + inward);
        }
        // The gradient at v is mu (v - q).
        const float mu = admm_.penalty;
        return remaining_error(sum(error), iteration) <=
               problem_.allowed_error(mu * mu * sum(step), sum(signal));
    }

    const Problem& problem_;
    const Admm& admm_;
    Rows reflection_; // q
    Rows correction_; // v - q
    Rows residual_;   // b - q H
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
