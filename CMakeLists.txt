cmake_minimum_required(VERSION 3.21...3.31)

file(STRINGS python/rls_precoding/_version.py version REGEX "^__version__")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version}")
project(gr-rls_precoding
    VERSION ${version}
    DESCRIPTION "RLS precoding for massive MIMO with nonlinear amplifiers, for GNU Radio"
    LANGUAGES CXX)

option(RLS_PRECODING_WERROR "Treat compiler warnings as errors" OFF)
option(RLS_PRECODING_KERNELS_ONLY "Build only lib/, which needs no Python" OFF)
set(RLS_PRECODING_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Release, RelWithDebInfo or Debug" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON) # the kernels are linked into the extension

add_compile_options(-Wall -Wextra -Wshadow $<$<BOOL:${RLS_PRECODING_WERROR}>:-Werror>)
if(RLS_PRECODING_SANITIZE)
    add_compile_options(
        -fsanitize=${RLS_PRECODING_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
    add_link_options(-fsanitize=${RLS_PRECODING_SANITIZE})
endif()

find_package(hwy 1.0.3 REQUIRED)
add_subdirectory(lib)
if(RLS_PRECODING_KERNELS_ONLY)
    return()
endif()

include(cmake/Python.cmake)
add_subdirectory(python/rls_precoding/bindings)

include(cmake/Install.cmake)
if(NOT SKBUILD)
    include(cmake/Test.cmake)
    include(cmake/Deb.cmake)
endif()
