// What the sweeps know of a channel: how its antennas act on each other, and when to stop.

#if defined(RLS_FLAT_SWEEP_RULES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_SWEEP_RULES_INL_H
#undef RLS_FLAT_SWEEP_RULES_INL_H
#else
#define RLS_FLAT_SWEEP_RULES_INL_H
#endif

#include "kernels/flat/problem-inl.h"
#include "kernels/simd/product-inl.h"

#include <algorithm>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

struct SweepRules {
    SweepRules(const Problem& problem, const Rows& ridge_inverse, const Matrix& rzf)
        : peak(problem.radius),
          coupling(problem.antennas <= kMostAntennas ? problem.antennas : 0, problem.antennas)
    {
        for (float& radius : peak)
            radius *= radius;
        const Rows channel = tabulate(problem.antennas, problem.users,
                                      [&](auto m, auto u) { return problem.h(m, u); });
        bool usable = problem.antennas <= kMostAntennas;
        for (std::size_t m = 0; m < problem.antennas; ++m) {
            const Row h = channel[m];
            float b = 0; // B_mm
            for (std::size_t u = 0; u < problem.users; ++u)
                b += h.re[u] * ridge_inverse[u].re[m] - h.im[u] * ridge_inverse[u].im[m];
            usable &= b < kMostSelfCoupling;
            trace += b;
            traits.push_back({problem.radius[m] / 2, 1 / (1 - b), {}});
        }
        if (!usable)
            return;

        multiply({channel, rzf, coupling}, first_rows(problem.antennas));
        Real strongest = splat(0);
        for (std::size_t m = 0; m < problem.antennas; ++m) {
            coupling[m].set(m, {});
            for (std::size_t j = 0; j < coupling.width; j += kLanes)
                strongest = hn::Max(strongest, norm(splat(traits[m].gain) * coupling[m].load(j)));
        }
        entries.resize(problem.antennas * problem.antennas + 1);
        pack(coupling, problem.antennas, entries.data());
        crosstalk = kCrosstalk * largest(strongest);
        aligned_crosstalk = kAlignedCrosstalk / static_cast<float>(problem.users);
        passed_share = trace / static_cast<float>(std::min(problem.antennas, problem.users));
        // The gradient at the linear solution is lambda u.
        allowed_share = problem.allowed_error(problem.lambda * problem.lambda, 1);

        // n clipped entries pull on each other with a squared strength of about n / freedom.
        const auto antennas = static_cast<float>(problem.antennas);
        const float freedom = antennas * (antennas - trace) / std::max(trace, 1e-6f);
        // More members take more sweeps, which a small budget does not have.
        const float affordable =
            std::clamp(static_cast<float>(problem.max_iterations), 11.0f, 20.0f);
        const float rival =
            std::clamp(kMostPerUser * static_cast<float>(problem.users), 9.0f, affordable);
        most_at_first = static_cast<std::size_t>(std::clamp(kMostPull * freedom, 2.0f, rival));
    }

    // B takes M^2 entries, and on a larger array too many clip at once.
    static constexpr std::size_t kMostAntennas = 128;
    // Past either of these the dual solver is quicker, by the clock from 12 x 6 to 128 x 32. Its
    // time grows with the users, and the sweeps' with the members.
    static constexpr float kMostPull = 0.15f;
    static constexpr float kMostPerUser = 0.72f;
    static constexpr std::size_t kMostMembers = 32;
    // Several times what a row that converges takes.
    static constexpr int kMostSweeps = 32;
    // The rest are set by trial, for the least time that keeps the mean residual within 0.05 dB of
    // the optimum, as test_exact_solver.py checks.
    static constexpr float kGrowth = 1.2f; // scales the guess of how much the power of z will grow
    // For each further member. They push each other outwards, so a plain sweep falls short.
    static constexpr float kRelaxation = 0.015f;
    static constexpr float kCrosstalk = 0.04f;
    static constexpr float kAlignedCrosstalk = 0.1f;
    // In thresholds: how far an entry's power may be over the peak without a further round.
    static constexpr float kOverlooked = 3;

    // Of an antenna. Four floats, for `load_quad`.
    struct Traits {
        float half_radius;
        float gain; // 1 / (1 - B_mm)
        float unused[2];
    };

    std::vector<float> peak; // radius^2
    std::vector<Traits> traits;
    Rows coupling;                 // B, with a zero diagonal
    std::vector<Sample> entries;   // the same, interleaved, and one more for `load_quad` to read
    float trace = 0;               // of B
    std::size_t most_at_first = 0; // members; with more, a row goes to the dual solver
    float passed_share = 0;        // what B keeps of a vector like u
    float allowed_share = 0;       // the |error|^2 that is allowed, as a share of |u|^2
    // The |change|^2 that moves cause in another entry, as a share of their own.
    float crosstalk = 0;
    float aligned_crosstalk = 0; // the same in all entries, where the moves line up
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
