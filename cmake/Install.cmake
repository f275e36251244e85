# Every destination is relative, so that --prefix, DESTDIR, CPack and pip can all move the tree.

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME module)
set(package_dir "${GR_PYTHON_DIR}/gnuradio/rls_precoding")
if(SKBUILD)
    set(share_dir "${SKBUILD_DATA_DIR}/share/gnuradio")
else()
    set(share_dir share/gnuradio)
endif()

install(DIRECTORY python/rls_precoding/ DESTINATION "${package_dir}"
    FILES_MATCHING PATTERN "*.py" PATTERN "*.pyi" PATTERN py.typed PATTERN __pycache__ EXCLUDE)
install(TARGETS _native LIBRARY DESTINATION "${package_dir}/bindings")
install(DIRECTORY grc/ DESTINATION "${share_dir}/grc/blocks" FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION "${share_dir}/examples/rls_precoding"
    FILES_MATCHING PATTERN "*.grc" PATTERN __pycache__ EXCLUDE)

if(NOT SKBUILD) # pip writes its own command, and uninstalls by itself
    configure_file(cmake/gr_rls_precoding.in gr_rls_precoding @ONLY)
    install(PROGRAMS "${PROJECT_BINARY_DIR}/gr_rls_precoding" DESTINATION bin)
    add_custom_target(uninstall
        COMMAND "${CMAKE_COMMAND}" -P "${CMAKE_CURRENT_LIST_DIR}/uninstall.cmake"
        VERBATIM)
endif()
