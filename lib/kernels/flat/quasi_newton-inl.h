// The exact solve by a quasi-Newton method on the dual, which has only K unknowns.
//
// With u the linear solution and A the ridge basis, the optimum is w = clip(z), z = u + x A, where
//   g = (z - clip(z)) A^H - x
// is zero. That g is the gradient of a concave function of x, and its length bounds the error at
// the users. This file takes the steps, by limited-memory BFGS, with one vector in each SIMD lane.
// Its callers do the work on the antennas. There is no line search, so a vector may fail to settle.

#if defined(RLS_FLAT_QUASI_NEWTON_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_QUASI_NEWTON_INL_H
#undef RLS_FLAT_QUASI_NEWTON_INL_H
#else
#define RLS_FLAT_QUASI_NEWTON_INL_H
#endif

#include "kernels/flat/history-inl.h"
#include "kernels/flat/problem-inl.h"
#include "kernels/simd/columns-inl.h"
#include "kernels/simd/sparse-inl.h"

#include <algorithm>
#include <cstring>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// The method's settings for one problem.
struct StepRules {
    // `trace` is that of A^H A.
    StepRules(const Problem& problem, float trace)
        : may_hand_on(problem.max_iterations >= 3 * kMostSteps)
    {
        const auto antennas = static_cast<float>(problem.antennas);
        const auto rank = static_cast<float>(std::min(problem.antennas, problem.users));
        softening = trace / rank / antennas;
        for (std::size_t m = 0; m < problem.antennas; ++m)
            peak_energy += problem.radius[m] * problem.radius[m];
        for (const float radius : problem.radius)
            half_radius.push_back(radius / 2);
    }

    // A small g pins the residual, but w only to |g| / sqrt(lambda). Whoever asks for a finer
    // tolerance compares samples, and is better served by ADMM.
    static constexpr float kFinestTolerance = 1e-3f;
    // Several times what a vector that settles takes.
    static constexpr int kMostSteps = 32;
    // The next seven are set by trial, for the fewest steps that keep the mean residual within
    // 0.05 dB of the optimum, as test_exact_solver.py checks.
    // Clipped entries push each other outwards, so with each one the first step reaches further.
    static constexpr float kFirstBoost = 0.7f;
    static constexpr float kFlattestAtFirst = 1e-2f; // the least curvature that is assumed
    static constexpr float kFlattest = 1e-3f;
    // The curvature falls as z grows, so steps reach a little further than it suggests,
    static constexpr float kStride = 1.15f;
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

    // Whether the budget leaves ADMM enough to start afresh after kMostSteps. If not, a vector goes
    // on to the end of its budget, and then returns to the best x that it has seen.
    bool may_hand_on;
    float softening; // what an antenna that cannot move takes from the mean curvature
    float peak_energy = 0;
    std::vector<float> half_radius;
};

// Sums over the antennas, from which the steps are scaled and judged.
struct Clipping {
    Clipping() : energy(splat(0)), stiffness(splat(0)), excess(splat(0)) {}

    // Returns the share of z that lies past the radius, which is negative within it.
    HWY_INLINE Real add(Complex z, Real half_radius)
    {
        const Real power = least_norm(z);
        const Real over = hn::NegMulAdd(half_radius, twice_inverse_root(power), splat(1));
        energy += power;
        // A clipped entry cannot move outwards, and moves sideways by 1 - over.
        stiffness += hn::IfThenElseZero(over > splat(0), over + splat(1));
        excess = hn::MulAdd(hn::Max(over, splat(0)) * over, power, excess);
        return over;
    }

    Real energy; // |z|^2
    Real stiffness;
    Real excess; // |z - clip(z)|^2
};

// Solves kSlots vectors at once. One that finishes gives its slot to the next: none waits for a
// slower one. kUsers is K, or 0 if that is known only at run time.
template <std::size_t kUsers, std::size_t kGroups, std::size_t kMemory>
class QuasiNewton
{
public:
    static constexpr std::size_t kSlots = kGroups * kLanes;

