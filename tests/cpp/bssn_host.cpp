// A host with conformal variables and HDF5's oldest error handler, on a file system without locks.

#include <cerrno>

#include "small_hole.hpp"

// As on Cray's DVS, or NFS without a lock daemon. HDF5 finds this one before the C library's.
extern "C" int flock(int, int) noexcept { return errno = ENOLCK, -1; }

namespace {

constexpr size_t side = 14, points = side * side * side;

// Schwarzschild in Kerr-Schild coordinates: the lapse, the shift, the metric that goes with `kind`, and the factor.
std::vector<double> variables(int32_t kind) {
  std::vector<double> all(11 * points);
  for (size_t point = 0; point < points; ++point) {
    const auto at = [](size_t index) { return 0.5 * static_cast<double>(index % side) - 3.25; };
    const double x[3] = {at(point), at(point / side), at(point / side / side)};
    double g[10];
    hole::metric(x, g);
    const double determinant = 2 + g[0], chi = 1 / std::cbrt(determinant);
    all[point] = 1 / std::sqrt(determinant);
    for (size_t i = 1; i < 4; ++i) all[i * points + point] = g[i] / determinant;
    for (size_t i = 4; i < 10; ++i) all[i * points + point] = g[i] * (kind == LASTLIGHT_PHYSICAL ? 1 : chi);
    all[10 * points + point] = kind == LASTLIGHT_CONFORMAL_CHI ? chi
                               : kind == LASTLIGHT_CONFORMAL_W ? std::sqrt(chi)
                                                               : -std::log(chi) / 4;
  }
  return all;
}

lastlight::Patch patch_of(const std::vector<double>& all, int32_t kind) {
  lastlight::Patch patch;
  for (size_t axis = 0; axis < 3; ++axis) {
    patch.shape[axis] = side;
    patch.origin[axis] = -3.25;
    patch.spacing[axis] = 0.5;
    patch.shift[axis] = lastlight::array(&all[(1 + axis) * points]);
  }
  patch.lapse = lastlight::array(all.data());
  for (size_t i = 0; i < 6; ++i) patch.spatial_metric[i] = lastlight::array(&all[(4 + i) * points]);
  if (kind != LASTLIGHT_PHYSICAL) patch.conformal_factor = lastlight::array(&all[10 * points]);
  patch.conformal = kind;
  return patch;
}

std::vector<double> front(const lastlight::Patch& patch) {
  shell("rm -rf bssn_metric");
  const std::string archive = "bssn_metric";
  lastlight::Finder finder(hole::options(hole::live, archive));
  for (int time = 0; time <= 4; ++time) finder.feed_metric_slice(time, {patch});
  finder.finish_feed();
  hole::finish(finder);
  finder.write_result("bssn_metric/result.h5");
  return finder.values("/generators/position");
}

}  // namespace

int main() {
  int errors = 0;
#ifndef H5_NO_DEPRECATED_SYMBOLS
  H5Eset_auto1([](void* count) -> herr_t { return ++*static_cast<int*>(count), 0; }, &errors);
#else
  H5Eset_auto2(H5E_DEFAULT, [](hid_t, void* count) -> herr_t { return ++*static_cast<int*>(count), 0; }, &errors);
#endif
  const std::vector<double> expected = front(hole::box());
  for (int32_t kind : {LASTLIGHT_PHYSICAL, LASTLIGHT_CONFORMAL_CHI, LASTLIGHT_CONFORMAL_W, LASTLIGHT_CONFORMAL_PHI}) {
    const std::vector<double> all = variables(kind), found = front(patch_of(all, kind));
    REQUIRE(found.size() == expected.size());
    for (size_t i = 0; i < found.size(); ++i) REQUIRE(std::abs(found[i] - expected[i]) < 1e-11);
  }
  const std::vector<double> all = variables(LASTLIGHT_CONFORMAL_W);
  lastlight::Patch unnamed = patch_of(all, LASTLIGHT_CONFORMAL_W), absent = unnamed;
  unnamed.conformal = LASTLIGHT_PHYSICAL;
  absent.conformal_factor.data = nullptr;
  REQUIRE(refused([&] { front(unnamed); }, LASTLIGHT_INVALID_INPUT, {"conformal = 0"}));
  REQUIRE(refused([&] { front(absent); }, LASTLIGHT_NULL_POINTER, {"conformal_factor"}));

  REQUIRE(errors == 0);
  REQUIRE(H5Fopen("bssn_absent.h5", H5F_ACC_RDONLY, H5P_DEFAULT) < 0 && errors == 1);
  shell("rm -rf bssn_metric");
  return 0;
}
