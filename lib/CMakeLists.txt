find_package(Threads REQUIRED)

add_library(rls_precoding_kernels STATIC
    amplifiers.cc flat.cc instruction_sets.cc link.cc pilots.cc precoder.cc tables.cc threads.cc
    wideband.cc)
target_include_directories(rls_precoding_kernels PUBLIC ../include PRIVATE .)
target_link_libraries(rls_precoding_kernels PRIVATE hwy::hwy Threads::Threads)
target_compile_features(rls_precoding_kernels PUBLIC cxx_std_17)
set_target_properties(rls_precoding_kernels PROPERTIES
    POSITION_INDEPENDENT_CODE ON
    CXX_VISIBILITY_PRESET hidden)

file(GLOB stress_cases CONFIGURE_DEPENDS tests/*.cc)
add_executable(rls_precoding_stress EXCLUDE_FROM_ALL ${stress_cases})
target_link_libraries(rls_precoding_stress PRIVATE rls_precoding_kernels Threads::Threads)
