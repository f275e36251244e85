// The exact solver for small arrays, whose vectors are too short to fill a register. Each SIMD lane
// holds another vector, from the symbols to the back projection.
//
// With t = b L^-H the linear solution is u = t A. The vectors that clip go through the quasi-Newton
// method, which adds x to t, and then z = t A for all.

#if defined(RLS_FLAT_SMALL_ARRAY_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_SMALL_ARRAY_INL_H
#undef RLS_FLAT_SMALL_ARRAY_INL_H
#else
#define RLS_FLAT_SMALL_ARRAY_INL_H
#endif

#include "kernels/flat/block_output-inl.h"
#include "kernels/flat/exact-inl.h"
#include "kernels/flat/quasi_newton-inl.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// The users are padded with zeros to kUsers, so that a vector of them stays in registers.
template <std::size_t kUsers>
class SmallArray final : public Precoder
{
public:
    SmallArray(Problem problem, const FrontEnd& front_end)
        : Precoder(problem.antennas, problem.users, kChunk), problem_(std::move(problem)),
          front_end_(front_end), basis_(antennas * kUsers)
    {
        const Ridge ridge = problem_.factorise(problem_.lambda);
        float trace = 0;
        for (std::size_t k = 0; k < std::min(users, kUsers); ++k) {
            for (std::size_t m = 0; m < antennas; ++m) {
                basis_[m * kUsers + k] = ridge.basis[k].get(m);
                trace += std::norm(ridge.basis[k].get(m));
            }
            const float diagonal = ridge.factor[k].re[k];
            whitening_[k][k] = problem_.symbol_scale / diagonal;
            for (std::size_t j = 0; j < k; ++j)
                whitening_[k][j] = -ridge.factor[j].get(k) / diagonal;
        }
        for (const float radius : front_end.radius)
            peak_.push_back(radius * radius);
        rules_.emplace(problem_, trace);
    }

private:
    static constexpr std::size_t kChunk = 1024; // long enough that few slots idle at its end
    // More groups or more remembered steps were timed, and gain nothing.
    using Steps = QuasiNewton<kUsers, 2, std::min<std::size_t>(kUsers, 2)>;

    // kLanes vectors of the users, in registers.
    struct AtUsers {
        explicit AtUsers(Columns from)
        {
            for (std::size_t k = 0; k < kUsers; ++k)
                entries[k] = from.load(k);
        }

        explicit AtUsers(const Sample* vectors)
        {
            if constexpr (kUsers == 1)
                entries[0] = load_samples(vectors, 0, kLanes);
            for (std::size_t k = 0; k + 2 <= kUsers; k += 2) {
                const Quad two =
                    load_quad([=](auto lane) { return floats(vectors + lane * kUsers + k); });
                entries[k] = two.first();
                entries[k + 1] = two.second();
            }
        }

        HWY_INLINE Complex times(const Sample* column) const
        {
            Complex straight = splat(column[0].real()) * entries[0];
            if constexpr (kUsers == 1)
                return {hn::NegMulAdd(splat(column[0].imag()), entries[0].im, straight.re),
                        hn::MulAdd(splat(column[0].imag()), entries[0].re, straight.im)};
            Complex crossed = splat(column[0].imag()) * entries[0]; // two short chains of sums
            for (std::size_t k = 1; k < kUsers; ++k) {
                straight = mul_add(splat(column[k].real()), entries[k], straight);
                crossed = mul_add(splat(column[k].imag()), entries[k], crossed);
            }
            return {straight.re - crossed.im, straight.im + crossed.re};
        }

        Complex entries[kUsers];
    };

    class Runner final : public Worker
    {
    public:
        Runner(const SmallArray& precoder, std::size_t capacity)
            : p_(precoder), steps_(p_.problem_, *p_.rules_),
              targets_((capacity + kBlock) / kLanes * kUsers),
              origins_(Steps::kSlots / kLanes * kUsers),
              excess_(Steps::kSlots / kLanes * p_.antennas), output_(p_.front_end_),
              clipping_(capacity + kBlock)
        {
        }

        Counters run(const Sample* symbols, std::size_t count, Sample* out, Stage stage) override
        {
            counters_ = {};
            clipped_ = 0;
            unsolved_.clear();
            for (std::size_t first = 0; first < count; first += kBlock)
                admit(symbols + first * p_.users, std::min(kBlock, count - first), first);
            solve();
            emit(count, out, stage);
            if (!unsolved_.empty())
                hand_on(symbols, out, stage);
            return counters_;
        }

    private:
        // Those of vector i and its neighbours in the lanes.
        Columns target(std::size_t i) const { return targets_.from(i / kLanes * kUsers); }

