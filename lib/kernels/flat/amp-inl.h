// The paper's Algorithm 1: max-sum generalised AMP with 2x2 covariances, in O(MK) an iteration.

#if defined(RLS_FLAT_AMP_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_AMP_INL_H
#undef RLS_FLAT_AMP_INL_H
#else
#define RLS_FLAT_AMP_INL_H
#endif

#include "kernels/flat/exact-inl.h"

#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// A symmetric 2x2 matrix R, as the map R x = mean x + skew conj(x) on the complex plane. In this
// form Q R Q^T is (|h|^2 mean, h^2 skew), so the algorithm's sums over Q become matrix products.
struct Symmetric {
    Real mean;
    Complex skew;

    static Symmetric load(Row row, std::size_t i)
    {
        return {HWY_NAMESPACE::load(row.spare + i), row.load(i)};
    }
    void store(Row row, std::size_t i) const
    {
        HWY_NAMESPACE::store(mean, row.spare + i);
        row.store(i, skew);
    }
    Complex operator*(Complex x) const { return mul_add(mean, x, skew * conj(x)); }
    Symmetric plus_identity(Real weight) const { return {mean + weight, skew}; }
    Symmetric adjugate() const { return {mean, splat(-1) * skew}; }
    Symmetric inverse() const
    {
        const Real factor = splat(1) / (mean * mean - norm(skew));
        return {factor * mean, hn::Neg(factor) * skew};
    }
};

struct Amp {
    static constexpr bool kOnSupport = false;

    // The matrices that carry means and covariances one way through the channel.
    struct Direction {
        template <class Entry>
        Direction(std::size_t rows, std::size_t columns, Entry h)
            : plain(rows, columns, h),
              squared(rows, columns, [&](auto r, auto c) { return h(r, c) * h(r, c); }),
              power(rows, columns, [&](auto r, auto c) { return std::norm(h(r, c)); })
        {
        }
        Matrix plain, squared, power;
    };

    explicit Amp(Problem p)
        : exact(std::move(p)), down(exact.problem.antennas, exact.problem.users,
                                    [&](auto m, auto u) { return exact.problem.h(m, u); }),
          up(exact.problem.users, exact.problem.antennas,
             [&](auto u, auto m) { return std::conj(exact.problem.h(m, u)); })
    {
    }

    Exact exact; // takes over the vectors on which AMP fails
    Direction down;
    Direction up;

    class Workspace
    {
    public:
        Workspace(const Amp& method, std::size_t capacity)
            : method_(method), problem_(method.exact.problem), exact_(method.exact, capacity),
              w_covariance_(capacity, problem_.antennas), u_precision_(capacity, problem_.antennas),
              pull_(capacity, problem_.antennas), received_(capacity, problem_.users),
              v_covariance_(capacity, problem_.users), y_covariance_(capacity, problem_.users),
              y_(capacity, problem_.users), progress_(capacity)
        {
        }

        void solve(Chunk& chunk, const RowList& rows)
        {
            RowList failed;
            const auto step = [&](const RowList& batch) {
                carry(method_.down, chunk.signal, w_covariance_, received_, v_covariance_, batch);
                for (const std::size_t r : batch)
                    output_step(r, chunk.target[r]);
                carry(method_.up, y_, y_covariance_, pull_, u_precision_, batch);
            };
            const auto finished = [&](std::size_t r, int iteration) {
                Progress& p = progress_[r];
                input_step(r, chunk.signal[r]);
                if (remaining_error(p.error, iteration) <= p.allowed) {
                    // The damped w stays short of the rim, which users would see to first order.
                    copy(pull_[r], chunk.signal[r], pull_.width);
                    return true;
                }
                if (p.error < kImprovement * p.least_error) {
                    p.least_error = p.error;
                    p.last_improvement = iteration;
                }
                // Half of the budget is kept for the exact solver.
                if (iteration - p.last_improvement < kStallIterations &&
                    chunk.budget[r] > iteration)
                    return false;
                failed.push_back(r);
                return true;
            };
            iterate(
                rows, chunk, [&](std::size_t r) { return start(r, chunk.signal[r]); }, step,
                finished);
            chunk.counters.fallbacks += failed.size();
            exact_.solve(chunk, failed);
        }

    private:
        // The share of a new value that is taken. The paper has no damping; this and the next two
        // are set by trial.
        static constexpr float kDamping = 0.9f;
        // AMP has failed once its error has not halved in this many iterations.
        static constexpr int kStallIterations = 25;
        static constexpr float kImprovement = 0.5f;
        // The first covariance is 1 / (2 lambda), which must stay finite.
        static constexpr float kLeastFirstLambda = 1e-2f;

        struct Progress {
            float residual; // |b - w H|^2
            float error;    // how far the iteration is from a fixed point, at the users
            float allowed;
            float least_error;
            int last_improvement;
        };

