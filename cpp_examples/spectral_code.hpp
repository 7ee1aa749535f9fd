// Stands in for a spectral evolution code: Kastor and Traschen's merger on shells and blocks, in a dual frame.
//
// The holes rest at z = +-1/2 in a grid that turns and contracts. Each is excised inside a shell, which six wedges
// join to a cube. Ten curved blocks join the two cubes to a sphere, and shells fill the wave zone. The grid is rebuilt
// at t = 0 and t = 4, and at t = 10 it gives way to ringdown shells around one excision.
#ifndef EXAMPLE_SPECTRAL_CODE_HPP
#define EXAMPLE_SPECTRAL_CODE_HPP

#include <array>
#include <cmath>
#include <lastlight.hpp>
#include <list>
#include <string>
#include <vector>

#include "kastor_traschen.hpp"

namespace example {

constexpr double pi = 3.14159265358979323846;
constexpr double ringdown_time = 10;
constexpr double wave_zone_radius = 2.5;
constexpr int wave_zone_shells = 16;

inline std::vector<double> output_times() {
  std::vector<double> times{-3};
  while (times.back() < 40) times.push_back(times.back() + (times.back() < 14 ? 0.5 : 1));
  return times;
}

// Chebyshev-Lobatto points for blocks and radii, and Gauss-Legendre points for theta.
inline double node(int32_t basis, size_t axis, size_t index, size_t count) {
  const double j = static_cast<double>(index), n = static_cast<double>(count);
  if (basis == LASTLIGHT_CHEBYSHEV_LOBATTO) return -std::cos(pi * j / (n - 1));
  if (axis == 2) return 2 * pi * j / n;
  double z = std::cos(pi * (j + 0.75) / (n + 0.5));
  for (int iteration = 0; iteration < 6; ++iteration) {
    double value = 1, lower = 0;
    for (double l = 0; l < n; ++l) {
      const double next = ((2 * l + 1) * z * value - l * lower) / (l + 1);
      lower = value;
      value = next;
    }
    z -= value * (z * z - 1) / (n * (z * value - lower));
  }
  return std::acos(z);
}

// From components along a map's own axes to those along x, y and z.
inline Point along(int axis, double x, double y, double z) {
  const size_t up = static_cast<size_t>(std::abs(axis) - 1);
  Point point;
  point[(up + 1) % 3] = x;
  point[(up + 2) % 3] = y;
  point[up] = axis > 0 ? z : -z;
  return point;
}

inline double geometric_blend(double inner, double outer, double xi) {
  return inner * std::pow(outer / inner, (xi + 1) / 2);
}

inline double length(const Point& point) {
  return std::sqrt(point[0] * point[0] + point[1] * point[1] + point[2] * point[2]);
}

struct Subdomain {
  lastlight::Patch patch;
  std::string name;
  std::vector<double> values;

  // Where a logical point is in the grid frame. A block that is no standard map keeps its axis and centre there too.
  Point position(const double* xi) const {
    const lastlight_map& map = patch.map;
    Point point = along(map.axis, std::tan(pi / 4 * xi[1]), std::tan(pi / 4 * xi[2]), 1);
    double scale = 0.5;
    if (map.kind == LASTLIGHT_SHELL) {
      point = {{std::sin(xi[1]) * std::cos(xi[2]), std::sin(xi[1]) * std::sin(xi[2]), std::cos(xi[1])}};
      scale = geometric_blend(map.lower[0], map.upper[0], xi[0]);
    } else if (map.kind == LASTLIGHT_WEDGE) {
      scale = geometric_blend(map.lower[0] / length(point), map.upper[0], xi[0]);
    }
    for (size_t i = 0; i < 3; ++i) point[i] = map.center[i] + scale * point[i];
    if (map.kind != LASTLIGHT_NO_MAP) return point;
    scale = geometric_blend(1, wave_zone_radius / length(point), xi[0]);
    return {{scale * point[0], scale * point[1], scale * point[2]}};
  }

  static int32_t map_points(void* subdomain, size_t count, const double* logical, double* positions) {
    for (size_t i = 0; i < count; ++i) {
      const Point point = static_cast<const Subdomain*>(subdomain)->position(logical + 3 * i);
      std::copy(point.begin(), point.end(), positions + 3 * i);
    }
    return 0;
  }
};

// The state of the evolution at one time.
class SpectralSlice {
 public:
  SpectralSlice(double time, size_t resolution, bool with_derivatives) : time_(time), points_(resolution) {
    const bool ringdown = time >= ringdown_time;
    frame_.grid = (time >= 0) + (time >= 4) + ringdown;
    frame_.expansion = ringdown ? 1 : std::exp(hubble * time);
    // Each regrid starts the grid at another angle.
    angle_ = 0.1 * time + 0.7 * static_cast<double>(frame_.grid);
    frame_.rotation[0] = std::cos(angle_ / 2);
    frame_.rotation[3] = std::sin(angle_ / 2);
    if (!ringdown) {
      for (const double height : {-0.5, 0.5}) surround_hole(height, 0.02 * std::exp2(static_cast<double>(frame_.grid)));
    }
    double radius = ringdown ? 0.3 : wave_zone_radius;
    for (int shell = 0; shell < wave_zone_shells; ++shell, radius *= 1.7) add_shell(0, radius, radius * 1.7);
    for (Subdomain& subdomain : subdomains_) fill(subdomain, with_derivatives);
  }
  SpectralSlice(const SpectralSlice&) = delete;

