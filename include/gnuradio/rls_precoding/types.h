#pragma once

#include <complex>

namespace gr::rls_precoding
{

// Streams and matrices are dense and row-major, with one vector a row.
using Sample = std::complex<float>;

} // namespace gr::rls_precoding
