// lastlight's stencils, six points along each axis and in time, on the same ten fields, for one ray at a time.

#include <cstring>

#include "peer.hpp"

using Lanes = double __attribute__((vector_size(32), aligned(8)));
constexpr size_t slice_size = 10 * box_side * box_side * box_side;

static std::vector<double> data;

static void rates(const State& state, State& rate, double time) {
  double in_time[6], values[3][6], slopes[3][6];
  int first[3];
  for (int axis = 0; axis < 3; ++axis) {
    const double cells = (state[axis] - box_origin) / box_spacing;
    first[axis] = std::clamp(static_cast<int>(cells) - 2, 0, box_side - 6);
    lagrange(cells - first[axis], values[axis], slopes[axis]);
  }
  const double* corner = &data[time_stencil(time, in_time) * slice_size + 10 * ((first[2] * box_side + first[1]) * box_side + first[0])];
  // The fields fill two and a half vectors. The last two lanes hold the next point's, and are ignored.
  Lanes sums[4][3] = {};
  for (int k = 0; k < 6; ++k) {
    Lanes plane[3][3] = {};
    for (int j = 0; j < 6; ++j) {
      const double* row = corner + 10 * (k * box_side + j) * box_side;
      for (int part = 0; part < 3; ++part) {
        Lanes value{}, slope{};
        for (int i = 0; i < 6; ++i) {
          Lanes now{};
          for (int slice = 0; slice < 6; ++slice) {
            now += in_time[slice] * *reinterpret_cast<const Lanes*>(row + slice * slice_size + 10 * i + 4 * part);
          }
          value += values[0][i] * now;
          slope += slopes[0][i] * now;
        }
        plane[0][part] += values[1][j] * value;
        plane[1][part] += values[1][j] * slope;
        plane[2][part] += slopes[1][j] * value;
      }
    }
    for (int part = 0; part < 3; ++part) {
      for (int kind = 0; kind < 3; ++kind) sums[kind][part] += values[2][k] * plane[kind][part];
      sums[3][part] += slopes[2][k] * plane[0][part];
    }
  }
  double fields[4][12];
  std::memcpy(fields, sums, sizeof fields);
  const Vector momentum{state[3], state[4], state[5]}, raised = times(symmetric(fields[0] + 4), momentum);
  const double norm = std::sqrt(dot(raised, momentum)), speed = fields[0][0] / norm;
  Vector force;
  for (int i = 0; i < 3; ++i) {
    const double* slope = fields[1 + i];
    const double bending = dot(times(symmetric(slope + 4), momentum), momentum);
    force[i] = (dot({slope[1], slope[2], slope[3]}, momentum) - slope[0] * norm - 0.5 * speed * bending) / box_spacing;
    rate[i] = speed * raised[i] - fields[0][1 + i];
  }
  const double growth = dot(force, momentum) / dot(momentum, momentum);
  for (int i = 0; i < 3; ++i) rate[3 + i] = force[i] - growth * momentum[i];
}

int main(int, char** argv) {
  // Slices that lie a whole number of pages apart would compete for the same sets of the cache.
  static_assert(slice_size * sizeof(double) % 4096 != 0);
  std::vector<std::array<double, 10>> given(slice_size / 10);
  for (size_t point = 0; point < given.size(); ++point) given[point] = metric(box_point(point));
  const double began = seconds();
  data.resize(slice_count * slice_size + 2);
  for (size_t point = 0; point < slice_count * given.size(); ++point) {
    std::copy_n(split(given[point % given.size()].data()).data(), 10, &data[10 * point]);
  }
  return trace(argv, seconds() - began, rates);
}
