# The oldest standards that the headers support, with strict warnings that reach into the headers too.
set(CMAKE_C_STANDARD 99)
set(CMAKE_CXX_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_NO_SYSTEM_FROM_IMPORTED ON)

# Some tests include hdf5.h, which includes mpi.h if HDF5 is parallel.
set(HDF5_C_INCLUDE_DIRS ${lastlight_hdf5_headers} ${HDF5_C_INCLUDE_DIRS})
if(lastlight_hdf5_is_parallel)
  list(APPEND HDF5_C_INCLUDE_DIRS ${MPI_C_INCLUDE_DIRS})
  add_compile_definitions(OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
endif()

option(LASTLIGHT_SANITIZE "Run the examples and tests under the address, leak and undefined-behaviour sanitizers" OFF)
if(LASTLIGHT_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer -O2)
  # Older sanitizers clash with the addresses that newer kernels choose for a position-independent program.
  add_link_options(-fsanitize=address,undefined -no-pie)
endif()

# For a whole merger, which the sanitizers' allocator slows threefold. The tests on a small hole make the same calls
# under them. CTest starts the costliest first.
function(lastlight_long_test name seconds)
  target_compile_options(${name} PRIVATE -fno-sanitize=all)
  target_link_options(${name} PRIVATE -fno-sanitize=all)
  set_tests_properties(${name} PROPERTIES COST ${seconds})
endfunction()

# lastlight_test(NAME SOURCE [LIBRARY]): a program that CTest runs.
function(lastlight_test name source)
  set(library lastlight::lastlight)
  if(ARGC GREATER 2)
    set(library ${ARGV2})
  endif()
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE ${library})
  target_compile_options(${name} PRIVATE -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror)
  add_test(NAME ${name} COMMAND ${name})
endfunction()
