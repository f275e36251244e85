// One channel's least-squares problem, rescaled, and its factorisation.

#if defined(RLS_FLAT_PROBLEM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_PROBLEM_INL_H
#undef RLS_FLAT_PROBLEM_INL_H
#else
#define RLS_FLAT_PROBLEM_INL_H
#endif

#include "kernels/simd/rows-inl.h"
#include <hwy/contrib/dot/dot-inl.h>

#include <gnuradio/rls_precoding/precoder.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// The matrices of G = H^H H + ridge I = L L^H.
struct Ridge {
    Rows inverse; // G^-1 H^H: regularised zero forcing
    Rows basis;   // L^-1 H^H: its rows span the same space, and are nearly orthonormal
    Rows factor;  // L^H, which is K x K and upper triangular
};

// Of B = H G^-1 H^H. Nearer to 1, the others cannot make up for antenna m, and 1 - B_mm is mostly
// rounding.
constexpr float kMostSelfCoupling = 0.99f;

// H is scaled so that its squared singular values average 1. That leaves w as it is, and lets the
// solvers' constants suit any path loss.
class Problem
{
public:
    Problem(const std::complex<double>* channel, std::size_t k, const FrontEnd& front_end,
            const Objective& objective)
        : antennas(front_end.radius.size()), users(k), radius(per_lane(front_end.radius, 1)),
          max_iterations(objective.max_iterations), adjoint_(2 * users * antennas),
          gram_(users * users)
    {
        std::vector<double> gains(antennas);
        for (std::size_t m = 0; m < antennas; ++m) {
            for (std::size_t u = 0; u < users; ++u)
                gains[m] += std::norm(channel[m * users + u]);
        }
        const double energy = std::accumulate(gains.begin(), gains.end(), 0.0);
        const double unit = energy / static_cast<double>(std::min(antennas, users));
        const double scale = 1 / std::sqrt(unit);

        symbol_scale = static_cast<float>(std::sqrt(objective.rho) * scale);
        lambda = static_cast<float>(std::clamp(objective.lambda / unit, kLeastLambda, kMostLambda));
        l1 = static_cast<float>(std::min(objective.l1 / unit, kMostLambda));
        for (const double gain : gains)
            antenna_gain.push_back(static_cast<float>(gain / unit));
        antenna_gain = per_lane(antenna_gain, 0);

        const double typical_gain =
            std::inner_product(gains.begin(), gains.end(), gains.begin(), 0.0) / energy / unit;
        tolerance = static_cast<float>(objective.tolerance);
        // A few users' PSK makes only a few different vectors, whose errors do not average out.
        const float share = tolerance * std::min(1.0f, static_cast<float>(users) / 4);
        allowed_share_ = share * share;
        l1_pull_ = l1 * l1 * static_cast<float>(antennas) / 4 + kTiny * kTiny;
        second_order_ = 4 * std::max(tolerance, kCoarseTolerance);
        const double aligned_gain =
            kAlignedGain * std::sqrt(static_cast<double>(antennas) / static_cast<double>(users));
        error_weight = static_cast<float>(std::max(typical_gain, aligned_gain));

        for (std::size_t u = 0; u < users; ++u) {
            for (std::size_t m = 0; m < antennas; ++m) {
                adjoint_[2 * u * antennas + m] = scale * channel[m * users + u].real();
                adjoint_[(2 * u + 1) * antennas + m] = -scale * channel[m * users + u].imag();
            }
        }
        fill_gram();
    }

    std::complex<double> h(std::size_t m, std::size_t u) const
    {
        return {adjoint_[2 * u * antennas + m], -adjoint_[(2 * u + 1) * antennas + m]};
    }

    // Gauss-Jordan elimination in float64. The matrix is positive definite, so it needs no pivots;
    // at these sizes that is several times quicker than a library's factorisation and solves.
    Ridge factorise(double ridge) const
    {
        const std::size_t width = antennas + users; // [H^H | H^H H + ridge I], in two planes
        std::vector<double> table(2 * users * width);
        const auto re = [&](std::size_t u) { return &table[2 * u * width]; };
        const auto im = [&](std::size_t u) { return re(u) + width; };
        for (std::size_t u = 0; u < users; ++u) {
            std::copy_n(&adjoint_[2 * u * antennas], antennas, re(u));
            std::copy_n(&adjoint_[(2 * u + 1) * antennas], antennas, im(u));
            for (std::size_t v = 0; v < users; ++v) {
                re(u)[antennas + v] = gram_[u * users + v].real() + (u == v ? ridge : 0);
                im(u)[antennas + v] = gram_[u * users + v].imag();
            }
        }
        Rows basis(users, antennas), factor(users, users);
        for (std::size_t pivot = 0; pivot < users; ++pivot) {
            const std::size_t column = antennas + pivot;
            const double inverse = 1 / re(pivot)[column];
            const auto scaled = [&, root = std::sqrt(inverse)](auto i) {
                return root * std::complex(re(pivot)[i], im(pivot)[i]);
            };
            fill(basis, pivot, scaled);
            fill(factor, pivot, [&](auto u) { return scaled(antennas + u); });
            for (std::size_t i = 0; i < 2 * width; ++i)
                re(pivot)[i] *= inverse;
            for (std::size_t u = 0; u < users; ++u) {
                if (u != pivot)
                    eliminate({re(u)[column], im(u)[column]}, re(pivot), re(u), width);
            }
        }
        const auto entry = [&](auto u, auto m) { return std::complex(re(u)[m], im(u)[m]); };
        return {tabulate(users, antennas, entry), std::move(basis), std::move(factor)};
    }

