// A small array's channel, laid out for a vector in each SIMD lane. With t = b L^-H the linear
// solution is u = t A. The users are padded with zeros to kUsers, so that t stays in registers.

#if defined(RLS_FLAT_SMALL_BASIS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_SMALL_BASIS_INL_H
#undef RLS_FLAT_SMALL_BASIS_INL_H
#else
#define RLS_FLAT_SMALL_BASIS_INL_H
#endif

#include "kernels/flat/problem-inl.h"
#include "kernels/simd/columns-inl.h"
#include "kernels/simd/sparse-inl.h"

#include <algorithm>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// kLanes vectors of the users.
template <std::size_t kUsers>
struct AtUsers {
    explicit AtUsers(Columns from)
    {
        for (std::size_t k = 0; k < kUsers; ++k)
            entries[k] = from.load(k);
    }

    // place(lane) points to that lane's vector. With one user it reads a sample too far.
    template <class Place>
    HWY_INLINE AtUsers(std::in_place_t, Place place)
    {
        for (std::size_t k = 0; k < kUsers; k += 2) {
            const Quad two = load_quad([=](auto lane) { return floats(place(lane) + k); });
            entries[k] = two.first();
            if constexpr (kUsers > 1)
                entries[k + 1] = two.second();
        }
    }

    HWY_INLINE Complex times(const Sample* column) const
    {
        if constexpr (kUsers == 1)
            return splat(column[0]) * entries[0];
        Complex straight = splat(column[0].real()) * entries[0];
        Complex crossed = splat(column[0].imag()) * entries[0]; // two short chains of sums
        for (std::size_t k = 1; k < kUsers; ++k) {
            straight = mul_add(splat(column[k].real()), entries[k], straight);
            crossed = mul_add(splat(column[k].imag()), entries[k], crossed);
        }
        return {straight.re - crossed.im, straight.im + crossed.re};
    }

    Complex entries[kUsers];
};

template <std::size_t kUsers>
struct SmallBasis {
    // What an antenna does if it alone clips, with B = A^H A. Four floats, for `load_quad`.
    struct Alone {
        float half_radius;
        float gain;  // 1 / (1 - B_mm)
        float reach; // the most that it moves another, in their radii, for each unit of its excess
        float unused;
    };

    explicit SmallBasis(const Problem& problem) : columns(problem.antennas * kUsers + 1)
    {
        const Ridge ridge = problem.factorise(problem.lambda);
        const std::size_t users = std::min(problem.users, kUsers);
        for (std::size_t k = 0; k < users; ++k) {
            for (std::size_t m = 0; m < problem.antennas; ++m)
                columns[m * kUsers + k] = ridge.basis[k].get(m);
            const float diagonal = ridge.factor[k].re[k];
            whitening[k][k] = problem.symbol_scale / diagonal;
            for (std::size_t j = 0; j < k; ++j)
                whitening[k][j] = -ridge.factor[j].get(k) / diagonal;
        }
        for (const float radius : problem.radius)
            inverse_peak.push_back(1 / (radius * radius));

        const Rows coupling(1, problem.antennas);
        for (std::size_t m = 0; m < problem.antennas; ++m) {
            add_rows<false>(ridge.basis, coupling[0], [&](auto add) HWY_ATTR {
                for (std::size_t k = 0; k < users; ++k)
                    add(k, std::conj(column(m)[k]));
            });
            const float own = coupling[0].re[m];
            coupling[0].set(m, {});
            Real strongest = splat(0);
            for (std::size_t j = 0; j < coupling.width; j += kLanes)
                strongest = hn::Max(strongest, norm(coupling[0].load(j)) * load(&inverse_peak[j]));
            const float gain = 1 / (1 - own);
            alone.push_back(
                {problem.radius[m] / 2, gain,
                 own < kMostSelfCoupling ? gain * std::sqrt(largest(strongest)) : kInfinity, 0});
            trace += own;
        }
    }

    const Sample* column(std::size_t m) const { return &columns[m * kUsers]; }

    std::vector<Sample> columns;           // of A, and a sample more for AtUsers to read
    Sample whitening[kUsers][kUsers] = {}; // t_k = [k][k] s_k + the sum over j < k of [k][j] t_j
    std::vector<float> inverse_peak;       // 1 / radius^2
    std::vector<Alone> alone;
    float trace = 0; // of B
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
