// The wideband precoder, on a channel whose eigenmodes are the users themselves.

#include "stress.h"

#include <gnuradio/rls_precoding/wideband.h>

namespace gr::rls_precoding::stress
{
namespace
{

constexpr std::size_t kAntennas = 3, kUsers = 2, kFrames = 19, kHalfBand = 9, kOverlap = 12;

Framing framing(std::size_t size, std::size_t interpolation)
{
    Framing f{kUsers, size, 4, interpolation, kHalfBand, {1, 0.9f, 1.1f}, {}, {}, {{}}};
    for (std::size_t i = 0; i < kOverlap * interpolation; ++i)
        f.fade.push_back((static_cast<float>(i) + 0.5f) /
                         static_cast<float>(kOverlap * interpolation));
    for (std::uint32_t bin = 0; bin < kHalfBand; ++bin) {
        f.channel.bins.push_back(bin);
        f.channel.weights.push_back(1);
        f.limits[0].bins.push_back(static_cast<std::uint32_t>(2 * kHalfBand + bin));
        f.limits[0].weights.push_back(1000);
    }
    return f;
}

Case frames(std::size_t size, std::size_t interpolation)
{
    const std::shared_ptr<FrameSolver> solver = make_frame_solver(framing(size, interpolation));
    const auto run = [=](unsigned threads) {
        const Framing& f = solver->framing;
        const auto beams = gaussian<Sample>(f.tones() * kAntennas * kUsers, 0.3f);
        const std::vector<float> gain(f.tones() * kUsers, 2);
        std::vector<Sample> rotation;
        for (std::size_t t = 0; t < f.tones(); ++t)
            rotation.insert(rotation.end(), {1, 0, 0, 1});
        std::vector<std::size_t> hops(kFrames, f.longest_hop());
        hops.back() = kOverlap;
        const std::size_t span = (kFrames - 1) * f.longest_hop();
        const auto samples = gaussian<Sample>((span + size) * kUsers, 0.7f);

        std::vector<Sample> out((span + 2 * kOverlap) * interpolation * kAntennas);
        std::vector<FrameReport> reports(kFrames);
        std::vector<FrameReport::User> user_reports(kFrames * kUsers);
        const Round step{1.5f, 0.8f, 0.99f, 0.9f, 1, 0.1f, true};
        solver->run({{rotation.data(), beams.data(), gain.data()},
                     {Round{}, step, step},
                     5,
                     hops,
                     true,
                     true,
                     samples.data(),
                     out.data(),
                     reports.data(),
                     user_reports.data()},
                    threads);
        return out;
    };
    // A frame right at the mask may be turned down on one CPU alone.
    return {"wideband " + std::to_string(size), kAntennas, run, -80, 0.9};
}

const bool added = add([] { return std::vector{frames(64, 3), frames(128, 1)}; });

} // namespace
} // namespace gr::rls_precoding::stress