    QuasiNewton(const Problem& problem, const StepRules& rules)
        : problem_(problem), rules_(rules), users_(kUsers ? kUsers : problem.users),
          vectors_(kGroups * kVectors * users_)
    {
    }

    // Of a group of kLanes slots:
    Columns position(std::size_t group) const { return vector(group, kPosition); } // x
    Columns pull(std::size_t group) const { return vector(group, kPull); } // (z - clip(z)) A^H
    Columns last_step(std::size_t group) const { return step(group, 0); }

    float energy[kSlots], stiffness[kSlots], excess[kSlots]; // as in Clipping

    // Solves `count` vectors, and returns the steps that it took in all.
    //   start(slot, i) -> the budget of vector i, which takes this slot with x = 0
    //   evaluate(slots) fills `pull`, and the sums of `Clipping`, for at least these slots
    //   advance() sees the step that has been added to `position`
    //   finish(slot, i, steps, settled), where only a settled `position` is the sum of the steps
    template <class Start, class Evaluate, class Advance, class Finish>
    HWY_INLINE std::uint64_t solve(std::size_t count, Start start, Evaluate evaluate,
                                   Advance advance, Finish finish)
    {
        std::fill_n(vectors_.data, kGroups * kVectors * users() * Columns::kEntry, 0.0f);
        std::memset(state_, 0, sizeof state_);
        for (float* sums : {energy, stiffness, excess})
            std::fill_n(sums, kSlots, 0.0f);

        std::size_t held[kSlots], next = 0;
        std::uint64_t busy = 0, steps = 0;
        const auto refill = [&](std::size_t slot) HWY_ATTR {
            if (next == count)
                return;
            const int budget = start(slot, next);
            state_[slot / kLanes].most_steps[slot % kLanes] = static_cast<float>(
                rules_.may_hand_on ? std::min(budget, StepRules::kMostSteps) : budget);
            held[slot] = next++;
            busy |= std::uint64_t{1} << slot;
        };
        for (std::size_t slot = 0; slot < kSlots; ++slot)
            refill(slot);
        while (busy) {
            evaluate(busy);
            const auto [ended, settled] = take_step();
            advance();
            steps += hwy::PopCount(busy);
            const std::uint64_t leaving = ended & busy;
            busy &= ~leaving;
            for_each_bit(leaving, [&, mask = settled](std::size_t slot) HWY_ATTR {
                const bool has_settled = mask >> slot & 1;
                finish(slot, held[slot],
                       static_cast<int>(state_[slot / kLanes].steps[slot % kLanes]), has_settled);
                if (HWY_UNLIKELY(!has_settled))
                    wipe(slot);
                refill(slot);
            });
            restart_ended();
        }
        return steps;
    }

private:
    // With s a step, and y the fall of g over that step.
    enum {
        kPosition,
        kPull,
        kGradient,
        kBest,
        kSteps,
        kFalls = kSteps + kMemory,
        kVectors = kFalls + kMemory
    };

    struct State {
        float steps[kLanes], most_steps[kLanes];
        float ended[kLanes]; // 1 or 0
        float gg[kLanes], last_gg[kLanes], least_gg[kLanes];
        float rounding[kLanes]; // how far gg may be off
        History<kMemory> history;
    };

    struct Ended {
        std::uint64_t slots = 0, settled = 0;
    };

    std::size_t users() const { return kUsers ? kUsers : users_; }
    Columns vector(std::size_t group, std::size_t which) const
    {
        return vectors_.from((group * kVectors + which) * users());
    }
    std::size_t place(std::size_t age) const { return (newest_ + age) % kMemory; }
    Columns step(std::size_t group, std::size_t age) const
    {
        return vector(group, kSteps + place(age));
    }
    Columns fall(std::size_t group, std::size_t age) const
    {
        return vector(group, kFalls + place(age));
    }

