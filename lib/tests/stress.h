// The cases of the stress test. Each subject adds its own, from a file in this folder:
//   const bool added = stress::add([] { return std::vector<stress::Case>{...}; });
#pragma once

#include <gnuradio/rls_precoding/types.h>

#include <cstddef>
#include <functional>
#include <random>
#include <string>
#include <vector>

namespace gr::rls_precoding::stress
{

struct Case {
    std::string name;
    std::size_t width; // samples per output vector
    // Is called from several threads at once. Outputs should be of the order of 1.
    std::function<std::vector<Sample>(unsigned threads)> run;
    // Another CPU rounds otherwise. A vector agrees with that CPU's if its error is this far below
    // the mean power, and this share of the vectors must: a search may take another turn at a tie.
    double agreement_db = -80;
    double agreeing_share = 1;
};

// `make` is called once the instruction set has been chosen.
bool add(std::function<std::vector<Case>()> make);

// Seeded by `count`. The deviation is that of each part.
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

} // namespace gr::rls_precoding::stress
