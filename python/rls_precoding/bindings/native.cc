// The extension module. Each subject is bound in a file of its own.

#include "arrays.h"

#include <gnuradio/rls_precoding/instruction_sets.h>

namespace gr::rls_precoding
{

void bind_amplifiers(py::module_& module);
void bind_flat(py::module_& module);
void bind_link(py::module_& module);
void bind_wideband(py::module_& module);

namespace
{

// The bytes at a capsule's address. The caller vouches for their number and their lifetime.
py::memoryview memory(const py::capsule& capsule, py::ssize_t bytes, bool writable)
{
    return py::memoryview::from_memory(capsule.get_pointer(), bytes, !writable);
}

} // namespace

PYBIND11_MODULE(_native, module)
{
    bind_amplifiers(module);
    bind_flat(module);
    bind_link(module);
    bind_wideband(module);
    module.def("memory", memory);
    module.def("instruction_sets", instruction_sets);
    module.def("instruction_set", instruction_set);
    module.def("use_instruction_set", use_instruction_set);
}

} // namespace gr::rls_precoding
