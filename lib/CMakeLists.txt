find_package(hwy 1.0 REQUIRED)
find_package(Threads REQUIRED)

add_library(rls_precoding_kernels STATIC
    amplifiers.cc flat.cc instruction_sets.cc link.cc pilots.cc precoder.cc tables.cc)
target_include_directories(rls_precoding_kernels PUBLIC ../include PRIVATE .)
target_link_libraries(rls_precoding_kernels PRIVATE hwy::hwy Threads::Threads)
target_compile_features(rls_precoding_kernels PUBLIC cxx_std_17)
set_target_properties(rls_precoding_kernels PROPERTIES
    POSITION_INDEPENDENT_CODE ON
    CXX_VISIBILITY_PRESET hidden)

add_executable(rls_precoding_stress EXCLUDE_FROM_ALL tests/stress.cc)
target_link_libraries(rls_precoding_stress PRIVATE rls_precoding_kernels Threads::Threads)
