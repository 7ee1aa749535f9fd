lastlight_test(c_abi c_abi.c)
lastlight_test(c_abi_shared c_abi.c lastlight::shared)

if(LASTLIGHT_HDF5)
  # Each release's program, built anew, and built against that release's header as an old binary was.
  foreach(release 0.1 2026-12)
    set(released "${PROJECT_SOURCE_DIR}/tests/released/${release}")
    string(REGEX REPLACE "[.-]" "_" name "${release}")
    lastlight_test(source_of_${name} "${released}/host.c")
    lastlight_test(binary_of_${name} "${released}/host.c" lastlight::shared)
    target_include_directories(binary_of_${name} BEFORE PRIVATE "${released}/include")
  endforeach()

  foreach(name bssn_host busy_host hdf5_host manual random_calls real_orbit same_as_command_line spectral_merger)
    lastlight_test(${name} ${name}.cpp)
    target_include_directories(${name} SYSTEM PRIVATE ${HDF5_C_INCLUDE_DIRS})
    target_include_directories(${name} PRIVATE "${PROJECT_SOURCE_DIR}/cpp_examples")
    target_compile_definitions(${name} PRIVATE
      COMMAND_LINE="${lastlight_output}/lastlight" REPLAY="$<TARGET_FILE:replay>")
  endforeach()
  add_dependencies(same_as_command_line replay)
  lastlight_long_test(spectral_merger 70)
  lastlight_long_test(real_orbit 30)

  file(GLOB pages "${PROJECT_SOURCE_DIR}/README.md" "${PROJECT_SOURCE_DIR}/docs/*.md")
  add_custom_command(OUTPUT README-lastlight.cpp.txt DEPENDS ${pages}
                     COMMAND "${PROJECT_SOURCE_DIR}/scripts/extract-samples" . VERBATIM)
  add_custom_target(samples DEPENDS README-lastlight.cpp.txt)
  foreach(name manual real_orbit)
    add_dependencies(${name} samples)
    target_include_directories(${name} PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
  endforeach()
  set_tests_properties(real_orbit PROPERTIES SKIP_RETURN_CODE 77 COST 60)
endif()
