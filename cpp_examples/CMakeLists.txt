lastlight_test(replay replay.cpp)
lastlight_test(callback callback.cpp)

if(LASTLIGHT_HDF5)
  lastlight_test(live live.cpp)
  add_test(NAME live_cleanup COMMAND "${CMAKE_COMMAND}" -E rm -rf live_metric)
  set_tests_properties(live PROPERTIES FIXTURES_REQUIRED live_archive COST 40)
  set_tests_properties(live_cleanup PROPERTIES FIXTURES_CLEANUP live_archive)
endif()
