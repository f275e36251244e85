# ctest runs pytest on a fresh install inside the build folder: what users get, not the sources.

enable_testing()
set(stage "${PROJECT_BINARY_DIR}/stage")

add_test(NAME clean_stage COMMAND "${CMAKE_COMMAND}" -E rm -rf "${stage}")
# With a component named, the install_manifest.txt of a real install is left as it is.
add_test(NAME install_stage
    COMMAND "${CMAKE_COMMAND}" --install "${PROJECT_BINARY_DIR}" --prefix "${stage}"
            --component module)
set_tests_properties(clean_stage install_stage PROPERTIES FIXTURES_SETUP stage)
set_tests_properties(install_stage PROPERTIES DEPENDS clean_stage)

set(environment
    "PYTHONPATH=${stage}/${GR_PYTHON_DIR}" "GRC_BLOCKS_PATH=${stage}/share/gnuradio/grc/blocks")
file(GLOB suites CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}/tests" tests/*)
list(FILTER suites EXCLUDE REGEX "^(conftest.py|support|__pycache__|\\..*)$")
foreach(suite IN LISTS suites)
    add_test(NAME ${suite}
        COMMAND "${Python_EXECUTABLE}" -m pytest -q -p no:cacheprovider
                "${PROJECT_SOURCE_DIR}/tests/${suite}")
    set_tests_properties(${suite} PROPERTIES FIXTURES_REQUIRED stage ENVIRONMENT "${environment}")
endforeach()
