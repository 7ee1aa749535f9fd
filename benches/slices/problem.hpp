// The problem that lastlight and its peers share: generators on the horizon of a Kerr hole with spin along z, traced
// through slices of six turning wedges or of Cartesian boxes. They only turn about the spin, so the answer is known.
#pragma once

#include <algorithm>
#include <array>
#include <ctime>
#include <cmath>
#include <vector>

using Vector = std::array<double, 3>;

constexpr double spin = 0.7, duration = 20, cadence = 0.5;
constexpr int slice_count = 41;
const double horizon_radius = 1 + std::sqrt(1 - spin * spin), equator = std::hypot(horizon_radius, spin);

constexpr int points = 11;
constexpr double inner_radius = 1.4, outer_radius = 3, grid_rate = 0.05;
constexpr int wedge_axes[6] = {1, -1, 2, -2, 3, -3};

constexpr int box_side = 47, block_side = 16;
constexpr double box_spacing = 0.1, box_origin = -0.5 * box_spacing * (box_side - 1);

// Processor time, which other work on the machine disturbs least.
inline double seconds() {
  return static_cast<double>(std::clock()) / CLOCKS_PER_SEC;
}

inline Vector turned(const Vector& x, double angle) {
  const double cos = std::cos(angle), sin = std::sin(angle);
  return {cos * x[0] - sin * x[1], sin * x[0] + cos * x[1], x[2]};
}

// How far a generator at t = 0 is from where it should be.
inline double error(const Vector& start, const Vector& end) {
  const Vector exact = turned(start, -duration * spin / (equator * equator));
  return std::hypot(end[0] - exact[0], end[1] - exact[1], end[2] - exact[2]);
}

// g_ab as tt tx ty tz xx xy xz yy yz zz. Deep inside the hole, where no stencil reaches, it is flat.
inline std::array<double, 10> metric(const Vector& x) {
  const double half = 0.5 * (x[0] * x[0] + x[1] * x[1] + x[2] * x[2] - spin * spin);
  const double r2 = half + std::hypot(half, spin * x[2]), r = std::sqrt(r2), sum = r2 + spin * spin;
  if (r < 0.5) return {-1, 0, 0, 0, 1, 0, 0, 1, 0, 1};
  const double h = 2 * r * r2 / (r2 * r2 + spin * spin * x[2] * x[2]);
  const double l[4] = {1, (r * x[0] + spin * x[1]) / sum, (r * x[1] - spin * x[0]) / sum, x[2] / r};
  std::array<double, 10> g;
  for (int a = 0, i = 0; a < 4; ++a) {
    for (int b = a; b < 4; ++b) g[i++] = h * l[a] * l[b] + (a != b ? 0 : a == 0 ? -1 : 1);
  }
  return g;
}

inline double node(int index) { return -std::cos(M_PI * index / (points - 1)); }

// The inertial position of a node, counted with the radius fastest.
inline Vector wedge_node(int wedge, int index, double time) {
  const int axis = wedge_axes[wedge], up = std::abs(axis) - 1;
  const double radius = inner_radius + 0.5 * (node(index % points) + 1) * (outer_radius - inner_radius);
  const double a = std::tan(M_PI / 4 * node(index / points % points)), b = std::tan(M_PI / 4 * node(index / points / points));
  const double height = radius / std::sqrt(1 + a * a + b * b);
  Vector x;
  x[(up + 1) % 3] = a * height;
  x[(up + 2) % 3] = b * height;
  x[up] = axis > 0 ? height : -height;
  return turned(x, grid_rate * time);
}

inline Vector box_point(int index) {
  return {box_origin + box_spacing * (index % box_side), box_origin + box_spacing * (index / box_side % box_side),
          box_origin + box_spacing * (index / box_side / box_side)};
}
