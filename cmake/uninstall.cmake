# Run in the build folder: removes what the last install listed, and our folders once empty.
cmake_minimum_required(VERSION 3.21)

if(NOT EXISTS "${CMAKE_CURRENT_BINARY_DIR}/install_manifest.txt")
    message(STATUS "Nothing has been installed from this build")
    return()
endif()

file(STRINGS install_manifest.txt files ENCODING UTF-8)
list(TRANSFORM files PREPEND "$ENV{DESTDIR}")
set(folders "")
foreach(file IN LISTS files)
    file(REMOVE "${file}")
    if(EXISTS "${file}")
        message(FATAL_ERROR "Cannot remove ${file}; uninstall as the user who installed")
    endif()
    cmake_path(GET file PARENT_PATH folder)
    if(folder MATCHES "/gnuradio/(examples/)?rls_precoding(/|$)")
        list(APPEND folders "${folder}")
    endif()
endforeach()

# An empty rls_precoding/ would still import, as a namespace package.
list(REMOVE_DUPLICATES folders)
list(SORT folders ORDER DESCENDING)
foreach(folder IN LISTS folders)
    file(REMOVE_RECURSE "${folder}/__pycache__")
    execute_process(COMMAND rmdir "${folder}" ERROR_QUIET) # keeps a folder with the user's files
endforeach()
list(LENGTH files count)
message(STATUS "Uninstalled ${count} files")
