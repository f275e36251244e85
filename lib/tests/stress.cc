// Runs every kind of precoder from several threads at once, for the sanitizers to watch, and checks
// that each call gives the bits of a single-threaded one.

#include <gnuradio/rls_precoding/instruction_sets.h>
#include <gnuradio/rls_precoding/precoder.h>

#include <cstdio>
#include <future>
#include <random>

using namespace gr::rls_precoding;

namespace
{

constexpr std::size_t kUsers = 19;
constexpr std::size_t kCallers = 2;
constexpr unsigned kThreadsPerCall = 3;
constexpr std::size_t kWork = 1 << 20; // enough multiplications for a call to start its threads

template <class Complex>
std::vector<Complex> gaussian(std::size_t count, float deviation)
{
    std::mt19937 engine(static_cast<unsigned>(count));
    std::normal_distribution<float> normal(0, deviation);
    std::vector<Complex> values(count);
    for (Complex& value : values)
        value = {normal(engine), normal(engine)};
    return values;
}

struct Case {
    const char* name;
    FrontEnd front_end;
    Solver solver = Solver::exact;
    double l1 = 0;
};

std::vector<Case> cases(std::size_t antennas)
{
    const std::vector<float> radius(antennas, 1);
    const std::vector<std::size_t> all_alike(antennas, 0);
    const RadialMap::Curve halving{1, {{0, 0.5f}}};
    const auto inverse = std::make_shared<RadialMap>(std::vector{halving}, all_alike);
    const auto series = std::make_shared<RadialSeries>(1, 1, std::vector<Sample>{0.5f, 0.1f});
    const auto support = [&](Support::Alphabet alphabet) {
        return std::make_shared<Support>(std::vector{alphabet}, all_alike);
    };
    const std::vector<Sample> signs{-1, 1};
    return {
        {"exact", {radius, inverse, nullptr, 0}},
        {"series", {radius, nullptr, nullptr, 0, series}},
        {"l1", {radius, inverse, nullptr, 0}, Solver::exact, 0.1},
        {"AMP", {radius, inverse, nullptr, 0}, Solver::amp},
        {"selection", {radius, inverse, nullptr, antennas / 2}},
        {"circle", {radius, inverse, support({1, 1, 0, {}, {}, {}}), 0}},
        {"two points", {radius, nullptr, support({1, 1, 2, signs, signs, {0, 1, 0, 1}}), 0}},
    };
}

bool threads_agree(const Precoder& precoder)
{
    const std::size_t count = kWork / (precoder.antennas * kUsers);
    const std::vector<Sample> symbols = gaussian<Sample>(count * kUsers, 0.7f);
    const auto run = [&](unsigned threads) {
        std::vector<Sample> out(count * precoder.antennas);
        precoder.run(symbols.data(), count, out.data(), Stage::drive, threads);
        return out;
    };

    std::vector<std::future<std::vector<Sample>>> calls;
    for (std::size_t i = 0; i < kCallers; ++i)
        calls.push_back(std::async(std::launch::async, run, kThreadsPerCall));
    const std::vector<Sample> expected = run(1);
    bool agree = true;
    for (auto& call : calls)
        agree &= call.get() == expected;
    return agree;
}

} // namespace

int main()
{
    bool passed = true;
    for (const std::size_t antennas : {61, 133}) { // one each side of the sweeps' dense limit
        const auto channel = gaussian<std::complex<double>>(antennas * kUsers, 0.08f);
        for (const auto& [name, front_end, solver, l1] : cases(antennas)) {
            const Objective objective{1.5, 0.03, l1, 0.01, 100};
            const bool agree = threads_agree(
                *make_rls_precoder(channel.data(), kUsers, front_end, objective, solver));
            std::printf("%s, %zu antennas, %s: %s\n", name, antennas, instruction_set().c_str(),
                        agree ? "ok" : "THREADS DISAGREE");
            passed &= agree;
        }
    }
    return passed ? 0 : 1;
}
