lastlight_test(c_abi c_abi.c)
lastlight_test(c_abi_shared c_abi.c lastlight::shared)

if(LASTLIGHT_HDF5)
  foreach(name hdf5_host same_as_command_line spectral_merger)
    lastlight_test(${name} ${name}.cpp)
    target_include_directories(${name} SYSTEM PRIVATE ${HDF5_C_INCLUDE_DIRS})
    target_include_directories(${name} PRIVATE "${PROJECT_SOURCE_DIR}/cpp_examples")
    target_compile_definitions(${name} PRIVATE
      COMMAND_LINE="${lastlight_output}/lastlight" REPLAY="$<TARGET_FILE:replay>")
  endforeach()
  add_dependencies(same_as_command_line replay)
endif()
