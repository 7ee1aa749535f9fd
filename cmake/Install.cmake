# Installs the libraries, the headers, the command line, and files for find_package and pkg-config.
# The prefix may be moved afterwards. HDF5 and MPI stay those that the library was built with.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# Another project has none of this one's targets, so each becomes the files and flags that it stands for.
function(lastlight_plain_links result)
  set(plain "")
  foreach(link IN LISTS ARGN)
    string(REGEX REPLACE "^\\$<LINK_ONLY:(.*)>$" "\\1" link "${link}")
    if(TARGET "${link}")
      get_target_property(type ${link} TYPE)
      if(NOT type STREQUAL "INTERFACE_LIBRARY")
        get_target_property(file ${link} LOCATION)
        list(APPEND plain "${file}")
      endif()
      get_property(more TARGET ${link} PROPERTY INTERFACE_LINK_LIBRARIES)
      lastlight_plain_links(more ${more})
      list(APPEND plain ${more})
    elseif(link MATCHES "^[-/]")
      list(APPEND plain "${link}")
    elseif(link MATCHES "^[A-Za-z]")
      list(APPEND plain "-l${link}")
    endif()
  endforeach()
  set(${result} "${plain}" PARENT_SCOPE)
endfunction()

lastlight_plain_links(lastlight_installed_links ${lastlight_links})
list(JOIN lastlight_installed_links " " lastlight_link_flags)
get_filename_component(lastlight_shared_name "${lastlight_shared_file}" NAME)
file(RELATIVE_PATH lastlight_headers_from_libraries "${CMAKE_INSTALL_FULL_LIBDIR}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")

set(lastlight_package "${PROJECT_BINARY_DIR}/package")
configure_file(cmake/lastlightConfig.cmake.in "${lastlight_package}/lastlightConfig.cmake" @ONLY)
configure_file(cmake/lastlight.pc.in "${lastlight_package}/lastlight.pc" @ONLY)
# A program that was written for one release works with every later one.
write_basic_package_version_file("${lastlight_package}/lastlightConfigVersion.cmake" COMPATIBILITY AnyNewerVersion)

install(DIRECTORY include/ TYPE INCLUDE)
install(FILES "${lastlight_static_file}" TYPE LIB)
install(PROGRAMS "${lastlight_shared_file}" TYPE LIB)
install(FILES "${lastlight_package}/lastlightConfig.cmake" "${lastlight_package}/lastlightConfigVersion.cmake"
              cmake/Targets.cmake DESTINATION "${CMAKE_INSTALL_LIBDIR}/cmake/lastlight")
install(FILES "${lastlight_package}/lastlight.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
install(FILES LICENSE-APACHE LICENSE-MIT TYPE DOC)
if(LASTLIGHT_HDF5)
  install(PROGRAMS "${lastlight_output}/lastlight" TYPE BIN)
endif()
