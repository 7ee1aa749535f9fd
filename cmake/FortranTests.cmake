# The Fortran example and the checks of the module, which `ctest -L fortran` runs.

include(CheckLanguage)
check_language(Fortran)
string(COMPARE NOTEQUAL "${CMAKE_Fortran_COMPILER}" NOTFOUND lastlight_has_fortran)
option(LASTLIGHT_FORTRAN_TESTS "Build the Fortran example and check the module" ${lastlight_has_fortran})
if(NOT LASTLIGHT_FORTRAN_TESTS)
  return()
endif()
enable_language(Fortran)

add_executable(fortran_example fortran/example.f90)
target_link_libraries(fortran_example PRIVATE lastlight::fortran)
if(CMAKE_Fortran_COMPILER_ID STREQUAL GNU)
  target_compile_options(fortran_example PRIVATE -std=f2018 -Wall -Wextra -Wpedantic -Wimplicit-interface -Werror)
endif()

add_test(NAME fortran_example COMMAND fortran_example)
add_test(NAME fortran_is_current COMMAND "${PROJECT_SOURCE_DIR}/fortran/generate" --check)
add_test(NAME fortran_layout
         COMMAND "${PROJECT_SOURCE_DIR}/tests/fortran/layout" "${CMAKE_C_COMPILER}" "${CMAKE_Fortran_COMPILER}")
set_tests_properties(fortran_example fortran_is_current fortran_layout PROPERTIES LABELS fortran)
