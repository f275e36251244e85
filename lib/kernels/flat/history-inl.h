// The two-loop recursion of limited-memory BFGS, on inner products alone. The vectors then take one
// pass to be measured and one to be mixed, in place of a pass that waits on each of the others.

#if defined(RLS_FLAT_HISTORY_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_HISTORY_INL_H
#undef RLS_FLAT_HISTORY_INL_H
#else
#define RLS_FLAT_HISTORY_INL_H
#endif

#include "kernels/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// Of kLanes problems. With g the gradient, s a step, and y the fall of g over that step, a pair
// (s, y) is named by its age: 0 is the newest. All zeros are an empty history.
template <std::size_t kMemory>
class History
{
public:
    // The next step is stride g, plus these multiples of each s and y.
    struct Mix {
        Mix() {}

        Real step[kMemory], fall[kMemory];
    };

    // Takes a new pair, with its 1 / (s . y) or 0 if it does not count, and each pair's products
    // with the new g. Where the problem has not `started`, the old pairs are another's.
    HWY_INLINE void add(Mask started, Real weight, Real yy, const Real (&sg)[kMemory],
                        const Real (&yg)[kMemory])
    {
        HWY_UNROLL(8)
        for (std::size_t i = 1; i < kMemory; ++i) {
            const std::size_t age = kMemory - i;
            const Pair& before = pairs_[age - 1];
            Pair& pair = pairs_[age];
            renew(pair, hn::IfThenElseZero(started, load(before.weight)), sg[age], yg[age]);
            // The new y is the old g less the new one.
            store(load(before.sg) - load(pair.sg), pair.sy[0]);
            store(load(before.yg) - load(pair.yg), pair.yy[0]);
            for (std::size_t newer = 1; newer <= age; ++newer) {
                if (newer < age)
                    store(load(before.sy[newer - 1]), pair.sy[newer]);
                store(load(before.yy[newer - 1]), pair.yy[newer]);
            }
        }
        renew(pairs_[0], weight, sg[0], yg[0]);
        store(yy, pairs_[0].yy[0]);
    }

    // `stride` is the inverse of the curvature that the updates start from.
    HWY_INLINE Mix next_step(Real stride) const
    {
        Real share[kMemory];
        Mix mix;
        HWY_UNROLL(8)
        for (std::size_t age = 0; age < kMemory; ++age) {
            Real product = load(pairs_[age].sg);
            for (std::size_t newer = 0; newer < age; ++newer)
                product = hn::NegMulAdd(share[newer], load(pairs_[age].sy[newer]), product);
            share[age] = weighted(age, product);
            mix.fall[age] = hn::Neg(stride) * share[age];
        }
        HWY_UNROLL(8)
        for (std::size_t i = 1; i <= kMemory; ++i) {
            const std::size_t age = kMemory - i;
            Real product = load(pairs_[age].yg);
            for (std::size_t other = 0; other < kMemory; ++other) {
                const float* const yy = other < age ? pairs_[age].yy[other] : pairs_[other].yy[age];
                product = hn::NegMulAdd(share[other], load(yy), product);
            }
            product *= stride;
            for (std::size_t older = kMemory - 1; older > age; --older)
                product = hn::MulAdd(mix.step[older], load(pairs_[older].sy[age]), product);
            mix.step[age] = share[age] - weighted(age, product);
        }
        return mix;
    }

private:
    struct Pair {
        float weight[kLanes]; // 1 / (s . y), or 0 for a pair that does not count
        float sg[kLanes], yg[kLanes];
        float sy[kMemory][kLanes], yy[kMemory][kLanes]; // with the y of each age up to its own
    };

    // A pair that does not count leaves no trace, not even a NaN, in those that do.
    static HWY_INLINE void renew(Pair& pair, Real weight, Real sg, Real yg)
    {
        store(weight, pair.weight);
        store(hn::IfThenElseZero(weight > splat(0), sg), pair.sg);
        store(hn::IfThenElseZero(weight > splat(0), yg), pair.yg);
    }

    HWY_INLINE Real weighted(std::size_t age, Real product) const
    {
        const Real weight = load(pairs_[age].weight);
        return hn::IfThenElseZero(weight > splat(0), weight * product);
    }

    Pair pairs_[kMemory];
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
