// Runs every kind of kernel from several threads at once, for the sanitizers to watch, and checks
// that each call gives the bits of a single-threaded one. It also saves its results, or compares
// them with those that another CPU saved.

#include "stress.h"

#include <gnuradio/rls_precoding/instruction_sets.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <future>
#include <map>
#include <stdexcept>

namespace gr::rls_precoding::stress
{
namespace
{

using Path = std::filesystem::path;
using Samples = std::vector<Sample>;

constexpr std::size_t kCallers = 2;
constexpr unsigned kThreadsPerCall = 3;
constexpr double kLeastPower = 1e-4;

std::vector<std::function<std::vector<Case>()>>& subjects()
{
    static std::vector<std::function<std::vector<Case>()>> all;
    return all;
}

void require(bool condition, const std::string& fault)
{
    if (!condition)
        throw std::runtime_error(fault);
}

double mean_power(const Samples& samples)
{
    double energy = 0;
    for (const Sample sample : samples)
        energy += std::norm(sample);
    return energy / static_cast<double>(samples.size());
}

Samples run_beside(const Case& test, std::size_t callers)
{
    std::vector<std::future<Samples>> calls;
    for (std::size_t i = 0; i < callers; ++i)
        calls.push_back(std::async(std::launch::async, test.run, kThreadsPerCall));
    const Samples result = test.run(1);
    const double power = mean_power(result);
    require(std::isfinite(power) && power > kLeastPower, "the output is near zero or not finite");
    require(!std::equal(result.begin() + test.width, result.end(), result.begin()),
            "all vectors are alike");
    for (auto& call : calls)
        require(call.get() == result, "threads disagree");
    return result;
}

void save(const Samples& result, const Path& path)
{
    std::filesystem::create_directories(path.parent_path());
    std::ofstream file(path, std::ios::binary);
    file.write(reinterpret_cast<const char*>(result.data()), result.size() * sizeof(Sample));
    require(file.flush().good(), "cannot write " + path.string());
}

void compare(const Case& test, const Samples& result, const Path& path)
{
    Samples other(result.size());
    const std::size_t bytes = other.size() * sizeof(Sample);
    require(std::filesystem::file_size(path) == bytes, path.string() + " has another length");
    std::ifstream(path, std::ios::binary).read(reinterpret_cast<char*>(other.data()), bytes);

    const double energy = mean_power(result) * static_cast<double>(test.width);
    std::vector<double> errors(result.size() / test.width);
    for (std::size_t i = 0; i < result.size(); ++i)
        errors[i / test.width] += std::norm(result[i] - other[i]) / energy;
    std::sort(errors.begin(), errors.end());
    const double rank = test.agreeing_share * static_cast<double>(errors.size() - 1);
    const double error_db = 10 * std::log10(errors[static_cast<std::size_t>(rank)] + 1e-30);
    std::printf("%.0f%% within %.0f dB, ", 100 * test.agreeing_share, error_db);
    require(error_db <= test.agreement_db, "the results differ");
}

bool passes(const Case& test, const std::map<std::string, std::string>& options)
{
    std::printf("%s, %s: ", test.name.c_str(), instruction_set().c_str());
    try {
        // A comparison often runs under an emulator, where more calls cost minutes.
        const Samples result = run_beside(test, options.count("--compare") ? 0 : kCallers);
        if (options.count("--save"))
            save(result, Path(options.at("--save")) / (test.name + ".cf32"));
        if (options.count("--compare"))
            compare(test, result, Path(options.at("--compare")) / (test.name + ".cf32"));
    } catch (const std::exception& fault) {
        std::printf("FAILED: %s\n", fault.what());
        return false;
    }
    std::printf("ok\n");
    return true;
}

bool all_pass(const std::vector<std::string>& arguments)
{
    std::map<std::string, std::string> options;
    for (std::size_t i = 0; i < arguments.size(); i += 2) {
        const std::string& flag = arguments[i];
        require(i + 1 < arguments.size() &&
                    (flag == "--isa" || flag == "--save" || flag == "--compare"),
                "usage: rls_precoding_stress [--isa NAME] [--save DIR] [--compare DIR]");
        options[flag] = arguments[i + 1];
    }
    if (options.count("--isa"))
        use_instruction_set(options["--isa"]);
    require(!subjects().empty(), "no cases were linked in");

    bool passed = true;
    for (const auto& make : subjects()) {
        for (const Case& test : make())
            passed &= passes(test, options);
    }
    return passed;
}

} // namespace

bool add(std::function<std::vector<Case>()> make)
{
    subjects().push_back(std::move(make));
    return true;
}

} // namespace gr::rls_precoding::stress

int main(int argc, char** argv)
{
    try {
        return gr::rls_precoding::stress::all_pass({argv + 1, argv + argc}) ? 0 : 1;
    } catch (const std::exception& fault) {
        std::fprintf(stderr, "%s\n", fault.what());
        return 2;
    }
}
