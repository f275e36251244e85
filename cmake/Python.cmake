# Finds Python and pybind11, and sets GR_PYTHON_DIR: where `gnuradio/` goes, relative to the prefix.

# GNU Radio serves one interpreter, and the python3 first on PATH may be another.
if(NOT Python_EXECUTABLE)
    find_program(GRCC grcc)
    if(GRCC)
        file(STRINGS "${GRCC}" first_line LIMIT_COUNT 1)
        if(first_line MATCHES "^#! *(/[^ ]*python[^ /]*)")
            set(Python_EXECUTABLE "${CMAKE_MATCH_1}" CACHE FILEPATH "The Python to build for")
        endif()
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.10 CONFIG REQUIRED)

# pip sees to the libraries itself. A missing one may come later, or on another machine.
set(requirements "${PROJECT_SOURCE_DIR}/python/rls_precoding/cli/requirements.py")
if(NOT SKBUILD)
    execute_process(COMMAND "${Python_EXECUTABLE}" "${requirements}"
        OUTPUT_VARIABLE faults OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
    if(faults MATCHES "is older than")
        message(FATAL_ERROR "In ${Python_EXECUTABLE}, ${faults}. See docs/install.md.")
    elseif(faults)
        message(WARNING "In ${Python_EXECUTABLE}, ${faults}. See docs/install.md.")
    endif()
endif()

if(SKBUILD)
    set(GR_PYTHON_DIR .)
elseif(NOT GR_PYTHON_DIR)
    execute_process(
        COMMAND "${Python_EXECUTABLE}" "${CMAKE_CURRENT_LIST_DIR}/python_dir.py"
                "${CMAKE_INSTALL_PREFIX}"
        OUTPUT_VARIABLE GR_PYTHON_DIR
        OUTPUT_STRIP_TRAILING_WHITESPACE
        COMMAND_ERROR_IS_FATAL ANY)
elseif(IS_ABSOLUTE "${GR_PYTHON_DIR}")
    file(RELATIVE_PATH GR_PYTHON_DIR "${CMAKE_INSTALL_PREFIX}" "${GR_PYTHON_DIR}")
endif()
if(GR_PYTHON_DIR MATCHES "^\\.\\.")
    message(FATAL_ERROR "GR_PYTHON_DIR must lie inside the prefix, ${CMAKE_INSTALL_PREFIX}: "
                        "the package finds its examples and block definitions from there")
endif()
message(STATUS "Python package: ${CMAKE_INSTALL_PREFIX}/${GR_PYTHON_DIR}/gnuradio/rls_precoding")