  // They point into this object.
  std::vector<lastlight::Patch> patches() const {
    std::vector<lastlight::Patch> all;
    for (const Subdomain& subdomain : subdomains_) all.push_back(subdomain.patch);
    return all;
  }

  // The event horizon with a margin: a ball around each hole, which grows as they near each other.
  std::vector<lastlight_ball> region() const {
    const double height = 0.5 * std::exp(hubble * time_), radius = 0.45 + 0.5 * height;
    return {{{0, 0, -height}, radius}, {{0, 0, height}, radius}};
  }

 private:
  Subdomain& add(int32_t kind, int axis, double height) {
    subdomains_.emplace_back();
    lastlight::Patch& patch = subdomains_.back().patch;
    for (size_t i = 0; i < 3; ++i) {
      patch.bases[i] = LASTLIGHT_CHEBYSHEV_LOBATTO;
      patch.shape[i] = points_;
    }
    patch.map = {kind, axis, {0, 0, height}, {0, -pi / 4, -pi / 4}, {0, pi / 4, pi / 4}, {0, 0}, LASTLIGHT_LOGARITHMIC};
    patch.frame = &frame_;
    return subdomains_.back();
  }

  void add_shell(double height, double inner, double outer) {
    lastlight::Patch& shell = add(LASTLIGHT_SHELL, 3, height).patch;
    shell.bases[1] = shell.bases[2] = LASTLIGHT_HARMONIC;
    shell.shape[2] = 2 * points_ - 1;
    shell.map.lower[0] = inner;
    shell.map.upper[0] = outer;
  }

  void surround_hole(double height, double excision_radius) {
    const double shell_radius = 0.16 + excision_radius;
    add_shell(height, excision_radius, shell_radius);
    for (const int axis : {1, -1, 2, -2, 3, -3}) {
      lastlight_map& wedge = add(LASTLIGHT_WEDGE, axis, height).patch.map;
      wedge.lower[0] = shell_radius;
      wedge.upper[0] = 0.5;
      wedge.flatness[1] = 1;
      if (axis == (height > 0 ? -3 : 3)) continue;
      Subdomain& block = add(LASTLIGHT_NO_MAP, axis, height);
      block.name = (height > 0 ? "upper " : "lower ") + std::to_string(axis);
      block.patch.name = block.name.c_str();
      block.patch.map_callback = Subdomain::map_points;
      block.patch.user_data = &block;
    }
  }

  // The generalised harmonic g_ab and Phi_iab, stored point by point.
  void fill(Subdomain& subdomain, bool with_derivatives) const {
    lastlight::Patch& patch = subdomain.patch;
    std::vector<double> nodes[3];
    for (size_t axis = 0; axis < 3; ++axis) {
      const size_t count = patch.shape[axis];
      for (size_t i = 0; i < count; ++i) nodes[axis].push_back(node(patch.bases[axis], axis, i, count));
    }
    const ptrdiff_t stride = with_derivatives ? 40 : 10;
    const double cos = frame_.expansion * std::cos(angle_), sin = frame_.expansion * std::sin(angle_);
    for (const double third : nodes[2]) {
      for (const double second : nodes[1]) {
        for (const double first : nodes[0]) {
          const Point logical{{first, second, third}}, grid = subdomain.position(logical.data());
          const Point inertial{{cos * grid[0] - sin * grid[1], sin * grid[0] + cos * grid[1], frame_.expansion * grid[2]}};
          const std::array<double, 40> metric = spacetime_metric(time_, inertial);
          subdomain.values.insert(subdomain.values.end(), metric.begin(), metric.begin() + stride);
        }
      }
    }
    const ptrdiff_t row = stride * static_cast<ptrdiff_t>(patch.shape[0]);
    for (ptrdiff_t i = 0; i < stride; ++i) {
      (i < 10 ? patch.spacetime_metric[i] : patch.gradient[i / 10 - 1][i % 10]) =
          lastlight::array(subdomain.values.data() + i, stride, row, row * static_cast<ptrdiff_t>(patch.shape[1]));
    }
  }

  double time_, angle_;
  size_t points_;
  lastlight::Frame frame_;
  std::list<Subdomain> subdomains_;
};

}  // namespace example

#endif
