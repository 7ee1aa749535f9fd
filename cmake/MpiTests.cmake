# The MPI example and tests, which `ctest -L mpi` runs and the target mpi_programs builds.
if(NOT LASTLIGHT_MPI OR NOT LASTLIGHT_HDF5)
  return()
endif()

add_custom_target(mpi_programs)
foreach(source cpp_examples/mpi.cpp tests/mpi/host.cpp tests/mpi/single.cpp)
  get_filename_component(name ${source} NAME_WE)
  add_executable(lastlight_${name} ${source})
  target_link_libraries(lastlight_${name} PRIVATE lastlight::lastlight)
  target_include_directories(lastlight_${name} PRIVATE cpp_examples tests/cpp)
  target_include_directories(lastlight_${name} SYSTEM PRIVATE ${MPI_C_INCLUDE_DIRS} ${HDF5_C_INCLUDE_DIRS})
  target_compile_definitions(lastlight_${name} PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
  target_compile_options(lastlight_${name} PRIVATE -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror)
  add_dependencies(mpi_programs lastlight_${name})
endforeach()

set(launch "${MPIEXEC_EXECUTABLE}" ${MPIEXEC_PREFLAGS} ${MPIEXEC_NUMPROC_FLAG})
add_test(NAME mpi_example COMMAND ${launch} 2 $<TARGET_FILE:lastlight_mpi> 13)
add_test(NAME mpi_host COMMAND ${launch} 3 $<TARGET_FILE:lastlight_host>)
add_test(NAME mpi_single COMMAND ${launch} 2 $<TARGET_FILE:lastlight_single>)
add_test(NAME mpi_command COMMAND "${PROJECT_SOURCE_DIR}/tests/mpi/command" "${lastlight_output}/lastlight" ${launch})
add_test(NAME mpi_cleanup COMMAND "${CMAKE_COMMAND}" -E rm -rf mpi_metric)
set_tests_properties(mpi_example PROPERTIES FIXTURES_REQUIRED mpi_archive)
set_tests_properties(mpi_cleanup PROPERTIES FIXTURES_CLEANUP mpi_archive)

# Open MPI's leave to run as root and on more ranks than cores. A hang fails by the timeout.
set(leave OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
          PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe)
set_tests_properties(mpi_example mpi_host mpi_single mpi_command PROPERTIES LABELS mpi
                     TIMEOUT 300 ENVIRONMENT "${leave}")