    // Each stage is a pass over all groups: a group's stages depend on each other, and its
    // neighbours hide that latency.
    HWY_INLINE Ended take_step()
    {
        Real stride[kGroups], ss[kGroups];
        typename History<kMemory>::Mix mix[kGroups];
        for (std::size_t g = 0; g < kGroups; ++g)
            stride[g] = measure(g);
        for (std::size_t g = 0; g < kGroups; ++g)
            mix[g] = state_[g].history.next_step(stride[g]);
        for (std::size_t g = 0; g < kGroups; ++g)
            ss[g] = combine(g, stride[g], mix[g]);
        newest_ = place(kMemory - 1);
        Ended ended;
        for (std::size_t g = 0; g < kGroups; ++g)
            move(g, ss[g], ended);
        return ended;
    }

    // Finds g and y. Returns the inverse of the curvature that the updates start from.
    HWY_INLINE Real measure(std::size_t group)
    {
        const Columns q = pull(group), x = position(group), gradient = vector(group, kGradient);
        Columns s[kMemory], y[kMemory];
        Real gg = splat(0), yy = splat(0), sy = splat(0), sg[kMemory], yg[kMemory];
        for (std::size_t age = 0; age < kMemory; ++age) {
            s[age] = step(group, age);
            y[age] = fall(group, age);
            sg[age] = yg[age] = splat(0);
        }
        for (std::size_t k = 0, n = users(); k < n; ++k) {
            const Complex g = q.load(k) - x.load(k), drop = gradient.load(k) - g;
            gg = dot_add(g, g, gg);
            yy = dot_add(drop, drop, yy);
            sy = dot_add(s[0].load(k), drop, sy);
            HWY_UNROLL(8)
            for (std::size_t age = 0; age < kMemory; ++age) {
                sg[age] = dot_add(s[age].load(k), g, sg[age]);
                yg[age] = dot_add(age ? y[age].load(k) : drop, g, yg[age]);
            }
            gradient.store(k, g);
            y[0].store(k, drop);
        }
        State& state = state_[group];
        const Mask started = load(state.steps) > splat(0);
        const Mask remembers = hn::And(started, sy > splat(kTiny));
        const Real weight = hn::IfThenElseZero(remembers, splat(1) / sy);
        state.history.add(started, weight, yy, sg, yg);
        store(hn::IfThenElseZero(started, load(state.gg)), state.last_gg);
        store(gg, state.gg);

        const Real softened = splat(rules_.softening) * load(stiffness + group * kLanes);
        const Real met =
            splat(StepRules::kLeastCurvature) * hn::IfThenElseZero(remembers, yy * weight);
        const Real curvature = hn::Max(hn::Max(hn::NegMulAdd(splat(0.5f), softened, splat(1)), met),
                                       splat(StepRules::kFlattest));
        // If one entry clips, the curvature along the first g is 1 - |g|^2 / |z - clip(z)|^2.
        const Real ee = load(excess + group * kLanes) + splat(kTiny * kTiny);
        const Real others = hn::Max(softened - splat(rules_.softening), splat(0));
        const Real first = hn::MulAdd(splat(StepRules::kFirstBoost), others, splat(1)) * ee;
        return hn::IfThenElse(started, splat(StepRules::kStride), first) /
               hn::IfThenElse(started, curvature,
                              hn::Max(ee - gg, splat(StepRules::kFlattestAtFirst) * ee));
    }

    // Puts the next step in place of `pull`, and returns its square.
    HWY_INLINE Real combine(std::size_t group, Real stride,
                            const typename History<kMemory>::Mix& mix) const
    {
        const Columns q = pull(group), gradient = vector(group, kGradient);
        Columns s[kMemory], y[kMemory];
        for (std::size_t age = 0; age < kMemory; ++age) {
            s[age] = step(group, age);
            y[age] = fall(group, age);
        }
        Real ss = splat(0);
        for (std::size_t k = 0, n = users(); k < n; ++k) {
            Complex next = stride * gradient.load(k);
            HWY_UNROLL(8)
            for (std::size_t age = 0; age < kMemory; ++age)
                next = mul_add(mix.fall[age], y[age].load(k), next);
            HWY_UNROLL(8)
            for (std::size_t i = 1; i <= kMemory; ++i)
                next = mul_add(mix.step[kMemory - i], s[kMemory - i].load(k), next);
            q.store(k, next);
            ss += norm(next);
        }
        return ss;
    }

