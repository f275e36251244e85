#pragma once

#include <gnuradio/rls_precoding/types.h>

#include <cstddef>
#include <memory>

namespace gr::rls_precoding
{

// out = in A. Unlike a BLAS, it rounds each vector alike however the stream is split into calls.
class Product
{
public:
    virtual ~Product() = default;
    virtual void apply(const Sample* in, std::size_t count, Sample* out) const = 0;

    const std::size_t inputs;
    const std::size_t outputs;

protected:
    Product(std::size_t rows, std::size_t columns) : inputs(rows), outputs(columns) {}
};

std::unique_ptr<Product> make_product(const std::complex<double>* matrix, std::size_t rows,
                                      std::size_t columns);

} // namespace gr::rls_precoding
