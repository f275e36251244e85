// Sharing a job among threads.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <functional>

namespace gr::rls_precoding
{

// Calls `job` on this thread, and on those of `count` others that wake in time to help. Returns
// when all calls have, and throws if any did. The job must not call this function.
void run_with_helpers(std::size_t count, const std::function<void()>& job);

// The items 0 to `total`, cut into pieces of `length`. Each goes to the thread that asks first.
class Pieces
{
public:
    Pieces(std::size_t total, std::size_t length) : total_(total), length_(length) {}

    // Calls work(first, count) until no piece is left.
    template <class Work>
    void drain(Work work)
    {
        for (std::size_t first; (first = next_.fetch_add(length_)) < total_;)
            work(first, std::min(length_, total_ - first));
    }

    // Calls `job`, which should drain, on this thread and on others, and waits for them all.
    template <class Job>
    void share(std::size_t threads, Job job)
    {
        threads = std::min(threads, (total_ + length_ - 1) / length_);
        if (threads > 1)
            run_with_helpers(threads - 1, job);
        else
            job();
    }

private:
    const std::size_t total_, length_;
    std::atomic<std::size_t> next_{0};
};

} // namespace gr::rls_precoding
