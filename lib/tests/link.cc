// The kernels of a simulated link.

#include "stress.h"

#include <gnuradio/rls_precoding/link.h>
#include <gnuradio/rls_precoding/product.h>

namespace gr::rls_precoding::stress
{
namespace
{

constexpr std::size_t kVectors = 101, kAntennas = 37, kUsers = 5;

std::vector<Sample> noisy_channel(unsigned)
{
    const auto channel = gaussian<std::complex<double>>(kAntennas * kUsers, 0.1f);
    const auto sent = gaussian<Sample>(kVectors * kAntennas, 0.7f);
    std::vector<Sample> received(kVectors * kUsers);
    make_product(channel.data(), kAntennas, kUsers)->apply(sent.data(), kVectors, received.data());
    add_noise({1, 0, 0.5f}, received.data(), received.size(), received.data());
    return received;
}

const bool added = add([] { return std::vector<Case>{{"noisy channel", kUsers, noisy_channel}}; });

} // namespace
} // namespace gr::rls_precoding::stress
