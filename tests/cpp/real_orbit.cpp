// The README's loop, with its default options, on a real orbiting merger. The host's files hold only z >= 0.

#include <algorithm>
#include <cmath>
#include <deque>
#include <stdexcept>

#include "checks.hpp"

namespace {

struct StoredSlice {
  double time;
  hid_t group;
};

// Those not yet fed, earliest first.
std::vector<StoredSlice> slices;
// The numbers of the slice that is being fed.
std::deque<std::vector<float>> fields;

template <typename T>
void read_attribute(hid_t place, const char* name, hid_t type, T* values) {
  const hid_t attribute = H5Aopen(place, name, H5P_DEFAULT);
  REQUIRE(H5Aread(attribute, type, values) >= 0);
  H5Aclose(attribute);
}

std::vector<hid_t> members(hid_t group) {
  H5G_info_t info;
  REQUIRE(H5Gget_info(group, &info) >= 0);
  std::vector<hid_t> all;
  for (hsize_t index = 0; index < info.nlinks; ++index) {
    all.push_back(H5Oopen_by_idx(group, ".", H5_INDEX_NAME, H5_ITER_INC, index, H5P_DEFAULT));
  }
  return all;
}

// Adds the mirror image of each component below it, with these signs, and notes the shape of the whole.
void read_mirrored(hid_t box, const char* name, const std::vector<float>& signs, lastlight_array* arrays, size_t* shape) {
  const hid_t dataset = H5Dopen2(box, name, H5P_DEFAULT), space = H5Dget_space(dataset);
  hsize_t lengths[4];
  const hsize_t* zyx = lengths + H5Sget_simple_extent_dims(space, lengths, nullptr) - 3;
  const size_t plane = zyx[1] * zyx[2], layers = zyx[0];
  std::vector<float> half(signs.size() * layers * plane);
  REQUIRE(H5Dread(dataset, H5T_NATIVE_FLOAT, H5S_ALL, H5S_ALL, H5P_DEFAULT, half.data()) >= 0);
  shape[0] = zyx[2], shape[1] = zyx[1], shape[2] = 2 * layers - 1;
  for (size_t component = 0; component < signs.size(); ++component) {
    fields.emplace_back(shape[2] * plane);
    for (size_t point = 0; point < layers * plane; ++point) {
      const float value = half[component * layers * plane + point];
      fields.back()[(layers - 1 - point / plane) * plane + point % plane] = signs[component] * value;
      fields.back()[(layers - 1) * plane + point] = value;
    }
    arrays[component] = lastlight::array(fields.back().data());
  }
  H5Sclose(space);
  H5Dclose(dataset);
}

bool has_earlier_slice() { return !slices.empty(); }

// The loop may ask for the time and for the patches in either order.
int asked = 0;
StoredSlice next_slice() {
  const StoredSlice next = slices.back();
  if (++asked % 2 == 0) slices.pop_back();
  return next;
}

double next_time() { return next_slice().time; }

std::vector<lastlight::Patch> next_patches() {
  fields.clear();
  std::vector<lastlight::Patch> patches;
  for (const hid_t box : members(next_slice().group)) {
    lastlight::Patch patch;
    read_attribute(box, "origin", H5T_NATIVE_DOUBLE, patch.origin);
    read_attribute(box, "spacing", H5T_NATIVE_DOUBLE, patch.spacing);
    read_attribute(box, "level", H5T_NATIVE_INT32, &patch.level);
    REQUIRE(patch.origin[2] == 0);
    read_mirrored(box, "lapse", {1}, &patch.lapse, patch.shape);
    read_mirrored(box, "shift", {1, 1, -1}, patch.shift, patch.shape);
    read_mirrored(box, "spatial_metric", {1, 1, -1, 1, -1, 1}, patch.spatial_metric, patch.shape);
    patch.origin[2] = -patch.spacing[2] * static_cast<double>(patch.shape[2] / 2);
    patches.push_back(patch);
    H5Oclose(box);
  }
  return patches;
}

}  // namespace

int main() {
  const char* data = std::getenv("LASTLIGHT_TEST_DATA");
  if (!data) {
    std::puts("skipped: this test needs orbit in the folder that LASTLIGHT_TEST_DATA names");
    return 77;
  }
  for (const char* name : {"1-inspiral.h5", "2-merger.h5", "3-ringdown.h5"}) {
    const hid_t file = H5Fopen((std::string(data) + "/orbit/" + name).c_str(), H5F_ACC_RDONLY, H5P_DEFAULT);
    for (const hid_t group : members(H5Gopen2(file, "slices", H5P_DEFAULT))) {
      slices.push_back({0, group});
      read_attribute(group, "time", H5T_NATIVE_DOUBLE, &slices.back().time);
    }
  }
  std::sort(slices.begin(), slices.end(), [](const StoredSlice& a, const StoredSlice& b) { return a.time < b.time; });

#include "README-lastlight.cpp.txt"

  // The independent tracer's merger time is good to 1e-5, and its first area to 1e-3. The two holes are alike.
  const std::vector<double> areas = finder.values("/horizon/pieces/area", 0, 1);
  std::printf("merger at t = %.6f +- %.1e, from areas of %.5f and %.5f\n", merger_time, summary.merger_time_error,
              areas.at(0), areas.at(1));
  REQUIRE(std::abs(merger_time - 13.68311) < std::min(1e-4, summary.merger_time_error + 1e-5));
  REQUIRE(std::abs((areas[0] + areas[1]) / 26.867 - 1) < 1e-3 && std::abs(areas[0] / areas[1] - 1) < 1e-4);
  REQUIRE(summary.warnings == 0 && summary.valid_until > 40 && finder.values("/working/rounds").size() > 4);
  return 0;
}
