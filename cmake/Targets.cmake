# Defines lastlight::lastlight (static) and lastlight::shared, in the build and in an installed package alike.
# `scope` is GLOBAL or empty, and the further arguments are what the static library links.
function(lastlight_import static_file shared_file headers scope)
  add_library(lastlight::lastlight STATIC IMPORTED ${scope})
  set_target_properties(lastlight::lastlight PROPERTIES
    IMPORTED_LOCATION "${static_file}" INTERFACE_INCLUDE_DIRECTORIES "${headers}" INTERFACE_LINK_LIBRARIES "${ARGN}")
  add_library(lastlight::shared SHARED IMPORTED ${scope})
  set_target_properties(lastlight::shared PROPERTIES
    IMPORTED_LOCATION "${shared_file}" INTERFACE_INCLUDE_DIRECTORIES "${headers}" IMPORTED_NO_SONAME ON)
endfunction()