    // Decides whether the next step is the last, and takes it unless it might do harm.
    HWY_INLINE void move(std::size_t group, Real ss, Ended& ended)
    {
        State& state = state_[group];
        const Real zz = load(energy + group * kLanes), gg = load(state.gg);
        const Real signal = hn::Min(zz, splat(rules_.peak_energy));
        // A z that is the sum of its steps keeps the rounding errors of the largest that it has
        // been.
        const Real rounding =
            hn::Max(hn::IfThenElseZero(load(state.steps) > splat(0), load(state.rounding)),
                    splat(StepRules::kRounding) * zz);
        store(rounding, state.rounding);
        // The gradient of the primal problem is lambda z.
        const Real allowed =
            problem_.allowed_at_users(splat(problem_.lambda * problem_.lambda) * zz, signal) +
            splat(StepRules::kErrorFloor) * signal - rounding;
        const Real shrinkage = hn::Min(hn::Max(gg / (load(state.last_gg) + splat(kTiny * kTiny)),
                                               splat(StepRules::kBestShrinkage)),
                                       splat(1));
        const Mask trusted = ss <= splat(StepRules::kLongestLastStep) * allowed;
        const Mask settled = hn::IfThenElse(trusted, shrinkage * gg, gg) <= allowed;
        const Real steps = load(state.steps) + splat(1);
        const Mask last = hn::Or(settled, steps >= load(state.most_steps));
        const Mask moves = hn::Or(trusted, hn::Not(settled));
        store(steps, state.steps);
        store(hn::IfThenElseZero(last, splat(1)), state.ended);
        ended.slots |= bits_of(last) << group * kLanes;
        ended.settled |= bits_of(settled) << group * kLanes;

        const Columns q = pull(group), x = position(group), s = last_step(group);
        if (HWY_UNLIKELY(!rules_.may_hand_on))
            remember_best(group);
        for (std::size_t k = 0, n = users(); k < n; ++k) {
            const Complex taken = only_where(moves, q.load(k));
            s.store(k, taken);
            x.store(k, x.load(k) + taken);
        }
        if (HWY_UNLIKELY(!rules_.may_hand_on))
            return_to_best(group, hn::AndNot(settled, last));
    }

    // The steps do not always improve on each other, so this keeps the x with the least |g|.
    void remember_best(std::size_t group)
    {
        State& state = state_[group];
        const Columns x = position(group), best = vector(group, kBest);
        const Real gg = load(state.gg) + load(state.rounding);
        const Mask better = hn::Or(load(state.steps) == splat(1), gg < load(state.least_gg));
        store(hn::IfThenElse(better, gg, load(state.least_gg)), state.least_gg);
        for (std::size_t k = 0; k < users(); ++k)
            best.store(k, select(better, x.load(k), best.load(k)));
    }

    // This is no step: from an x that has run away, none would lead back.
    void return_to_best(std::size_t group, Mask cut_short)
    {
        const Columns x = position(group), best = vector(group, kBest);
        for (std::size_t k = 0; k < users(); ++k)
            x.store(k, select(cut_short, best.load(k), x.load(k)));
    }

    // Old steps stay behind in a slot, but count for nothing.
    HWY_INLINE void restart_ended()
    {
        for (std::size_t g = 0; g < kGroups; ++g) {
            State& state = state_[g];
            const Mask goes_on = load(state.ended) == splat(0);
            const Columns x = position(g);
            for (std::size_t k = 0, n = users(); k < n; ++k)
                x.store(k, only_where(goes_on, x.load(k)));
            store(hn::IfThenElseZero(goes_on, load(state.steps)), state.steps);
        }
    }

    // Those of a vector that did not settle may be infinite, and would spoil the next one's.
    HWY_NOINLINE void wipe(std::size_t slot)
    {
        for (std::size_t k = 0; k < kVectors * users(); ++k)
            vector(slot / kLanes, 0).set(k, slot % kLanes, {});
    }

    const Problem& problem_;
    const StepRules& rules_;
    const std::size_t users_;
    const ColumnStore vectors_;
    std::size_t newest_ = 0; // the place of the last step
    State state_[kGroups];
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
