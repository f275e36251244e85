// Precoders for one channel H: M antennas by K users, where the users receive y = w H.
#pragma once

#include <gnuradio/rls_precoding/tables.h>

#include <memory>

namespace gr::rls_precoding
{

// What the array can emit.
struct FrontEnd {
    std::vector<float> radius;                          // |w_m| <= radius[m], which is above zero
    std::shared_ptr<const RadialMap> back_projection;   // null, with no ratio: x = w
    std::shared_ptr<const Support> support;             // null: any complex x
    std::size_t rf_chains = 0;                          // non-zero entries per vector; 0: no limit
    std::shared_ptr<const RadialRatio> ratio = nullptr; // in place of `back_projection`
};

// w = argmin |w H - sqrt(rho) s|^2 + lambda |w|^2 + l1 sum |w_m|
struct Objective {
    double rho = 1;
    double lambda = 0;
    double l1 = 0;
    double tolerance = 0;   // the error allowed in the users' |residual|^2, as a share of it
    int max_iterations = 1; // for each vector, over all the methods that work on it
};

// Far above any constellation, and far enough below float32's limit to solve with.
constexpr float kLargestSymbol = 1e9f;

enum class Solver { exact, amp };
enum class Stage { rf_signal, drive };

struct Counters {
    std::uint64_t invalid = 0;     // vectors with NaN or a huge entry, precoded as zeros
    std::uint64_t unconverged = 0; // stopped by the iteration limit; still feasible
    std::uint64_t fallbacks = 0;   // AMP gave up, and the exact solver answered
    std::uint64_t iterations = 0;

    Counters& operator+=(const Counters& other);
};

// Immutable, so any number of threads may run one at once.
class Precoder
{
public:
    virtual ~Precoder() = default;

    // Precodes `count` vectors of K symbols into vectors of M samples, finite and within the
    // radius. Each depends on its own symbols alone, to the bit, however calls and threads split
    // the stream.
    Counters run(const Sample* symbols, std::size_t count, Sample* out, Stage stage,
                 unsigned threads) const;

    const std::size_t antennas;
    const std::size_t users;

protected:
    // One thread's scratch memory, for up to `capacity` vectors at a time.
    class Worker
    {
    public:
        virtual ~Worker() = default;
        virtual Counters run(const Sample* symbols, std::size_t count, Sample* out, Stage) = 0;
    };

    // A worker gets up to `chunk` vectors at a time.
    Precoder(std::size_t m, std::size_t k, std::size_t chunk) : antennas(m), users(k), chunk_(chunk)
    {
    }
    virtual std::unique_ptr<Worker> make_worker(std::size_t capacity) const = 0;

private:
    const std::size_t chunk_;
};

// The front end decides between the convex solvers, antenna selection and the search on a support.
std::unique_ptr<Precoder> make_rls_precoder(const std::complex<double>* channel, std::size_t users,
                                            const FrontEnd&, const Objective&, Solver);

// w = s P for a K x M matrix P, clipped to the radius or rounded to the support.
std::unique_ptr<Precoder> make_linear_precoder(const std::complex<double>* matrix,
                                               std::size_t users, const FrontEnd&);

} // namespace gr::rls_precoding
