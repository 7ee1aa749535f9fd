# Finds MPI, and makes cargo use that very one.

option(LASTLIGHT_MPI "Share a finder between MPI ranks" OFF)
if(NOT LASTLIGHT_MPI AND NOT lastlight_hdf5_is_parallel)
  return()
endif()

# A host that has chosen its MPI already keeps it.
if(NOT MPI_C_FOUND)
  find_package(MPI COMPONENTS C)
endif()
if(NOT MPI_C_FOUND AND LASTLIGHT_MPI)
  message(FATAL_ERROR "lastlight found no MPI. Install it, set MPI_C_COMPILER, or pass -DLASTLIGHT_MPI=OFF.")
elseif(NOT MPI_C_FOUND)
  message(FATAL_ERROR "lastlight found a parallel HDF5 but not its MPI. Set MPI_C_COMPILER, or choose a serial HDF5.")
endif()
list(APPEND lastlight_links ${MPI_C_LIBRARIES})
if(lastlight_hdf5_is_parallel AND lastlight_hdf5_is_static)
  list(APPEND lastlight_shared_links ${MPI_C_LIBRARIES})
endif()
if(NOT LASTLIGHT_MPI)
  return()
endif()
list(APPEND lastlight_features --features mpi)

# The mpi crate asks `$MPICC -show` for its flags. This writes a wrapper that answers with what CMake found.
function(lastlight_mpi_wrapper result hash)
  set(includes "")
  foreach(folder IN LISTS MPI_C_INCLUDE_DIRS)
    string(APPEND includes " '-I${folder}'")
  endforeach()
  set(libraries "")
  foreach(library IN LISTS MPI_C_LIBRARIES)
    if(library MATCHES "^(/.*)/lib([^/]+)\\.(so|a)(\\.[0-9.]+)?$")
      # Linked under a folder of its own, since its real one may hold another HDF5.
      set(folder "${PROJECT_BINARY_DIR}/mpi-${hash}/lib")
      file(MAKE_DIRECTORY "${folder}")
      file(CREATE_LINK "${library}" "${folder}/lib${CMAKE_MATCH_2}.${CMAKE_MATCH_3}" SYMBOLIC)
      string(APPEND libraries " '-L${folder}' -l${CMAKE_MATCH_2}")
    endif()
  endforeach()
  set(arguments [["$@"]])
  configure_file(cmake/mpicc.in "mpi-${hash}/mpicc" @ONLY)
  set(${result} "${PROJECT_BINARY_DIR}/mpi-${hash}/mpicc" PARENT_SCOPE)
endfunction()

# The crate does not notice another MPI, but is rebuilt when its C flags change.
string(MD5 lastlight_mpi_hash "${PROJECT_BINARY_DIR}${MPI_C_COMPILER}${MPI_C_INCLUDE_DIRS}${MPI_C_LIBRARIES}")
list(APPEND lastlight_environment "HOST_CFLAGS=-DLASTLIGHT_MPI_${lastlight_mpi_hash}")
if(MPI_C_LIBRARIES)
  lastlight_mpi_wrapper(lastlight_mpicc ${lastlight_mpi_hash})
  # The crate would prefer these two.
  list(APPEND lastlight_environment --unset=MPI_PKG_CONFIG --unset=CRAY_MPICH_DIR "MPICC=${lastlight_mpicc}")
else()
  # The C compiler brings MPI by itself: it is mpicc, or Cray's, which the crate knows by CRAY_MPICH_DIR.
  list(APPEND lastlight_environment --unset=MPI_PKG_CONFIG "MPICC=${MPI_C_COMPILER}")
endif()
