// The amplifiers' kernels. Highway includes this file again for each instruction set.

#include <gnuradio/rls_precoding/tables.h>

#include "targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "amplifiers.cc"
#include <hwy/foreach_target.h>

#include "kernels/amplifiers/radial_map-inl.h"

#if HWY_ONCE
namespace gr::rls_precoding
{
namespace
{

HWY_EXPORT(map_stream);

} // namespace

bool apply(const RadialMap& map, const Sample* in, std::size_t count, Sample* out)
{
    return HWY_DYNAMIC_DISPATCH(map_stream)(map, in, count, out);
}

} // namespace gr::rls_precoding
#endif
