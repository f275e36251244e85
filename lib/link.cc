// The kernels of a simulated link. Highway includes this file again for each instruction set.

#include <gnuradio/rls_precoding/link.h>
#include <gnuradio/rls_precoding/product.h>

#include <stdexcept>

#include "targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "link.cc"
#include <hwy/foreach_target.h>

#include "kernels/link/link-inl.h"
#include "kernels/simd/product-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rls_precoding::HWY_NAMESPACE
{

std::unique_ptr<Product> product(const std::complex<double>* matrix, std::size_t rows,
                                 std::size_t columns)
{
    return std::make_unique<StreamProduct>(matrix, rows, columns);
}

} // namespace gr::rls_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::rls_precoding
{
namespace
{

HWY_EXPORT(product);
HWY_EXPORT(noise_stream);
HWY_EXPORT(stream_energy);
HWY_EXPORT(compare_streams);

} // namespace

std::unique_ptr<Product> make_product(const std::complex<double>* matrix, std::size_t rows,
                                      std::size_t columns)
{
    if (rows == 0 || columns == 0)
        throw std::invalid_argument("a matrix needs at least one row and one column");
    return HWY_DYNAMIC_DISPATCH(product)(matrix, rows, columns);
}

void add_noise(const Noise& noise, const Sample* in, std::size_t count, Sample* out)
{
    HWY_DYNAMIC_DISPATCH(noise_stream)(noise, in, count, out);
}

float energy(const Sample* samples, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(stream_energy)(samples, count);
}

float compare(const Comparison& comparison, double* error_energy, double* symbol_energy)
{
    return HWY_DYNAMIC_DISPATCH(compare_streams)(comparison, error_energy, symbol_energy);
}

} // namespace gr::rls_precoding
#endif
