// The replay example's slices, written as an archive, give the command line the same bits.

#include <fstream>

#include "checks.hpp"
#include "kastor_traschen.hpp"

namespace {

void write_attribute(hid_t place, const char* name, hid_t type, hsize_t count, const void* values) {
  const hid_t space = H5Screate_simple(1, &count, nullptr);
  const hid_t attribute = H5Acreate2(place, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
  H5Awrite(attribute, type, values);
  H5Aclose(attribute);
  H5Sclose(space);
}

void write_text(hid_t place, const char* name, const std::string& text) {
  const hid_t type = H5Tcopy(H5T_C_S1);
  H5Tset_size(type, text.size() + 1);
  write_attribute(place, name, type, 1, text.c_str());
  H5Tclose(type);
}

void write_field(hid_t patch, const char* name, const example::Slice& slice, size_t first, hsize_t components) {
  const hsize_t shape[4] = {components, slice.shape[2], slice.shape[1], slice.shape[0]};
  const hid_t space = components == 1 ? H5Screate_simple(3, shape + 1, nullptr) : H5Screate_simple(4, shape, nullptr);
  const hid_t dataset = H5Dcreate2(patch, name, H5T_NATIVE_DOUBLE, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
  H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, slice.field(first));
  H5Dclose(dataset);
  H5Sclose(space);
}

hid_t make_group(hid_t parent, const std::string& name) {
  return H5Gcreate2(parent, name.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
}

void write_archive(const char* path) {
  const hid_t file = H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT), slices = make_group(file, "slices");
  const int version = 1;
  write_text(file, "format", "lastlight-metric");
  write_text(file, "symmetry", "axial");
  write_attribute(file, "version", H5T_NATIVE_INT, 1, &version);
  for (const double time : example::slice_times()) {
    const example::Slice slice = example::make_slice(time);
    const hid_t group = make_group(slices, std::to_string(time)), patch = make_group(group, "box");
    const double spacing[3] = {slice.spacing, slice.spacing, slice.spacing};
    write_attribute(group, "time", H5T_NATIVE_DOUBLE, 1, &time);
    write_text(patch, "kind", "cartesian");
    write_attribute(patch, "origin", H5T_NATIVE_DOUBLE, 3, slice.origin);
    write_attribute(patch, "spacing", H5T_NATIVE_DOUBLE, 3, spacing);
    write_field(patch, "lapse", slice, 0, 1);
    write_field(patch, "shift", slice, 1, 3);
    write_field(patch, "spatial_metric", slice, 4, 6);
    H5Gclose(patch);
    H5Gclose(group);
  }
  H5Gclose(slices);
  H5Fclose(file);
}

}  // namespace

int main() {
  write_archive("same_metric.h5");
  std::ofstream("same.toml") << "metric = { source = 'file', path = 'same_metric.h5' }\n"
                             << "trace.end_time = " << example::first_time;
  shell("'" REPLAY "' same_replay.h5");
  shell("'" COMMAND_LINE "' find same.toml -o same_find.h5 --threads 1");
  REQUIRE(same_results("same_replay.h5", "same_find.h5"));
  for (const char* path : {"same_metric.h5", "same_replay.h5", "same_find.h5"}) std::remove(path);
  return 0;
}
