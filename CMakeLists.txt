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

# Optional parts add cargo features and libraries to these lists.
set(lastlight_extra_features "")
set(lastlight_extra_links "")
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
  include(cmake/MpiTests.cmake)
endif()
