# Builds the library with cargo, as the targets of Targets.cmake.

find_program(LASTLIGHT_CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin")
if(NOT LASTLIGHT_CARGO)
  message(FATAL_ERROR "lastlight needs Rust's cargo; see https://rustup.rs")
endif()

list(APPEND lastlight_links pthread ${CMAKE_DL_LIBS} m)
lastlight_plain_links(lastlight_files ${lastlight_links})
lastlight_rpaths(lastlight_rpath_flags ${lastlight_files})

# build.rs reads these. They stay unset if empty, so that a plain `cargo build` can share the target folder.
function(lastlight_pass_flags variable)
  list(JOIN ARGN "|" flags)
  if(flags)
    set(lastlight_environment ${lastlight_environment} "${variable}=${flags}" PARENT_SCOPE)
  endif()
endfunction()
lastlight_pass_flags(LASTLIGHT_LINK_FLAGS ${lastlight_rpath_flags})
if(lastlight_hdf5_is_static)
  # A static HDF5 is seldom compiled to be position-independent. Rust has named the C library before these.
  lastlight_pass_flags(LASTLIGHT_PROGRAM_LINK_FLAGS -no-pie ${lastlight_files} -lc)
endif()

# `cmake -E env` takes its options first.
set(lastlight_unset ${lastlight_environment})
list(FILTER lastlight_unset INCLUDE REGEX "^--unset=")
list(FILTER lastlight_environment EXCLUDE REGEX "^--unset=")

include(cmake/Targets.cmake)
set(lastlight_output "${LASTLIGHT_CARGO_TARGET_DIR}/release")
set(lastlight_static_file "${lastlight_output}/liblastlight.a")
set(lastlight_shared_file "${lastlight_output}/liblastlight${CMAKE_SHARED_LIBRARY_SUFFIX}")
add_custom_target(lastlight_cargo ALL
  COMMAND "${CMAKE_COMMAND}" -E env ${lastlight_unset} --unset=RUSTC_WORKSPACE_WRAPPER ${lastlight_environment}
          "${LASTLIGHT_CARGO}" build --release --locked ${lastlight_features} --target-dir "${LASTLIGHT_CARGO_TARGET_DIR}"
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  BYPRODUCTS "${lastlight_static_file}" "${lastlight_shared_file}"
  USES_TERMINAL VERBATIM)

lastlight_import("${lastlight_output}" "${PROJECT_SOURCE_DIR}/include" "${PROJECT_SOURCE_DIR}/fortran/lastlight.f90" GLOBAL
                 "${lastlight_links}" "${lastlight_shared_links}")
add_dependencies(lastlight::lastlight lastlight_cargo)
add_dependencies(lastlight::shared lastlight_cargo)
