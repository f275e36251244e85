#include "threads.h"

#include <unistd.h>

#include <chrono>
#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace gr::rls_precoding
{
namespace
{

// About what it takes to put a thread to sleep and wake it again.
constexpr std::chrono::microseconds kSpin{100};

// The threads that help one caller. They sleep between its jobs.
class Helpers
{
public:
    ~Helpers()
    {
        {
            const std::lock_guard lock(mutex_);
            closing_ = true;
        }
        offered_.notify_all();
        for (std::thread& thread : threads_)
            thread.join();
    }

    void run(std::size_t count, const std::function<void()>& job)
    {
        while (threads_.size() < count)
            threads_.emplace_back([this] { serve(); });
        {
            const std::lock_guard lock(mutex_);
            job_ = &job;
            vacancies_ = count;
        }
        offered_.notify_all();
        work();

        std::unique_lock lock(mutex_);
        vacancies_ = 0; // one that has not woken by now is neither needed nor waited for
        lock.unlock();
        const auto until = std::chrono::steady_clock::now() + kSpin;
        while (working_ && std::chrono::steady_clock::now() < until)
            std::this_thread::yield();
        lock.lock();
        finished_.wait(lock, [&] { return !working_; });
        if (error_)
            std::rethrow_exception(std::exchange(error_, nullptr));
    }

    // A forked child has this object, but none of its threads.
    bool is_ours() const { return process_ == getpid(); }

private:
    void serve()
    {
        std::unique_lock lock(mutex_);
        for (;;) {
            offered_.wait(lock, [&] { return vacancies_ || closing_; });
            if (closing_)
                return;
            --vacancies_;
            ++working_;
            lock.unlock();
            work();
            lock.lock();
            --working_;
            finished_.notify_one();
        }
    }

    void work()
    {
        try {
            (*job_)();
        } catch (...) {
            const std::lock_guard lock(mutex_);
            error_ = std::current_exception();
        }
    }

    const pid_t process_ = getpid();
    std::vector<std::thread> threads_;
    std::mutex mutex_;
    std::condition_variable offered_, finished_;
    const std::function<void()>* job_ = nullptr;
    std::size_t vacancies_ = 0;
    std::atomic<std::size_t> working_{0};
    std::exception_ptr error_;
    bool closing_ = false;
};

struct DeleteIfOurs {
    void operator()(Helpers* helpers) const
    {
        if (helpers->is_ours())
            delete helpers;
    }
};

} // namespace

void run_with_helpers(std::size_t count, const std::function<void()>& job)
{
    // Each caller has its own, which inherit its cores and its priority, and end with it.
    thread_local std::unique_ptr<Helpers, DeleteIfOurs> helpers;
    if (!helpers || !helpers->is_ours())
        helpers.reset(new Helpers);
    helpers->run(count, job);
}

} // namespace gr::rls_precoding
