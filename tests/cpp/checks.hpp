// What the C++ tests share.
#ifndef TESTS_CHECKS_HPP
#define TESTS_CHECKS_HPP

#include <hdf5.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <lastlight.hpp>
#include <string>
#include <vector>

inline void require(bool condition, const char* text, int line) {
  if (condition) return;
  std::printf("line %d: %s does not hold\n", line, text);
  std::exit(1);
}

#define REQUIRE(condition) require(condition, #condition, __LINE__)

// A mesh and times of the host's own, which make these tests quick.
constexpr const char* quick_merger =
    "start = { time = 40, radius = 0.3819660112501053 }\n"
    "trace.end_time = -3\n"
    "record = { dt_fine = 0.1, dt_coarse = 1, t_fine = 0, t_coarse = 6 }\n"
    "mesh.level = 3\n";

// Whether the call throws an Error with this status and these words in its message.
template <typename Call>
bool refused(Call call, lastlight_status status, const std::vector<std::string>& words) {
  try {
    call();
  } catch (const lastlight::Error& error) {
    bool right = error.status() == status;
    for (const std::string& word : words) right = right && std::strstr(error.what(), word.c_str());
    if (!right) std::printf("status %d: %s\n", static_cast<int>(error.status()), error.what());
    return right;
  }
  return false;
}

inline void shell(const std::string& command) { REQUIRE(std::system(command.c_str()) == 0); }

inline std::vector<double> read_values(const char* path, const char* name) {
  const hid_t file = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT), dataset = H5Dopen2(file, name, H5P_DEFAULT);
  REQUIRE(dataset >= 0);
  const hid_t space = H5Dget_space(dataset);
  std::vector<double> values(static_cast<size_t>(H5Sget_simple_extent_npoints(space)));
  H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data());
  H5Sclose(space);
  H5Dclose(dataset);
  H5Fclose(file);
  return values;
}

// Whether two result files hold the same bits.
inline bool same_results(const char* first, const char* second) {
  for (const char* name : {"/times", "/generators/position", "/generators/momentum", "/joins/time", "/joins/kind",
                           "/horizon/area"}) {
    const std::vector<double> a = read_values(first, name), b = read_values(second, name);
    if (a.empty() || a.size() != b.size() || std::memcmp(a.data(), b.data(), a.size() * sizeof(double))) {
      std::printf("%s differs between %s and %s\n", name, first, second);
      return false;
    }
  }
  return true;
}

#endif
