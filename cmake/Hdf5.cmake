# Finds HDF5, and makes cargo use that very one: two copies in one program would clash.

if(NOT LASTLIGHT_HDF5)
  # The default features are HDF5 and the command line.
  list(APPEND lastlight_features --no-default-features)
  return()
endif()

# A host that has chosen its HDF5 already keeps it.
if(NOT HDF5_C_LIBRARIES)
  # Many modules set only HDF5_DIR, which FindHDF5 would pass over for the system's h5cc.
  if(NOT HDF5_ROOT AND NOT DEFINED ENV{HDF5_ROOT} AND IS_DIRECTORY "$ENV{HDF5_DIR}/include" AND DEFINED ENV{HDF5_DIR})
    set(HDF5_ROOT "$ENV{HDF5_DIR}")
  endif()
  # Debian's CMake looks in lib64 only if it is told to.
  get_property(lastlight_lib64 GLOBAL PROPERTY FIND_LIBRARY_USE_LIB64_PATHS)
  set_property(GLOBAL PROPERTY FIND_LIBRARY_USE_LIB64_PATHS TRUE)
  find_package(HDF5 COMPONENTS C)
  set_property(GLOBAL PROPERTY FIND_LIBRARY_USE_LIB64_PATHS ${lastlight_lib64})
endif()

lastlight_plain_links(lastlight_hdf5_links ${HDF5_C_LIBRARIES})
set(lastlight_hdf5_library ${lastlight_hdf5_links})
list(FILTER lastlight_hdf5_library INCLUDE REGEX "^/.*/libhdf5[^/]*$")
list(FILTER lastlight_hdf5_library EXCLUDE REGEX "[_-](hl|cpp|fortran|tools)[^/]*$")
set(lastlight_hdf5_config "")
foreach(folder IN LISTS HDF5_C_INCLUDE_DIRS HDF5_INCLUDE_DIRS HDF5_INCLUDE_DIR)
  # Red Hat's H5pubconf.h only includes the second.
  foreach(name H5pubconf-64.h H5pubconf.h)
    if(NOT lastlight_hdf5_config AND EXISTS "${folder}/${name}")
      set(lastlight_hdf5_config "${folder}/${name}")
      set(lastlight_hdf5_headers "${folder}")
    endif()
  endforeach()
endforeach()
if(NOT lastlight_hdf5_library OR NOT lastlight_hdf5_config)
  message(FATAL_ERROR "lastlight found no HDF5. Install it, set HDF5_ROOT, or pass -DLASTLIGHT_HDF5=OFF.")
endif()
list(GET lastlight_hdf5_library 0 lastlight_hdf5_library)
message(STATUS "lastlight uses the HDF5 ${lastlight_hdf5_library}")

file(STRINGS "${lastlight_hdf5_config}" lastlight_hdf5_is_parallel REGEX "^#define H5_HAVE_PARALLEL 1")
string(REGEX MATCH "\\.a$" lastlight_hdf5_is_static "${lastlight_hdf5_library}")
list(APPEND lastlight_links ${HDF5_C_LIBRARIES})
if(lastlight_hdf5_is_static)
  # The shared library leaves HDF5 to the program, so that there is still one copy.
  list(APPEND lastlight_shared_links ${HDF5_C_LIBRARIES})
endif()

# Whether this is the system's HDF5, which cargo finds unaided. A plain `cargo build` can then share its target folder.
function(lastlight_hdf5_is_default result)
  execute_process(COMMAND pkg-config --variable=libdir hdf5 OUTPUT_VARIABLE folder ERROR_QUIET OUTPUT_STRIP_TRAILING_WHITESPACE)
  execute_process(COMMAND pkg-config --libs-only-L hdf5 OUTPUT_VARIABLE flags ERROR_QUIET)
  if(flags MATCHES "^-L([^ \n]+)")
    set(folder "${CMAKE_MATCH_1}")
  endif()
  get_filename_component(default "${folder}/libhdf5.so" REALPATH)
  get_filename_component(found "${lastlight_hdf5_library}" REALPATH)
  lastlight_is_system_library(is_default "${found}")
  if(NOT found STREQUAL default)
    set(is_default FALSE)
  endif()
  set(${result} ${is_default} PARENT_SCOPE)
endfunction()

# The hdf5-metno-sys crate knows one layout: include/H5pubconf.h and lib/libhdf5.so under HDF5_DIR. This makes it.
function(lastlight_hdf5_prefix result)
  # The crate is rebuilt only if HDF5_DIR changes, so each HDF5 gets a name of its own.
  file(READ "${lastlight_hdf5_config}" config)
  string(MD5 hash "${lastlight_hdf5_library}${config}")
  set(prefix "${PROJECT_BINARY_DIR}/hdf5-${hash}")
  file(MAKE_DIRECTORY "${prefix}/include" "${prefix}/lib")
  file(CREATE_LINK "${lastlight_hdf5_config}" "${prefix}/include/H5pubconf.h" SYMBOLIC)
  if(lastlight_hdf5_is_static)
    # The crate's -lhdf5 gets an empty archive; the real one comes later, with the libraries that it needs.
    file(WRITE "${prefix}/lib/libhdf5.a" "!<arch>\n")
    set(version_from "-I${prefix}/include" "${PROJECT_SOURCE_DIR}/cmake/hdf5_version.c")
  else()
    file(CREATE_LINK "${lastlight_hdf5_library}" "${prefix}/lib/libhdf5.so" SYMBOLIC)
    # Loaded through that link, an HDF5 would miss the libraries that it expects beside itself.
    lastlight_rpaths(rpaths ${lastlight_hdf5_links})
    set(version_from -Wl,--no-as-needed "${lastlight_hdf5_library}" ${rpaths})
  endif()

  # The crate loads a library to ask for its version. It tries this name too, which the linker does not.
  execute_process(COMMAND "${CMAKE_C_COMPILER}" -shared -fPIC ${version_from} -o "${prefix}/lib/libhdf5.dylib"
                  RESULT_VARIABLE failed ERROR_VARIABLE errors)
  if(failed)
    message(FATAL_ERROR "lastlight could not use ${lastlight_hdf5_library}: ${errors}")
  endif()
  set(${result} "${prefix}" PARENT_SCOPE)
endfunction()

list(APPEND lastlight_environment --unset=HDF5_VERSION)
lastlight_hdf5_is_default(lastlight_is_default)
if(lastlight_is_default)
  list(APPEND lastlight_environment --unset=HDF5_DIR)
else()
  lastlight_hdf5_prefix(lastlight_prefix)
  list(APPEND lastlight_environment "HDF5_DIR=${lastlight_prefix}")
endif()
