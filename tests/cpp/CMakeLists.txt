lastlight_test(c_abi c_abi.c)
lastlight_test(c_abi_shared c_abi.c lastlight::shared)

if(LASTLIGHT_HDF5)
  lastlight_test(same_as_command_line same_as_command_line.cpp)
  target_include_directories(same_as_command_line SYSTEM PRIVATE ${HDF5_C_INCLUDE_DIRS})
  target_include_directories(same_as_command_line PRIVATE "${PROJECT_SOURCE_DIR}/cpp_examples")
  target_compile_definitions(same_as_command_line PRIVATE
    COMMAND_LINE="${lastlight_output}/lastlight" REPLAY="$<TARGET_FILE:replay>")
  add_dependencies(same_as_command_line replay)
endif()
