// Every kind of precoder for a flat channel.

#include "stress.h"

#include <gnuradio/rls_precoding/precoder.h>

#include <cmath>

namespace gr::rls_precoding::stress
{
namespace
{

constexpr std::size_t kWork = 1 << 20; // enough for a call to start a thread

// A solver may stop one iteration apart on two CPUs, so they agree to its tolerance, not to
// rounding.
constexpr double kAgreementDb = -45;
constexpr double kSearchAgreeingShare = 0.9;

struct Kind {
    const char* name;
    FrontEnd front_end;
    Solver solver = Solver::exact;
    double l1 = 0;
};

std::vector<Kind> kinds(std::size_t antennas)
{
    const std::vector<float> radius(antennas, 1);
    const std::vector<std::size_t> all_alike(antennas, 0);
    const RadialMap::Curve halving{1, {{0, 0.5f}, {0.5f, 0.5f}}}; // a cell for each anchor
    const auto inverse = std::make_shared<RadialMap>(std::vector{halving}, all_alike);
    const auto ratio =
        std::make_shared<RadialRatio>(1, 1.1f, 0.7f, std::vector<Sample>{0.5f, 0.1f, 0.02f},
                                      std::vector{1.0f, 0.2f, 0.1f, 0.05f});
    const auto support = [&](Support::Alphabet alphabet) {
        return std::make_shared<Support>(std::vector{alphabet}, all_alike);
    };
    const std::vector<Sample> signs{-1, 1};
    return {
        {"exact", {radius, inverse, nullptr, 0}},
        {"ratio", {radius, nullptr, nullptr, 0, ratio}},
        {"l1", {radius, inverse, nullptr, 0}, Solver::exact, 0.1},
        {"AMP", {radius, inverse, nullptr, 0}, Solver::amp},
        {"selection", {radius, inverse, nullptr, antennas / 2}},
        {"circle", {radius, inverse, support({1, 1, 0, {}, {}, {}}), 0}},
        {"two points", {radius, nullptr, support({1, 1, 2, signs, signs, {0, 1, 0, 1}}), 0}},
    };
}

Case make_case(const Kind& kind, std::size_t antennas, std::size_t users)
{
    const auto channel = gaussian<std::complex<double>>(
        antennas * users, 1 / std::sqrt(2 * static_cast<float>(antennas)));
    const double rho = 0.45 * static_cast<double>(antennas) / static_cast<double>(users);
    const std::shared_ptr<const Precoder> precoder = make_rls_precoder(
        channel.data(), users, kind.front_end, {rho, 0.03, kind.l1, 0.01, 200}, kind.solver);
    const std::size_t count = kWork / (antennas * (users + 16)) + 1;
    const auto run = [=, symbols = gaussian<Sample>(count * users, 0.7f)](unsigned threads) {
        std::vector<Sample> out(count * antennas);
        precoder->run(symbols.data(), count, out.data(), Stage::drive, threads);
        return out;
    };
    const bool searches = kind.front_end.support || kind.front_end.rf_chains > 0;
    return {kind.name + (" " + std::to_string(antennas)) + "x" + std::to_string(users), antennas,
            run, kAgreementDb, searches ? kSearchAgreeingShare : 1};
}

const bool added = add([] {
    std::vector<Case> cases;
    for (const std::size_t antennas : {61, 133}) { // one each side of the sweeps' dense limit
        for (const Kind& kind : kinds(antennas))
            cases.push_back(make_case(kind, antennas, 19));
    }
    for (const std::size_t users :
         {1, 2, 3}) { // the solver for small arrays, by table and by ratio
        for (const std::size_t kind : {0, 1})
            cases.push_back(make_case(kinds(2 * users + 1)[kind], 2 * users + 1, users));
    }
    return cases;
});

} // namespace
} // namespace gr::rls_precoding::stress
