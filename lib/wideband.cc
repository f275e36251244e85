// The wideband precoder. Highway includes this file again for each instruction set.

#include <gnuradio/rls_precoding/wideband.h>

#include <algorithm>
#include <mutex>
#include <numeric>
#include <stdexcept>

#include "targets.h"
#include "threads.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "wideband.cc"
#include <hwy/foreach_target.h>

#include "kernels/wideband/frames-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

class BatchedSolver final : public FrameSolver
{
public:
    explicit BatchedSolver(const Framing& its_framing) : FrameSolver(its_framing), band_(framing) {}

    std::size_t batch() const override { return kLanes; }

    void run(const WidebandJob& job, unsigned threads) const override
    {
        const std::size_t frames = job.hops.size();
        std::vector<std::size_t> starts(frames + 1);
        std::partial_sum(job.hops.begin(), job.hops.end(), starts.begin() + 1);
        const std::size_t vector = framing.radius.size(), fade = framing.fade.size() * vector;
        std::vector<Sample> fade_outs(frames * fade);

        Pieces batches(frames, kLanes);
        batches.share(threads, [&] {
            std::unique_ptr<FrameWorkspace> workspace = borrow();
            batches.drain([&](std::size_t first, std::size_t count) {
                workspace->solve({job, starts.data(), fade_outs.data(), first, count});
            });
            const std::lock_guard lock(mutex_);
            idle_.push_back(std::move(workspace));
        });

        const auto start_of = [&](std::size_t frame) {
            return job.out + starts[frame] * framing.interpolation * vector;
        };
        std::fill_n(start_of(frames), fade, Sample());
        for (std::size_t frame = 0; frame < frames; ++frame) {
            Sample* const next_fade_in = start_of(frame + 1);
            for (std::size_t i = 0; i < fade; ++i)
                next_fade_in[i] += fade_outs[frame * fade + i];
        }
    }

private:
    // Workspaces are kept, since mapping megabytes anew takes a tenth as long as solving in them.
    std::unique_ptr<FrameWorkspace> borrow() const
    {
        if (const std::lock_guard lock(mutex_); !idle_.empty()) {
            std::unique_ptr<FrameWorkspace> workspace = std::move(idle_.back());
            idle_.pop_back();
            return workspace;
        }
        return std::make_unique<FrameWorkspace>(framing, band_);
    }

    const Band band_;
    mutable std::mutex mutex_;
    mutable std::vector<std::unique_ptr<FrameWorkspace>> idle_;
};

std::unique_ptr<FrameSolver> frame_solver(const Framing& framing)
{
    return std::make_unique<BatchedSolver>(framing);
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::rls_precoding
{
namespace
{

HWY_EXPORT(frame_solver);

// The kernels index by these sizes without checks.
bool is_sound(const Framing& f)
{
    const auto fits = [&](const Zone& zone) {
        return zone.bins.size() == zone.weights.size() &&
               std::all_of(zone.bins.begin(), zone.bins.end(),
                           [&](std::size_t bin) { return bin < f.size * f.interpolation; });
    };
    return f.users && !f.radius.empty() && f.interpolation && f.size >= 32 &&
           !(f.size & (f.size - 1)) && f.tones() < f.size && f.overlap() &&
           f.fade.size() % f.interpolation == 0 && 2 * (f.margin + f.overlap()) <= f.size &&
           fits(f.channel) && std::all_of(f.limits.begin(), f.limits.end(), fits);
}

} // namespace

std::unique_ptr<FrameSolver> make_frame_solver(const Framing& framing)
{
    if (!is_sound(framing))
        throw std::invalid_argument("the frame, its margins, its fade and its mask do not fit");
    return HWY_DYNAMIC_DISPATCH(frame_solver)(framing);
}

} // namespace gr::rls_precoding
#endif
