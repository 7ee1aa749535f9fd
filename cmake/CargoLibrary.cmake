# Builds the library with cargo, as the targets lastlight::lastlight (static) and lastlight::shared.

find_program(LASTLIGHT_CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin")
if(NOT LASTLIGHT_CARGO)
  message(FATAL_ERROR "lastlight needs Rust's cargo; see https://rustup.rs")
endif()
set(lastlight_links pthread ${CMAKE_DL_LIBS} m)
set(lastlight_features --no-default-features)
set(lastlight_environment ${lastlight_extra_environment})

if(LASTLIGHT_HDF5)
  # A host that has chosen its HDF5 already keeps it: two copies in one program would clash.
  if(NOT HDF5_C_LIBRARIES)
    find_package(HDF5 COMPONENTS C)
  endif()
  if(NOT HDF5_C_LIBRARIES)
    message(FATAL_ERROR "lastlight found no HDF5. Install it, set HDF5_ROOT, or pass -DLASTLIGHT_HDF5=OFF.")
  endif()
  list(APPEND lastlight_links ${HDF5_C_LIBRARIES})
  # The default features include the command line.
  set(lastlight_features "")
  if(HDF5_ROOT)
    list(APPEND lastlight_environment "HDF5_DIR=${HDF5_ROOT}")
  endif()
endif()

list(APPEND lastlight_links ${lastlight_extra_links})
foreach(feature IN LISTS lastlight_extra_features)
  list(APPEND lastlight_features --features ${feature})
endforeach()

set(lastlight_output "${LASTLIGHT_CARGO_TARGET_DIR}/release")
set(lastlight_static_file "${lastlight_output}/liblastlight.a")
set(lastlight_shared_file "${lastlight_output}/liblastlight${CMAKE_SHARED_LIBRARY_SUFFIX}")
add_custom_target(lastlight_cargo ALL
  COMMAND "${CMAKE_COMMAND}" -E env ${lastlight_environment}
          "${LASTLIGHT_CARGO}" build --release --locked ${lastlight_features} --target-dir "${LASTLIGHT_CARGO_TARGET_DIR}"
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  BYPRODUCTS "${lastlight_static_file}" "${lastlight_shared_file}"
  USES_TERMINAL VERBATIM)

include(cmake/Targets.cmake)
lastlight_import("${lastlight_static_file}" "${lastlight_shared_file}" "${PROJECT_SOURCE_DIR}/include" GLOBAL
                 ${lastlight_links})
add_dependencies(lastlight::lastlight lastlight_cargo)
add_dependencies(lastlight::shared lastlight_cargo)
