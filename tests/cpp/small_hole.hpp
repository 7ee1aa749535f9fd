// A small problem for each mode: a Schwarzschild hole of mass 1 in Kerr-Schild coordinates, from t = 0 to 4.
#ifndef TESTS_SMALL_HOLE_HPP
#define TESTS_SMALL_HOLE_HPP

#include <cmath>

#include "checks.hpp"

namespace hole {

// g_ab = eta_ab + (2 / r) l_a l_b with l_a = (1, x / r), as tt tx ty tz xx xy xz yy yz zz.
inline void metric(const double* x, double* fields) {
  const double r = std::sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2]), l[4] = {1, x[0] / r, x[1] / r, x[2] / r};
  for (size_t a = 0; a < 4; ++a) {
    for (size_t b = a; b < 4; ++b) *fields++ = (a != b ? 0 : a == 0 ? -1 : 1) + 2 / r * l[a] * l[b];
  }
}

inline int32_t interpolate(void*, double, size_t count, const double* points, double* values) {
  for (size_t i = 0; i < count; ++i) {
    const double* x = &points[3 * i];
    if (std::abs(x[0]) + std::abs(x[1]) + std::abs(x[2]) > 0.5) metric(x, &values[40 * i]);
  }
  return 0;
}

template <size_t side = 14>
lastlight::Patch box() {
  constexpr double spacing = 6.5 / (side - 1);
  static const std::vector<double> values = [] {
    std::vector<double> all(10 * side * side * side);
    for (size_t point = 0; point < side * side * side; ++point) {
      const auto at = [](size_t index) { return spacing * static_cast<double>(index % side) - 3.25; };
      const double x[3] = {at(point), at(point / side), at(point / side / side)};
      metric(x, &all[10 * point]);
    }
    return all;
  }();
  lastlight::Patch patch;
  for (size_t axis = 0; axis < 3; ++axis) {
    patch.shape[axis] = side;
    patch.origin[axis] = -3.25;
    patch.spacing[axis] = spacing;
  }
  for (size_t i = 0; i < 10; ++i) patch.spacetime_metric[i] = lastlight::array(&values[i], 10, 10 * side, 10 * side * side);
  return patch;
}

enum Mode { exact, replay, callback, live, modes };

// `archive` is used in live mode, and must outlive the options.
inline lastlight::Options options(int mode, const std::string& archive) {
  lastlight::Options options;
  if (mode == exact) options.run_text = "metric.source = 'kerr-schild'";
  if (mode == callback) {
    options.run_text = "metric = { source = 'callback', fields = 'spacetime', difference_step = 1e-3 }";
    options.metric_callback = interpolate;
  }
  if (mode == live) options.archive = archive.c_str();
  options.start_time = 4;
  options.end_time = 0;
  options.radius = 2.05;
  options.dt_fine = 0.8;
  options.tolerance = 1e-4;
  options.mesh_level = 1;
  return options;
}

inline void evolve(lastlight::Finder& finder) {
  for (int time = 0; time <= 4; ++time) finder.feed_metric_slice(time, {box()});
}

inline void finish(lastlight::Finder& finder) {
  for (auto progress = finder.step(); !progress.finished; progress = finder.step()) {
    if (progress.needs_slice_before < 1e-9) finder.finish_feed();
    else finder.feed_metric_slice(std::ceil(std::fmin(progress.needs_slice_before, 5)) - 1, {box()});
  }
  finder.detect_joins();
}

// The bytes of the main results.
inline std::string results(const lastlight::Finder& finder) {
  std::string bytes;
  for (const char* name : {"/generators/position", "/joins/time", "/horizon/area", "/horizon/area_error"}) {
    const std::vector<double> values = finder.values(name);
    bytes.append(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(double));
  }
  return bytes;
}

}  // namespace hole

#endif
