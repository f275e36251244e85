# `cpack` builds a .deb for this machine's distribution.

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The gr-rls_precoding contributors")
set(CPACK_DEBIAN_PACKAGE_NAME gr-rls-precoding) # Debian allows no underscore
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Precoder, amplifier, channel and receiver blocks, and the command gr_rls_precoding.")
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
math(EXPR next_minor "${Python_VERSION_MINOR} + 1")
file(STRINGS "${requirements}" libraries REGEX "^    \"[a-z0-9]+\": \"[0-9.]+\",$")
list(TRANSFORM libraries REPLACE "^ *\"(.+)\": \"(.+)\",$" "python3-\\1 (>= \\2)")
list(TRANSFORM libraries REPLACE "python3-gnuradio" gnuradio)
list(TRANSFORM libraries REPLACE "numpy \\(>= " "numpy (>= 1:") # Debian's epoch
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS
    "python3 (>= 3.${Python_VERSION_MINOR})" "python3 (<< 3.${next_minor})" ${libraries})
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "gir1.2-gtk-3.0, libopenblas0-pthread")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA "${CMAKE_CURRENT_LIST_DIR}/prerm")
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
