// The exact solver for small arrays, whose vectors are too short to fill a register. Each SIMD lane
// holds another vector, from the symbols to the back projection.
//
// After the screening, the vectors that are left go through the quasi-Newton method, which adds x
// to t. Then z = t A for all.

#if defined(RLS_FLAT_SMALL_ARRAY_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_SMALL_ARRAY_INL_H
#undef RLS_FLAT_SMALL_ARRAY_INL_H
#else
#define RLS_FLAT_SMALL_ARRAY_INL_H
#endif

#include "kernels/flat/block_output-inl.h"
#include "kernels/flat/exact-inl.h"
#include "kernels/flat/quasi_newton-inl.h"
#include "kernels/flat/screening-inl.h"

#include <algorithm>
#include <memory>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

template <std::size_t kUsers>
class SmallArray final : public Precoder
{
public:
    SmallArray(Problem problem, const FrontEnd& front_end)
        : Precoder(problem.antennas, problem.users, kChunk), problem_(std::move(problem)),
          front_end_(front_end), basis_(problem_), rules_(problem_, basis_.trace)
    {
    }

private:
    static constexpr std::size_t kChunk = 1024; // long enough that few slots idle at its end
    // More groups or more remembered steps were timed, and gain nothing.
    using Steps = QuasiNewton<kUsers, 2, std::min<std::size_t>(kUsers, 2)>;

    class Runner final : public Worker
    {
    public:
        Runner(const SmallArray& precoder, std::size_t capacity)
            : p_(precoder), steps_(p_.problem_, p_.rules_),
              targets_((capacity + kBlock) / kLanes * kUsers),
              origins_(Steps::kSlots / kLanes * kUsers),
              excess_(Steps::kSlots / kLanes * p_.antennas), output_(p_.front_end_),
              screening_(p_.problem_, p_.basis_, capacity)
        {
        }

        Counters run(const Sample* symbols, std::size_t count, Sample* out, Stage stage) override
        {
            counters_ = screening_.run(symbols, count, targets_);
            unsolved_.clear();
            solve();
            emit(count, out, stage);
            if (!unsolved_.empty())
                hand_on(symbols, out, stage);
            return counters_;
        }

    private:
        // Those of vector i and its neighbours in the lanes.
        Columns target(std::size_t i) const { return targets_.from(i / kLanes * kUsers); }

        HWY_NOINLINE void solve()
        {
            const int budget = p_.problem_.max_iterations;
            const auto start = [&](std::size_t slot, std::size_t n) HWY_ATTR {
                const std::size_t i = screening_[n];
                const Columns t = target(i), origin = origins_.from(slot / kLanes * kUsers);
                for (std::size_t k = 0; k < kUsers; ++k)
                    origin.set(k, slot % kLanes, t.get(k, i % kLanes));
                return budget;
            };
            const auto finish = [&](std::size_t slot, std::size_t n, int steps,
                                    bool settled) HWY_ATTR {
                const std::size_t i = screening_[n];
                const Columns t = target(i), x = steps_.position(slot / kLanes);
                for (std::size_t k = 0; k < kUsers; ++k)
                    t.set(k, i % kLanes, t.get(k, i % kLanes) + x.get(k, slot % kLanes));
                if (HWY_LIKELY(settled))
                    return;
                if (steps < budget)
                    unsolved_.push_back(i);
                else
                    ++counters_.unconverged;
            };
            counters_.iterations += steps_.solve(
                screening_.size(), start, [&](std::uint64_t) HWY_ATTR { evaluate(); }, [] {},
                finish);
        }