        bool start(std::size_t r, Row w)
        {
            const Real variance = splat(1 / (2 * std::max(problem_.lambda, kLeastFirstLambda)));
            for (std::size_t m = 0; m < pull_.width; m += kLanes)
                Symmetric{variance, splat(Sample())}.store(w_covariance_[r], m);
            clear(w, pull_.width);
            clear(y_[r], y_.width);
            progress_[r] = {0, 0, 0, kInfinity, 0};
            return true;
        }

        static void carry(const Direction& direction, const Rows& mean, const Rows& covariance,
                          const Rows& mean_out, const Rows& covariance_out, const RowList& batch)
        {
            multiply({mean, direction.plain, mean_out}, batch);
            multiply_spare({covariance, direction.power, covariance_out}, batch);
            multiply({covariance, direction.squared, covariance_out}, batch);
        }

        // v, y = g_out and R^y. The paper prints g_out with the wrong sign; it is
        // -grad min G_out = (R^v + I/2)^-1 (b - v).
        HWY_INLINE void output_step(std::size_t r, Row target)
        {
            Real residual = splat(0), mismatch = splat(0);
            for (std::size_t k = 0; k < y_.width; k += kLanes) {
                const Symmetric v_covariance = Symmetric::load(v_covariance_[r], k);
                const Symmetric y_covariance = v_covariance.plus_identity(splat(0.5f)).inverse();
                const Complex before = y_[r].load(k);
                const Complex error = target.load(k) - received_[r].load(k);
                const Complex y = y_covariance * (error + v_covariance * before);
                y_[r].store(k, mul_add(splat(kDamping), y - before, before));
                y_covariance.store(y_covariance_[r], k);
                residual += norm(error);
                mismatch += norm(mul_add(splat(-0.5f), y, error)); // zero at a fixed point
            }
            progress_[r].residual = sum(residual);
            progress_[r].error = sum(mismatch) / problem_.error_weight;
        }

        // Solves |(curvature + nu)^-1 pull| = radius for nu >= 0. Returns the direction of that w,
        // and half of its variance, all of which lies along the tangent.
        static HWY_INLINE std::pair<Complex, Real> on_rim(Symmetric curvature, Complex pull,
                                                          Real inverse_radius)
        {
            // The guess is exact without skew, and 1/|w| is nearly linear in nu: one Newton step.
            const Real least = curvature.mean;
            curvature.mean = hn::Max(least, norm(pull) * inverse_abs(pull) * inverse_radius);
            const Symmetric covariance = curvature.inverse();
            const Complex w = covariance * pull;
            const Real excess = hn::MulSub(norm(w) * inverse_radius, inverse_abs(w), splat(1));
            const Real slope = dot(w, covariance * w) + splat(kTiny * kTiny);
            curvature.mean = hn::Max(least, hn::MulAdd(excess, norm(w) / slope, curvature.mean));

            const Complex direction = curvature.adjugate() * pull;
            const Complex normal = inverse_abs(direction) * direction;
            return {normal, splat(0.5f) / (curvature.mean - dot(normal * normal, curvature.skew))};
        }

        // w = g_in and R^w. With S = (R^u)^-1, w = (S + 2 lambda + nu)^-1 S u, where nu >= 0 is the
        // multiplier of the peak limit.
        HWY_INLINE void input_step(std::size_t r, Row signal)
        {
            const Real one = splat(1), damping = splat(kDamping);
            Real change = splat(0), energy = splat(0);
            for (std::size_t m = 0; m < pull_.width; m += kLanes) {
                const Symmetric precision = Symmetric::load(u_precision_[r], m);
                const Complex before = signal.load(m);
                const Complex pull = pull_[r].load(m) + precision * before; // S u
                const Real radius = load(&problem_.radius[m]);

                const Symmetric curvature = precision.plus_identity(splat(2 * problem_.lambda));
                const Symmetric free = curvature.inverse();
                const Complex inside = free * pull;
                const Mask clipped = norm(inside) > radius * radius;
                const auto [normal, variance] = on_rim(curvature, pull, one / radius);
                const Complex w = select(clipped, radius * normal, inside);
                const Symmetric covariance{
                    hn::IfThenElse(clipped, variance, free.mean),
                    select(clipped, hn::Neg(variance) * (normal * normal), free.skew)};
                covariance.store(w_covariance_[r], m);
                pull_[r].store(m, w);
                signal.store(m, mul_add(damping, w - before, before));
                change += norm(w - before);
                energy += norm(w);
            }
            Progress& p = progress_[r];
            p.error += sum(change);
            p.allowed = problem_.allowed_error(p.residual, sum(energy));
        }

        const Amp& method_;
        const Problem& problem_;
        Exact::Workspace exact_;
        Rows w_covariance_; // R^w
        Rows u_precision_;  // (R^u)^-1
        Rows pull_;         // the sum of Q^T y, and after the input step the undamped w
        Rows received_;     // the sum of Q w
        Rows v_covariance_; // R^v
        Rows y_covariance_; // R^y
        Rows y_;
        std::vector<Progress> progress_;
    };
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