    // The solvers' one stopping rule: the squared error that the residual may have, given |g|^2 and
    // |w|^2.
    //
    // It bounds the error in what users see, |residual|^2. The gradient g = (residual) H^H is about
    // as long as the residual. Only the share of g that balances the penalties acts on an error e
    // in w to first order: on the rim, g is radial and e is tangential.
    HWY_INLINE Real allowed_at_users(Real gradient, Real signal) const
    {
        const Real pull = hn::MulAdd(splat(lambda), splat(lambda) * signal, splat(l1_pull_));
        const Real slack = gradient / hn::MulAdd(splat(second_order_), gradient, pull);
        return splat(allowed_share_) * slack * gradient;
    }

    // The same rule for |e|^2. An error e shifts the residual by about sqrt(error_weight) |e|.
    float allowed_error(float gradient, float signal) const
    {
        const float at_users = hn::GetLane(allowed_at_users(splat(gradient), splat(signal)));
        return (at_users + kErrorFloor * signal) / error_weight;
    }

    const std::size_t antennas;
    const std::size_t users;
    const std::vector<float> radius;
    const int max_iterations;
    std::vector<float> antenna_gain; // |row m of H|^2
    float symbol_scale;              // the target is b = symbol_scale s
    float lambda;
    float l1;
    float tolerance;
    float error_weight;

private:
    // The least ridge keeps dependent users solvable, and its own residual is below -130 dB.
    static constexpr double kLeastLambda = 1e-7;
    static constexpr double kMostLambda = 1e30;
    // Errors that line up with w add up at the users, the more so the more antennas each one has.
    // Fitted to keep D within 0.05 dB from 1 to 256 antennas per user.
    static constexpr double kAlignedGain = 0.125;
    // Below this, e shrinks in step with the tolerance: whoever asks for it compares samples.
    static constexpr float kCoarseTolerance = 0.01f;
    // Where the residual tends to zero, stop near -97 dB, above float32's rounding.
    static constexpr float kErrorFloor = 2e-10f;

    // row -= factor pivot_row, each with its imaginary plane after the real one.
    static void eliminate(std::complex<double> factor, const double* HWY_RESTRICT pivot_row,
                          double* HWY_RESTRICT row, std::size_t width)
    {
        for (std::size_t i = 0; i < width; ++i) {
            const double a = pivot_row[i], b = pivot_row[width + i];
            row[i] -= factor.real() * a - factor.imag() * b;
            row[width + i] -= factor.real() * b + factor.imag() * a;
        }
    }

    void fill_gram()
    {
        for (std::size_t u = 0; u < users; ++u) {
            const double* const a = &adjoint_[2 * u * antennas];
            for (std::size_t v = 0; v <= u; ++v) {
                const double* const b = &adjoint_[2 * v * antennas];
                const double re = inner(a, b, 2 * antennas);
                const double im =
                    inner(a + antennas, b, antennas) - inner(a, b + antennas, antennas);
                gram_[u * users + v] = {re, im};
                gram_[v * users + u] = {re, -im};
            }
        }
    }

    static double inner(const double* a, const double* b, std::size_t n)
    {
        return hn::Dot::Compute<0>(hn::ScalableTag<double>(), a, b, n);
    }

    float allowed_share_;
    float l1_pull_; // above zero
    float second_order_;
    std::vector<double> adjoint_; // H^H; each row's real plane, then its imaginary one
    std::vector<std::complex<double>> gram_;
};

// The |e|^2 that an iteration is still off by, given the |step|^2 that it took last. One that has
// gone on for long converges slowly, and has several such steps left.
inline float remaining_error(float step, int iteration)
{
    const float steps_left = std::clamp(static_cast<float>(iteration) / 8, 1.0f, 4.0f);
    return step * steps_left * steps_left;
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
