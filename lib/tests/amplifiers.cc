// Amplifiers with memory, and their inverses.

#include "stress.h"

#include <gnuradio/rls_precoding/gmp.h>

namespace gr::rls_precoding::stress
{
namespace
{

constexpr std::size_t kVectors = 24001, kAntennas = 3; // enough for three threads

template <class Model>
Case case_of(const char* name, const Model& model)
{
    const Models<Model> models{std::make_shared<Model>(model), nullptr,
                               std::make_shared<Model>(model)};
    return {name, kAntennas, [models, margin = model.reach](unsigned threads) {
                const auto in = gaussian<Sample>((kVectors + 2 * margin) * kAntennas, 0.4f);
                std::vector<Sample> out(kVectors * kAntennas);
                apply(models, in.data(), margin, kVectors, out.data(), threads);
                return out;
            }};
}

const bool added = add([] {
    const Taps echo{{0, 0.1f}, 1, -0.1f};
    const Gmp model(1.2f, echo, {0, 0.05f, 1, 0, 0.02f},
                    {{0, 0, {-0.05f, -0.1f, {-0.05f, 0.02f}}}, {1, -3, {0.01f, 0.01f}}}, echo);
    const GmpInverse inverse(model, echo, {0.95f, 1.1f, {1.1f, -0.1f}}, echo, 3, echo, 1.2f);
    return std::vector<Case>{case_of("gmp", model), case_of("gmp inverse", inverse)};
});

} // namespace
} // namespace gr::rls_precoding::stress
