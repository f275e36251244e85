// Sharing a job among threads.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <future>
#include <vector>

namespace gr::rls_precoding
{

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
        std::vector<std::future<void>> others;
        for (std::size_t i = 1; i < threads && i * length_ < total_; ++i)
            others.push_back(std::async(std::launch::async, job));
        job();
        for (std::future<void>& other : others)
            other.get();
    }

private:
    const std::size_t total_, length_;
    std::atomic<std::size_t> next_{0};
};

} // namespace gr::rls_precoding
