// The exact solve when many entries clip: a quasi-Newton method on the dual, with K unknowns.
//
// With u the linear solution and A the ridge basis, the optimum is w = clip(z), z = u + x A, where
//   g = (z - clip(z)) A^H - x
// is zero. That g is the gradient of a concave function of x, and its length bounds the error at
// the users. An iteration is two M x K products and one pass over the antennas; the rest works on
// K-vectors. There is no line search, so rows that do not settle are handed back.

#if defined(RLS_FLAT_DUAL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_DUAL_INL_H
#undef RLS_FLAT_DUAL_INL_H
#else
#define RLS_FLAT_DUAL_INL_H
#endif

#include "kernels/flat/pipeline-inl.h"
#include "kernels/flat/problem-inl.h"

#include <algorithm>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

struct Dual {
    // `trace` is that of A^H A, which is the sweeps' B.
    Dual(const Problem& problem, const Rows& ridge_basis, float trace)
        : basis(problem.users, problem.antennas,
                [&](auto u, auto m) { return ridge_basis[u].get(m); }),
          adjoint(problem.antennas, problem.users,
                  [&](auto m, auto u) { return std::conj(ridge_basis[u].get(m)); })
    {
        const auto antennas = static_cast<float>(problem.antennas);
        const auto rank = static_cast<float>(std::min(problem.antennas, problem.users));
        softening = trace / rank / antennas;
        // Clipped entries push each other outwards, the more so the fewer there are per user.
        // The slope is set by trial, for the fewest steps.
        first_stride = 1 + 4 * std::min(trace / antennas, 0.5f);
        for (std::size_t m = 0; m < problem.antennas; ++m)
            peak_energy += problem.radius[m] * problem.radius[m];
    }

    // A small g pins the residual, but w only to |g| / sqrt(lambda). Whoever asks for a finer
    // tolerance compares samples, and is better served by ADMM.
    static constexpr float kFinestTolerance = 1e-3f;
    // Several times what a row that settles takes.
    static constexpr int kMostSteps = 32;
    // The next four are set by trial, for the fewest steps that keep the mean residual within
    // 0.05 dB of the optimum, as test_exact_solver.py checks.
    // The curvature falls as z grows, so steps reach a little further than it suggests,
    static constexpr float kStride = 1.1f;
    // but it is never taken to be less than this share of what the last step met.
    static constexpr float kLeastCurvature = 0.75f;
    // The last step goes unchecked. It is trusted to shrink |g|^2 by this much at best,
    static constexpr float kBestShrinkage = 0.1f;
    // and only if its square is within this many times the error that is allowed.
    static constexpr float kLongestLastStep = 200;
    // What float32 may leave of |g|^2, as a share of |z|^2. A huge z cannot be seen to settle.
    static constexpr float kRounding = 1e-13f;
    // Where the residual tends to zero, stop a little above that, as a share of |w|^2.
    static constexpr float kErrorFloor = 2e-12f;

    Matrix basis;
    Matrix adjoint;
    float softening; // what an antenna that cannot move takes from the mean curvature
    float first_stride;
    float peak_energy = 0;
};

class DualWorkspace
{
public:
    DualWorkspace(const Problem& problem, const Dual& dual, std::size_t capacity)
        : problem_(problem), dual_(dual), excess_(capacity, problem.antennas),
          offset_(capacity, problem.users), gradient_(capacity, problem.users),
          last_gradient_(capacity, problem.users), step_(capacity, problem.users),
          progress_(capacity)
    {
    }

    // Takes u in chunk.signal and leaves z there. Returns the rows for another method to solve.
    RowList solve(Chunk& chunk, const RowList& rows)
    {
        RowList unsolved;
        const Rows& z = chunk.signal;
        const auto start = [&](std::size_t r) {
            progress_[r] = {};
            for (const Rows* state : {&offset_, &last_gradient_, &step_})
                clear((*state)[r], state->width);
            find_excess(r, z[r]);
            return true;
        };
        // Each stage is a pass over all rows: a row's stages depend on each other, and
        // neighbouring rows hide that latency.
        const auto step = [&](const RowList& batch) {
            multiply_prepared({excess_, dual_.adjoint, gradient_, &offset_}, batch);
            for (const std::size_t r : batch)
                measure(r);
            for (const std::size_t r : batch) {
                plan_step(progress_[r]);
                judge(progress_[r]);
            }
            for (const std::size_t r : batch)
                take_step(r);
            multiply_prepared({step_, dual_.basis, z, &z}, batch);
        };
        const auto finished = [&](std::size_t r, int steps) {
            if (progress_[r].settled)
                return true;
            if (steps == Dual::kMostSteps || chunk.budget[r] == 0) {
                unsolved.push_back(r);
                return true;
            }
            find_excess(r, z[r]);
            return false;
        };
        iterate(rows, chunk, start, step, finished);
        chunk.drop_exhausted(unsolved);
        return unsolved;
    }

private:
    // With g the gradient, s the last step, and y the fall of g over that step.
    struct Progress {
        float energy;    // |z|^2
        float curvature; // its mean over all directions
        float last_gg;
        float gg, gy, gs, yy, sy, ss; // inner products
        float of_g, of_y, of_s;       // the next step's shares
        bool settled;
    };

