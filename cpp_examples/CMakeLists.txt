lastlight_test(replay replay.cpp)
