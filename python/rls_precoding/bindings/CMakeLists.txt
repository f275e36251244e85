pybind11_add_module(_native NO_EXTRAS amplifiers.cc flat.cc link.cc native.cc wideband.cc)
target_link_libraries(_native PRIVATE rls_precoding_kernels)