    HWY_INLINE void find_excess(std::size_t r, Row z)
    {
        const Row excess = excess_[r];
        const float* const radius = problem_.radius.data();
        const std::size_t width = excess_.width;
        Real energy = splat(0), stiffness = splat(0);
        HWY_UNROLL(4)
        for (std::size_t m = 0; m < width; m += kLanes) {
            const Complex value = z.load(m);
            const Real over = hn::NegMulAdd(load(radius + m), inverse_abs(value), splat(1));
            const Real share = hn::Max(over, splat(0));
            store_prepared(share * value, excess, m);
            energy += norm(value);
            // A clipped entry cannot move outwards, and moves sideways by 1 - share.
            stiffness += hn::IfThenElseZero(over > splat(0), over + splat(1));
        }
        progress_[r].energy = sum(energy);
        progress_[r].curvature = std::max(1 - dual_.softening / 2 * sum(stiffness), 1e-3f);
    }

    HWY_INLINE void measure(std::size_t r)
    {
        const Row gradient = gradient_[r], last_gradient = last_gradient_[r], step = step_[r];
        Real gg = splat(0), gy = splat(0), yy = splat(0), sy = splat(0);
        for (std::size_t k = 0; k < step_.width; k += kLanes) {
            const Complex g = gradient.load(k), y = last_gradient.load(k) - g;
            gg += norm(g);
            gy += dot(g, y);
            yy += norm(y);
            sy += dot(step.load(k), y);
        }
        Progress& p = progress_[r];
        p.last_gg = std::exchange(p.gg, sum(gg));
        p.gy = sum(gy);
        p.yy = sum(yy);
        p.sy = sum(sy);
        p.gs -= p.sy;
    }

    // One BFGS update of the mean curvature. Leaves the new step's products in gs and ss.
    HWY_INLINE void plan_step(Progress& p) const
    {
        const bool remembers = p.sy > kTiny;
        const float weight = remembers ? 1 / p.sy : 0, shortfall = p.gs * weight;
        const float stride = (remembers ? Dual::kStride : dual_.first_stride) /
                             std::max(p.curvature, Dual::kLeastCurvature * p.yy * weight);
        p.of_g = stride;
        p.of_y = -stride * shortfall;
        p.of_s = shortfall - stride * (p.gy - shortfall * p.yy) * weight;

        const float along_g = p.of_g * p.gg + p.of_y * p.gy + p.of_s * p.gs;
        const float along_y = p.of_g * p.gy + p.of_y * p.yy + p.of_s * p.sy;
        const float along_s = p.of_g * p.gs + p.of_y * p.sy + p.of_s * p.ss;
        p.ss = p.of_g * along_g + p.of_y * along_y + p.of_s * along_s;
        p.gs = along_g;
    }

    // Decides whether the step that was planned is the last, and drops it if it might do harm.
    HWY_INLINE void judge(Progress& p) const
    {
        // The gradient of the primal problem is lambda z.
        const float lambda = problem_.lambda, signal = std::min(p.energy, dual_.peak_energy);
        const float allowed = problem_.allowed_at_users(lambda * lambda * p.energy, signal) +
                              Dual::kErrorFloor * signal - Dual::kRounding * p.energy;
        const float shrinkage =
            std::clamp(p.gg / (p.last_gg + kTiny * kTiny), Dual::kBestShrinkage, 1.0f);
        const bool trusted = p.ss <= Dual::kLongestLastStep * allowed;
        p.settled = (trusted ? shrinkage : 1) * p.gg <= allowed;
        if (p.settled && !trusted)
            p.of_g = p.of_y = p.of_s = 0;
    }

    HWY_INLINE void take_step(std::size_t r)
    {
        const Row gradient = gradient_[r], last_gradient = last_gradient_[r];
        const Row step = step_[r], offset = offset_[r];
        const Progress& p = progress_[r];
        const Real of_g = splat(p.of_g), of_y = splat(p.of_y), of_s = splat(p.of_s);
        for (std::size_t k = 0, width = step_.width; k < width; k += kLanes) {
            const Complex g = gradient.load(k), y = last_gradient.load(k) - g;
            const Complex s = mul_add(of_g, g, mul_add(of_y, y, of_s * step.load(k)));
            store_prepared(s, step, k);
            last_gradient.store(k, g);
            offset.store(k, offset.load(k) - s);
        }
    }

    const Problem& problem_;
    const Dual& dual_;
    Rows excess_; // z - clip(z)
    Rows offset_; // -x
    Rows gradient_;
    Rows last_gradient_;
    Rows step_;
    std::vector<Progress> progress_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
