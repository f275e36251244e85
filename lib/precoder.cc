#include <gnuradio/rls_precoding/precoder.h>

#include "threads.h"

#include <algorithm>
#include <mutex>

namespace gr::rls_precoding
{
namespace
{

// A thread must have this much work to repay the cost of waking it: about 25 microseconds, in
// multiplications of s P. What else is done to a sample costs as much as 16 of those.
constexpr std::size_t kWorkPerThread = 1 << 17;
constexpr std::size_t kWorkPerSample = 16;

} // namespace

Counters& Counters::operator+=(const Counters& other)
{
    invalid += other.invalid;
    unconverged += other.unconverged;
    fallbacks += other.fallbacks;
    iterations += other.iterations;
    return *this;
}

Counters Precoder::run(const Sample* symbols, std::size_t count, Sample* out, Stage stage,
                       unsigned threads) const
{
    if (count == 0)
        return {};
    const std::size_t chunk = std::min(count, chunk_);
    const std::size_t worthwhile = count * antennas * (users + kWorkPerSample) / kWorkPerThread;

    Counters total;
    std::mutex adding;
    Pieces chunks(count, chunk);
    chunks.share(std::min<std::size_t>(threads, worthwhile), [&] {
        Counters counters;
        const std::unique_ptr<Worker> worker = make_worker(chunk);
        chunks.drain([&](std::size_t first, std::size_t n) {
            counters += worker->run(symbols + first * users, n, out + first * antennas, stage);
        });
        const std::lock_guard lock(adding);
        total += counters;
    });
    return total;
}

} // namespace gr::rls_precoding