        HWY_INLINE void evaluate()
        {
            const std::size_t antennas = p_.antennas;
            const float* const half_radius = p_.rules_.half_radius.data();
            const Sample* const basis = p_.basis_.column(0);
            for (std::size_t g = 0; g < Steps::kSlots / kLanes; ++g) {
                AtUsers<kUsers> t(origins_.from(g * kUsers));
                for (std::size_t k = 0; k < kUsers; ++k)
                    t.entries[k] = t.entries[k] + steps_.position(g).load(k);
                const Columns z = excess_.from(g * antennas);
                for (std::size_t m = 0; m < antennas; ++m)
                    z.store(m, t.times(basis + m * kUsers));
            }
            for (std::size_t g = 0; g < Steps::kSlots / kLanes; ++g) {
                const Columns z = excess_.from(g * antennas);
                Clipping clipping;
                for (std::size_t m = 0; m < antennas; ++m)
                    z.store(m, hn::Max(clipping.add(z.load(m), splat(half_radius[m])), splat(0)) *
                                   z.load(m));
                store(clipping.energy, steps_.energy + g * kLanes);
                store(clipping.stiffness, steps_.stiffness + g * kLanes);
                store(clipping.excess, steps_.excess + g * kLanes);
            }
            for (std::size_t g = 0; g < Steps::kSlots / kLanes; ++g) {
                const Columns excess = excess_.from(g * antennas);
                Complex pull[kUsers];
                for (Complex& entry : pull)
                    entry = splat(Sample());
                for (std::size_t m = 0; m < antennas; ++m) {
                    const Complex e = excess.load(m);
                    for (std::size_t k = 0; k < kUsers; ++k)
                        pull[k] = conj_mul_add(splat(basis[m * kUsers + k]), e, pull[k]);
                }
                for (std::size_t k = 0; k < kUsers; ++k)
                    steps_.pull(g).store(k, pull[k]);
            }
        }

        HWY_NOINLINE void emit(std::size_t count, Sample* out, Stage stage)
        {
            const std::size_t antennas = p_.antennas, stride = output_.z.stride;
            const Sample* const basis = p_.basis_.column(0);
            const Row z = output_.z[0];
            for (std::size_t first = 0; first < count; first += kBlock) {
                for (std::size_t i = 0; i < kBlock; i += kLanes) {
                    const AtUsers<kUsers> t(target(first + i));
                    for (std::size_t m = 0; m < antennas; ++m)
                        z.store(m * stride + i, t.times(basis + m * kUsers));
                }
                output_.write(std::min(kBlock, count - first), out + first * antennas, stage);
            }
        }

        // The few vectors that did not settle start afresh with ADMM.
        void hand_on(const Sample* symbols, Sample* out, Stage stage)
        {
            const std::size_t count = unsolved_.size(), users = p_.users, antennas = p_.antennas;
            std::vector<Sample> gathered(count * users), solved(count * antennas);
            for (std::size_t n = 0; n < count; ++n)
                std::copy_n(symbols + unsolved_[n] * users, users, &gathered[n * users]);
            counters_ += p_.fallback().run(gathered.data(), count, solved.data(), stage, 1);
            for (std::size_t n = 0; n < count; ++n)
                std::copy_n(&solved[n * antennas], antennas, out + unsolved_[n] * antennas);
        }

        const SmallArray& p_;
        Steps steps_;
        ColumnStore targets_; // t, for each vector of the chunk
        ColumnStore origins_; // t, for each slot
        ColumnStore excess_;  // z, and then z - clip(z), for each slot
        BlockOutput output_;
        Screening<kUsers> screening_;
        RowList unsolved_;
        Counters counters_;
    };

    std::unique_ptr<Worker> make_worker(std::size_t capacity) const override
    {
        return std::make_unique<Runner>(*this, capacity);
    }

    const Precoder& fallback() const
    {
        return *fallback_.get([&] {
            return std::make_unique<Pipeline<Exact>>(
                Exact(problem_, Exact::Route::admm), users, problem_.symbol_scale,
                problem_.max_iterations - StepRules::kMostSteps, front_end_);
        });
    }

    const Problem problem_;
    const FrontEnd front_end_;
    const SmallBasis<kUsers> basis_;
    const StepRules rules_;
    OnDemand<std::unique_ptr<Precoder>> fallback_;
};

// Past these sizes a vector fills the registers, and the solvers that work on rows are quicker.
inline bool suits_small_array(const Problem& problem)
{
    return problem.users <= 4 && problem.antennas <= Screening<4>::kMostAntennas &&
           problem.l1 == 0 && problem.tolerance >= StepRules::kFinestTolerance;
}

inline std::unique_ptr<Precoder> small_array(Problem problem, const FrontEnd& front_end)
{
    if (problem.users == 1)
        return std::make_unique<SmallArray<1>>(std::move(problem), front_end);
    if (problem.users == 2)
        return std::make_unique<SmallArray<2>>(std::move(problem), front_end);
    return std::make_unique<SmallArray<4>>(std::move(problem), front_end);
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
