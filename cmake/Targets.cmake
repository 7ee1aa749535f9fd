# Defines the targets, in the build and in an installed package alike.

# As in build.rs.
set(lastlight_soname liblastlight.so.0)

# `scope` is GLOBAL or empty. `links` and `shared_links` are what a program links after each library.
function(lastlight_import libraries headers fortran_module scope links shared_links)
  add_library(lastlight::lastlight STATIC IMPORTED ${scope})
  set_target_properties(lastlight::lastlight PROPERTIES
    IMPORTED_LOCATION "${libraries}/liblastlight.a"
    INTERFACE_INCLUDE_DIRECTORIES "${headers}" INTERFACE_LINK_LIBRARIES "${links}")

  add_library(lastlight::shared SHARED IMPORTED ${scope})
  set_target_properties(lastlight::shared PROPERTIES
    IMPORTED_LOCATION "${libraries}/liblastlight${CMAKE_SHARED_LIBRARY_SUFFIX}" IMPORTED_SONAME ${lastlight_soname}
    INTERFACE_INCLUDE_DIRECTORIES "${headers}" INTERFACE_LINK_LIBRARIES "${shared_links}")

  # As source, since a compiled module suits one compiler only.
  add_library(lastlight::fortran INTERFACE IMPORTED ${scope})
  set_target_properties(lastlight::fortran PROPERTIES
    INTERFACE_SOURCES "${fortran_module}" INTERFACE_LINK_LIBRARIES lastlight::lastlight)
endfunction()
