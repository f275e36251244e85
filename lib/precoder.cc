#include <gnuradio/rls_precoding/precoder.h>

#include <algorithm>
#include <atomic>
#include <future>

namespace gr::rls_precoding
{
namespace
{

// A thread must have this much work to repay the cost of starting it: about 100 microseconds, in
// multiplications of s P. What else is done to a sample costs as much as 16 of those.
constexpr std::size_t kWorkPerThread = 1 << 19;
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

    std::atomic<std::size_t> next{0};
    const auto drain = [&] {
        Counters counters;
        const std::unique_ptr<Worker> worker = make_worker(chunk);
        for (std::size_t first; (first = next.fetch_add(chunk)) < count;) {
            counters += worker->run(symbols + first * users, std::min(chunk, count - first),
                                    out + first * antennas, stage);
        }
        return counters;
    };

    const std::size_t worthwhile = count * antennas * (users + kWorkPerSample) / kWorkPerThread;
    std::vector<std::future<Counters>> others;
    for (std::size_t i = 1; i < std::min<std::size_t>(threads, worthwhile); ++i)
        others.push_back(std::async(std::launch::async, drain));
    Counters total = drain();
    for (std::future<Counters>& other : others)
        total += other.get();
    return total;
}

} // namespace gr::rls_precoding
