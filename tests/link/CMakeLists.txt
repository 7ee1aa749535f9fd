# Linking lastlight must change nothing else in a program.

add_test(NAME link_symbols
         COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/symbols" "${lastlight_output}" "${PROJECT_SOURCE_DIR}/include/lastlight.h")

lastlight_test(link_keeps_libm keeps_libm.c)
target_compile_options(link_keeps_libm PRIVATE -fno-builtin)

get_filename_component(toolchain "${LASTLIGHT_CARGO}" DIRECTORY)
find_program(LASTLIGHT_RUSTC rustc HINTS "${toolchain}" REQUIRED)
set(neighbour "${CMAKE_CURRENT_BINARY_DIR}/libneighbour.a")
add_custom_command(OUTPUT "${neighbour}" DEPENDS neighbour.rs VERBATIM
  COMMAND "${LASTLIGHT_RUSTC}" --edition 2024 --crate-type staticlib -D warnings
          "${CMAKE_CURRENT_SOURCE_DIR}/neighbour.rs" -o "${neighbour}")
add_custom_target(neighbour DEPENDS "${neighbour}")
lastlight_test(link_before_rust beside_rust.c)
target_link_libraries(link_before_rust PRIVATE "${neighbour}")
lastlight_test(link_after_rust beside_rust.c "${neighbour}")
target_link_libraries(link_after_rust PRIVATE lastlight::lastlight)
add_dependencies(link_before_rust neighbour)
add_dependencies(link_after_rust neighbour)