        // Finds t for a block of vectors, and lists those that clip.
        HWY_NOINLINE void admit(const Sample* symbols, std::size_t count, std::size_t first)
        {
            const std::size_t users = p_.users, antennas = p_.antennas;
            Sample padded_block[kBlock * kUsers];
            if (count < kBlock || users < kUsers) {
                std::fill_n(padded_block, kBlock * kUsers, Sample());
                for (std::size_t k = 0; k < users; ++k)
                    copy_strided(symbols + k, users, padded_block + k, kUsers, count);
                symbols = padded_block;
            }
            for (std::size_t i = 0; i < kBlock; i += kLanes)
                whiten(AtUsers(symbols + i * kUsers), target(first + i));

            const Sample* const basis = p_.column(0);
            const float* const peak = p_.peak_.data();
            std::uint32_t* const list = clipping_.data();
            std::size_t listed = clipped_;
            for (std::size_t i = first; i < first + kBlock; i += kLanes) {
                const AtUsers t(target(i));
                Mask clips = hn::FirstN(Floats(), 0);
                for (std::size_t m = 0; m < antennas; ++m)
                    clips = hn::Or(clips, norm(t.times(basis + m * kUsers)) > splat(peak[m]));
                // Highway's CompressStore would do this, but on AVX2 it copies a table at each
                // call.
                const std::uint64_t bits = bits_of(clips);
                HWY_UNROLL(16)
                for (std::size_t lane = 0; lane < kLanes; ++lane) {
                    list[listed] = static_cast<std::uint32_t>(i + lane);
                    listed += bits >> lane & 1;
                }
            }
            clipped_ = listed;
        }

        HWY_INLINE void whiten(const AtUsers& s, Columns to)
        {
            Complex t[kUsers];
            Mask valid = hn::FirstN(Floats(), kLanes);
            for (std::size_t k = 0; k < kUsers; ++k) {
                valid =
                    hn::And(valid, norm(s.entries[k]) <= splat(kLargestSymbol * kLargestSymbol));
                t[k] = splat(p_.whitening_[k][k].real()) * s.entries[k];
                for (std::size_t j = 0; j < k; ++j)
                    t[k] = mul_add(splat(p_.whitening_[k][j]), t[j], t[k]);
            }
            counters_.invalid += kLanes - hn::CountTrue(Floats(), valid);
            for (std::size_t k = 0; k < kUsers; ++k)
                to.store(k, only_where(valid, t[k]));
        }

        HWY_NOINLINE void solve()
        {
            const int budget = p_.problem_.max_iterations;
            const auto start = [&](std::size_t slot, std::size_t n) HWY_ATTR {
                const std::size_t i = clipping_[n];
                const Columns t = target(i), origin = origins_.from(slot / kLanes * kUsers);
                for (std::size_t k = 0; k < kUsers; ++k)
                    origin.set(k, slot % kLanes, t.get(k, i % kLanes));
                return budget;
            };
            const auto finish = [&](std::size_t slot, std::size_t n, int steps,
                                    bool settled) HWY_ATTR {
                const std::size_t i = clipping_[n];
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
                clipped_, start, [&](std::uint64_t) HWY_ATTR { evaluate(); }, [] {}, finish);
        }

        HWY_INLINE void evaluate()
        {
            const std::size_t antennas = p_.antennas;
            const float* const half_radius = p_.rules_->half_radius.data();
            const Sample* const basis = p_.column(0);
            for (std::size_t g = 0; g < Steps::kSlots / kLanes; ++g) {
                AtUsers t(origins_.from(g * kUsers));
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
            const auto signal = [targets = Columns(targets_),
                                 basis = p_.column(0)](std::size_t i) HWY_ATTR {
                return [t = AtUsers(targets.from(i / kLanes * kUsers)), basis](std::size_t m)
                           HWY_ATTR { return t.times(basis + m * kUsers); };
            };
            output_.write(signal, count, out, stage);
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
        std::vector<std::uint32_t> clipping_; // the first `clipped_` name the vectors that clip
        std::size_t clipped_ = 0;
        RowList unsolved_;
        Counters counters_;
    };

    std::unique_ptr<Worker> make_worker(std::size_t capacity) const override
    {
        return std::make_unique<Runner>(*this, capacity);
    }

    const Sample* column(std::size_t m) const { return &basis_[m * kUsers]; }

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
    std::vector<Sample> basis_;             // A, one column after the other
    Sample whitening_[kUsers][kUsers] = {}; // t_k = [k][k] s_k + the sum over j < k of [k][j] t_j
    std::vector<float> peak_;               // radius^2
    std::optional<StepRules> rules_;
    OnDemand<std::unique_ptr<Precoder>> fallback_;
};

// Past these sizes a vector fills the registers, and the solvers that work on rows are quicker.
inline bool suits_small_array(const Problem& problem)
{
    return problem.users <= 4 && problem.antennas <= 64 && problem.l1 == 0 &&
           problem.tolerance >= StepRules::kFinestTolerance;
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
