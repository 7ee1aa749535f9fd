cmake_minimum_required(VERSION 3.18)
project(lastlight VERSION 0.1.0 LANGUAGES C CXX)

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" lastlight_is_top_level)
option(LASTLIGHT_HDF5 "Read metric archives and write result files" ON)
option(LASTLIGHT_TESTS "Build the examples and tests" ${lastlight_is_top_level})
option(LASTLIGHT_INSTALL "Add the rules that install lastlight" ${lastlight_is_top_level})
set(LASTLIGHT_CARGO_TARGET_DIR "${PROJECT_BINARY_DIR}/cargo" CACHE PATH "Where cargo builds the library")

if(lastlight_is_top_level AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

# HDF5 and MPI add to these lists.
set(lastlight_features "")      # cargo's arguments
set(lastlight_environment "")   # cargo's environment, as `cmake -E env` takes it
set(lastlight_links "")         # what a program links after the static library
set(lastlight_shared_links "")  # and after the shared one
include(cmake/Links.cmake)
include(cmake/Hdf5.cmake)
include(cmake/Mpi.cmake)
include(cmake/CargoLibrary.cmake)

if(LASTLIGHT_INSTALL)
  include(cmake/Install.cmake)
endif()

if(LASTLIGHT_TESTS)
  enable_testing()
  include(cmake/Testing.cmake)
  add_subdirectory(cpp_examples)
  add_subdirectory(tests/cpp)
  add_subdirectory(tests/link)
  include(cmake/FortranTests.cmake)
  include(cmake/MpiTests.cmake)
endif()
