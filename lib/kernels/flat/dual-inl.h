// The exact solve when many entries of a long vector clip: the antennas' side of the quasi-Newton
// method. An iteration adds up the rows of A^H of the entries that clip, and then
// multiplies the step by A.

#if defined(RLS_FLAT_DUAL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_DUAL_INL_H
#undef RLS_FLAT_DUAL_INL_H
#else
#define RLS_FLAT_DUAL_INL_H
#endif

#include "kernels/flat/pipeline-inl.h"
#include "kernels/flat/quasi_newton-inl.h"
#include "kernels/simd/sparse-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

struct Dual {
    // `trace` is that of A^H A, which is the sweeps' B.
    Dual(const Problem& problem, const Rows& ridge_basis, float trace)
        : rules(problem, trace), basis(problem.users, problem.antennas,
                                       [&](auto u, auto m) { return ridge_basis[u].get(m); }),
          adjoint(tabulate(problem.antennas, problem.users,
                           [&](auto m, auto u) { return std::conj(ridge_basis[u].get(m)); }))
    {
    }

    StepRules rules;
    Matrix basis;
    Rows adjoint;
};

class DualWorkspace
{
public:
    DualWorkspace(const Problem& problem, const Dual& dual)
        : dual_(dual), steps_(problem, dual.rules), z_(Steps::kSlots, problem.antennas),
          excess_(Steps::kSlots, problem.antennas),
          marks_(Steps::kSlots * ((problem.antennas + 63) / 64)),
          at_users_(Steps::kSlots, problem.users)
    {
        for (std::size_t slot = 0; slot < Steps::kSlots; ++slot)
            clear(at_users_[slot], at_users_.width);
    }

    // Takes u in chunk.signal and leaves z there. Returns the rows for another method to solve,
    // which still hold u.
    RowList solve(Chunk& chunk, const RowList& rows)
    {
        RowList unsolved;
        const auto start = [&](std::size_t slot, std::size_t i) HWY_ATTR {
            copy(chunk.signal[rows[i]], z_[slot], z_.width);
            return chunk.budget[rows[i]];
        };
        const auto finish = [&](std::size_t slot, std::size_t i, int steps, bool settled) HWY_ATTR {
            const std::size_t r = rows[i];
            chunk.budget[r] -= steps;
            if (!settled && chunk.budget[r] > 0)
                return unsolved.push_back(r);
            if (!settled) {
                ++chunk.counters.unconverged;
                rebuild(slot, chunk.signal[r]);
            }
            copy(z_[slot], chunk.signal[r], z_.width);
        };
        chunk.counters.iterations += steps_.solve(
            rows.size(), start, [&](std::uint64_t slots) HWY_ATTR { evaluate(slots); },
            [&]() HWY_ATTR { advance(); }, finish);
        return unsolved;
    }

private:
    // More than four remembered steps save no further iterations at 64 x 16.
    using Steps = QuasiNewton<0, 1, 4>;

    HWY_NOINLINE void evaluate(std::uint64_t slots)
    {
        const float* const half_radius = dual_.rules.half_radius.data();
        const std::size_t width = z_.width, words = marks_.size() / Steps::kSlots;
        busy_.clear();
        for_each_bit(slots, [&](std::size_t slot) HWY_ATTR {
            busy_.push_back(slot);
            const Row z = z_[slot], excess = excess_[slot];
            Clipping clipping;
            for (std::size_t word = 0; word < words; ++word) {
                marks_[slot * words + word] =
                    mask_word(64 * word, width, [&](std::size_t m) HWY_ATTR {
                        const Complex value = z.load(m);
                        const Real over = clipping.add(value, load(half_radius + m));
                        excess.store(m, over * value);
                        return over > splat(0);
                    });
            }
            steps_.energy[slot] = sum(clipping.energy);
            steps_.stiffness[slot] = sum(clipping.stiffness);
            steps_.excess[slot] = sum(clipping.excess);
        });
        for (const std::size_t slot : busy_) {
            const Row excess = excess_[slot];
            add_rows<false>(dual_.adjoint, at_users_[slot], [&](auto add) HWY_ATTR {
                for (std::size_t word = 0; word < words; ++word) {
                    for_each_bit(marks_[slot * words + word], [&](std::size_t bit) HWY_ATTR {
                        add(64 * word + bit, excess.get(64 * word + bit));
                    });
                }
            });
        }
        transpose<true>(at_users_, steps_.pull(0));
    }

    HWY_NOINLINE void advance()
    {
        transpose<false>(at_users_, steps_.last_step(0));
        multiply({at_users_, dual_.basis, z_, &z_}, busy_);
    }

    // z = u + x A
    HWY_NOINLINE void rebuild(std::size_t slot, Row u)
    {
        copy(u, z_[slot], z_.width);
        fill(at_users_, slot, [&](std::size_t k) { return steps_.position(0).get(k, slot); });
        multiply({at_users_, dual_.basis, z_, &z_}, {slot});
    }

    const Dual& dual_;
    Steps steps_;
    // A row for each slot.
    Rows z_;
    Rows excess_;                      // z - clip(z), where it is marked
    std::vector<std::uint64_t> marks_; // a bit for each entry that clips
    Rows at_users_;
    RowList busy_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
