# Installs the libraries, the headers, the command line, and files for find_package and pkg-config.
# The prefix may be moved afterwards. HDF5 and MPI stay those that the library was built with.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

lastlight_plain_links(lastlight_installed_links ${lastlight_links})
lastlight_plain_links(lastlight_installed_shared_links ${lastlight_shared_links})
set(lastlight_link_flags ${lastlight_installed_links} ${lastlight_rpath_flags})
list(JOIN lastlight_link_flags " " lastlight_link_flags)
file(RELATIVE_PATH lastlight_headers_from_libraries "${CMAKE_INSTALL_FULL_LIBDIR}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")

set(lastlight_package "${PROJECT_BINARY_DIR}/package")
configure_file(cmake/lastlightConfig.cmake.in "${lastlight_package}/lastlightConfig.cmake" @ONLY)
configure_file(cmake/lastlight.pc.in "${lastlight_package}/lastlight.pc" @ONLY)
# A program that was written for one release works with every later one.
write_basic_package_version_file("${lastlight_package}/lastlightConfigVersion.cmake" COMPATIBILITY AnyNewerVersion)

install(DIRECTORY include/ TYPE INCLUDE)
install(FILES fortran/lastlight.f90 TYPE INCLUDE)
install(FILES "${lastlight_static_file}" TYPE LIB)
install(PROGRAMS "${lastlight_shared_file}" TYPE LIB RENAME ${lastlight_soname})
file(CREATE_LINK ${lastlight_soname} "${lastlight_package}/liblastlight.so" SYMBOLIC)
install(FILES "${lastlight_package}/liblastlight.so" TYPE LIB)
install(FILES "${lastlight_package}/lastlightConfig.cmake" "${lastlight_package}/lastlightConfigVersion.cmake"
              cmake/Targets.cmake DESTINATION "${CMAKE_INSTALL_LIBDIR}/cmake/lastlight")
install(FILES "${lastlight_package}/lastlight.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
install(FILES LICENSE-APACHE LICENSE-MIT TYPE DOC)
if(LASTLIGHT_HDF5)
  install(PROGRAMS "${lastlight_output}/lastlight" TYPE BIN)
endif()
