// What every precoder does around its solver: screen the symbols, solve, guard, back-project.

#if defined(RLS_FLAT_PIPELINE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RLS_FLAT_PIPELINE_INL_H
#undef RLS_FLAT_PIPELINE_INL_H
#else
#define RLS_FLAT_PIPELINE_INL_H
#endif

#include "kernels/simd/product-inl.h"
#include "kernels/amplifiers/radial_map-inl.h"
#include "kernels/amplifiers/radial_ratio-inl.h"

#include <gnuradio/rls_precoding/precoder.h>

#include <memory>
#include <optional>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

// The vectors that one thread is working on.
struct Chunk {
    Rows target; // b = sqrt(rho) s, in the problem's scale, and ready for `multiply_prepared`
    Rows signal; // w
    // The iterations that each row may still have. All the methods that work on it share them.
    std::vector<int> budget;
    Counters counters;

    void spend_iteration(const RowList& rows)
    {
        for (const std::size_t r : rows)
            --budget[r];
        counters.iterations += rows.size();
    }

    // Leaves on the list the rows that may go on, and counts the others as unconverged.
    void drop_exhausted(RowList& rows)
    {
        const std::size_t before = rows.size();
        keep_if(rows, [&](std::size_t r) { return budget[r] > 0; });
        counters.unconverged += before - rows.size();
    }
};

// Iterates on a few rows at a time, so that their state stays in cache. A row that finishes gives
// its place to the next: none waits for a slower one.
//   start(row) -> whether it needs iterating at all
//   step(rows) advances them all
//   finished(row, iterations) -> whether it is done, as it must be once its budget is spent
template <class Start, class Step, class Finished>
HWY_INLINE void iterate(const RowList& rows, Chunk& chunk, Start start, Step step,
                        Finished finished)
{
    RowList batch;
    batch.reserve(kBatch);
    int iterations[kBatch];
    for (auto next = rows.begin();;) {
        for (; next != rows.end() && batch.size() < kBatch; ++next) {
            if (start(*next)) {
                iterations[batch.size()] = 0;
                batch.push_back(*next);
            }
        }
        if (batch.empty())
            return;
        step(batch);
        chunk.spend_iteration(batch);

        std::size_t kept = 0;
        for (std::size_t i = 0; i < batch.size(); ++i) {
            const int done = iterations[i] + 1;
            iterations[kept] = done;
            batch[kept] = batch[i];
            kept += !finished(batch[i], done);
        }
        batch.resize(kept);
    }
}

// Within the radius, and zero in place of NaN.
HWY_INLINE Complex emittable(Complex w, Real radius)
{
    return only_where(has_phase(abs(w)), clip(w, radius));
}

// A solver is a class with the matrices of one channel, and a nested class Workspace with one
// thread's scratch memory:
//   Workspace(const Method&, std::size_t capacity);
//   void solve(Chunk&, const RowList&);     fills chunk.signal, and leaves chunk.target as it is
// The pipeline clips the result to the radius. A solver on a support, whose Method::kOnSupport is
// true, also says which points it chose:
//   const Choices& choices() const;
template <class Method>
class Pipeline final : public Precoder
{
public:
    Pipeline(Method method, std::size_t k, float symbol_scale, int max_iterations,
             const FrontEnd& front_end)
        : Precoder(front_end.radius.size(), k, chunk_length(front_end.radius.size())),
          method_(std::move(method)), symbol_scale_(symbol_scale), max_iterations_(max_iterations),
          front_end_(front_end), radius_(per_lane(front_end.radius, 1))
    {
    }

private:
    // Long enough to keep the solvers' batches full, and short enough to stay in cache.
    static std::size_t chunk_length(std::size_t m)
    {
        return std::clamp<std::size_t>(16384 / m, 32, 256);
    }

    class Runner final : public Worker
    {
    public:
        Runner(const Pipeline& pipeline, std::size_t capacity)
            : p_(pipeline), chunk_{Rows(capacity, p_.users), Rows(capacity, p_.antennas), {}, {}},
              workspace_(p_.method_, capacity), rows_(first_rows(capacity))
        {
            if (p_.front_end_.back_projection)
                mapper_.emplace(*p_.front_end_.back_projection);
        }

        Counters run(const Sample* symbols, std::size_t count, Sample* out, Stage stage) override
        {
            rows_.resize(count); // only the last chunk is short
            chunk_.counters = {};
            chunk_.budget.assign(count, p_.max_iterations_);
            for (const std::size_t r : rows_)
                admit(symbols + r * p_.users, (count - r) * p_.users, chunk_.target[r]);
            workspace_.solve(chunk_, rows_);
            emit(count, out, stage);
            return chunk_.counters;
        }

    private:
        // Reading on into the next vector, up to `readable` symbols, is quicker than a partial
        // load.
        HWY_INLINE void admit(const Sample* symbols, std::size_t readable, Row target)
        {
            const Real scale = splat(p_.symbol_scale_);
            const std::size_t users = p_.users;
            Mask valid = hn::FirstN(Floats(), kLanes);
            const auto keep = [&](std::size_t k, Complex s) HWY_ATTR __attribute__((always_inline))
            {
                valid = hn::And(valid, norm(s) <= splat(kLargestSymbol * kLargestSymbol));
                store_prepared(scale * s, target, k);
            };
            std::size_t k = 0;
            for (; k + kLanes <= users; k += kLanes)
                keep(k, load_samples(symbols + k, 0, kLanes));
            if (k < users)
                keep(k, only_where(hn::FirstN(Floats(), users - k),
                                   load_samples(symbols, k, readable)));
            if (!hn::AllTrue(Floats(), valid)) {
                for (k = 0; k < users; k += kLanes)
                    store_prepared(splat(Sample()), target, k);
                ++chunk_.counters.invalid;
            }
        }

        void emit(std::size_t count, Sample* out, Stage stage)
        {
            if constexpr (Method::kOnSupport) {
                if (p_.front_end_.support->finite())
                    return workspace_.choices().emit(count, stage, out);
            }
            if (stage == Stage::drive && p_.front_end_.ratio)
                return map_rows(*p_.front_end_.ratio, chunk_.signal, count, out);
            if (stage == Stage::drive && mapper_) {
                (*mapper_)(chunk_.signal, count, out); // which clips, and turns NaN into zero
                return;
            }
            for (std::size_t r = 0; r < count; ++r, out += p_.antennas) {
                for (std::size_t m = 0; m < p_.antennas; m += kLanes) {
                    const Complex w = emittable(chunk_.signal[r].load(m), load(&p_.radius_[m]));
                    store_samples(w, out, m, p_.antennas);
                }
            }
        }

        const Pipeline& p_;
        Chunk chunk_;
        typename Method::Workspace workspace_;
        RowList rows_;
        std::optional<RadialMapper> mapper_;
    };

    std::unique_ptr<Worker> make_worker(std::size_t capacity) const override
    {
        return std::make_unique<Runner>(*this, capacity);
    }

    const Method method_;
    const float symbol_scale_;
    const int max_iterations_;
    const FrontEnd front_end_;
    const std::vector<float> radius_;
};

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
