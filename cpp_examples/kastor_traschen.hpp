// Stands in for an evolution code's output: Kastor and Traschen's merger of two holes on the z axis.
#ifndef EXAMPLE_KASTOR_TRASCHEN_HPP
#define EXAMPLE_KASTOR_TRASCHEN_HPP

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

namespace example {

constexpr double hubble = -0.2;
constexpr double merger_time = -1.50471242;
constexpr double final_area = 23.9996323;

constexpr double first_time = -3, last_time = 40;

// The same merger from lastlight's own formula.
constexpr const char* exact_metric =
    "metric.source = 'kastor-traschen'\n"
    "metric.holes = [{ mass = 0.5, position = [0, 0, 0.5] }, { mass = 0.5, position = [0, 0, -0.5] }]\n";

using Point = std::array<double, 3>;

// g_ab as tt tx ty tz xx xy xz yy yz zz, and then its derivatives along x, y and z.
inline std::array<double, 40> spacetime_metric(double time, const Point& x) {
  const double height = 0.5 * std::exp(hubble * time);
  double omega = 1;
  Point slope{};
  for (const double hole : {-height, height}) {
    const Point offset{{x[0], x[1], x[2] - hole}};
    const double squared = offset[0] * offset[0] + offset[1] * offset[1] + offset[2] * offset[2];
    const double term = 0.5 / std::sqrt(squared);
    omega += term;
    for (size_t i = 0; i < 3; ++i) slope[i] -= term * offset[i] / squared;
  }
  const double speed_squared = hubble * hubble * (x[0] * x[0] + x[1] * x[1] + x[2] * x[2]), factor = omega * omega;
  std::array<double, 40> g{};
  for (size_t part = 0; part < 4; ++part) {
    double* fields = &g[10 * part];
    const double change = part == 0 ? factor : 2 * omega * slope[part - 1];
    fields[0] = change * speed_squared + (part == 0 ? -1 / factor : change / (factor * factor));
    fields[4] = fields[7] = fields[9] = change;
    for (size_t i = 0; i < 3; ++i) fields[1 + i] = -hubble * x[i] * change;
    if (part == 0) continue;
    fields[0] += 2 * hubble * hubble * x[part - 1] * factor;
    fields[part] -= hubble * factor;
  }
  return g;
}

// Ascending, and closer together around the merger.
inline std::vector<double> slice_times() {
  std::vector<double> times{-3};
  while (times.back() < 40) times.push_back(times.back() + (times.back() < 4 ? 0.125 : times.back() < 12 ? 0.25 : 0.5));
  return times;
}

struct Slice {
  size_t shape[3];
  double origin[3];
  double spacing;
  // The lapse, the shift and the spatial metric, one component after another, with x fastest.
  std::vector<double> values;

  size_t points() const { return shape[0] * shape[1] * shape[2]; }
  const double* field(size_t index) const { return &values[index * points()]; }
};

// alpha = 1 / Omega, beta = -H x, gamma = Omega^2 delta, on a shrinking box in the half plane y = 0, x > 0.
inline Slice make_slice(double time) {
  const double spacing = 0.0125, height = 0.5 * std::exp(hubble * time);
  const size_t half = static_cast<size_t>((std::max(height, 0.2) + 0.4) / spacing);
  Slice slice{{44, 1, 2 * half}, {spacing / 2, 0, (0.5 - static_cast<double>(half)) * spacing}, spacing, {}};
  slice.values.resize(10 * slice.points());
  for (size_t point = 0; point < slice.points(); ++point) {
    const double x = slice.origin[0] + static_cast<double>(point % slice.shape[0]) * spacing;
    const double z = slice.origin[2] + static_cast<double>(point / slice.shape[0]) * spacing;
    const double omega = 1 + 0.5 / std::hypot(x, z - height) + 0.5 / std::hypot(x, z + height);
    const double squared = omega * omega;
    const double fields[10] = {1 / omega, -hubble * x, 0, -hubble * z, squared, 0, 0, squared, 0, squared};
    for (size_t field = 0; field < 10; ++field) slice.values[field * slice.points() + point] = fields[field];
  }
  return slice;
}

}  // namespace example

#endif
