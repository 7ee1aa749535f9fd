// The paper's scheme: g_ab and its 40 derivatives, interpolated in space on each of six slices and then in time.

#include "peer.hpp"

using Lanes = double __attribute__((vector_size(32)));
constexpr int nodes = points * points * points, vectors = 13;

// g_ab, then its derivatives along t, x, y and z, padded to whole vectors.
union Components {
  Lanes lanes[vectors];
  double numbers[4 * vectors];
};

static std::vector<Components> data;
static double node_table[points];

static void barycentric(double x, double* weights) {
  double sum = 0;
  for (int i = 0; i < points; ++i) {
    const double distance = x == node_table[i] ? 1e-100 : x - node_table[i];
    sum += weights[i] = (i % 2 ? -1 : 1) * (i % (points - 1) ? 1 : 0.5) / distance;
  }
  for (int i = 0; i < points; ++i) weights[i] /= sum;
}

static Components interpolate(double time, const Vector& x) {
  const Vector y = turned(x, -grid_rate * time);
  const int up = std::max_element(y.begin(), y.end(), [](double a, double b) { return std::abs(a) < std::abs(b); }) - y.begin();
  double along[3][points], weights[nodes], in_time[6];
  barycentric(2 * (std::sqrt(dot(y, y)) - inner_radius) / (outer_radius - inner_radius) - 1, along[0]);
  for (int i = 1; i < 3; ++i) barycentric(4 / M_PI * std::atan(y[(up + i) % 3] / std::abs(y[up])), along[i]);
  for (int row = 0; row < points * points; ++row) {
    for (int i = 0; i < points; ++i) weights[row * points + i] = along[1][row % points] * along[2][row / points] * along[0][i];
  }
  const int first = time_stencil(time, in_time);
  Components total{};
  for (int slice = 0; slice < 6; ++slice) {
    const Components* patch = &data[((first + slice) * 6 + 2 * up + (y[up] < 0)) * nodes];
    Lanes sums[vectors] = {};
    for (int i = 0; i < nodes; ++i) {
      for (int part = 0; part < vectors; ++part) sums[part] += weights[i] * patch[i].lanes[part];
    }
    for (int part = 0; part < vectors; ++part) total.lanes[part] += in_time[slice] * sums[part];
  }
  return total;
}

// With p^a = (1, dx/dt): dp_i/dt = g_ab,i p^a p^b / 2 for a momentum of unit p^0, less the part that only rescales it.
static void rates(const State& state, State& rate, double time) {
  const Components g = interpolate(time, {state[0], state[1], state[2]});
  const std::array<double, 10> fields = split(g.numbers);
  const Vector momentum{state[3], state[4], state[5]}, raised = times(symmetric(&fields[4]), momentum);
  const double speed = fields[0] / std::sqrt(dot(raised, momentum));
  Vector velocity, force;
  for (int i = 0; i < 3; ++i) rate[i] = velocity[i] = speed * raised[i] - fields[1 + i];
  for (int i = 0; i < 3; ++i) {
    const double* slopes = g.numbers + 20 + 10 * i;
    const double drag = dot({slopes[1], slopes[2], slopes[3]}, velocity);
    force[i] = (0.5 * slopes[0] + drag + 0.5 * dot(times(symmetric(slopes + 4), velocity), velocity)) / speed;
  }
  const double growth = dot(force, momentum) / dot(momentum, momentum);
  for (int i = 0; i < 3; ++i) rate[3 + i] = force[i] - growth * momentum[i];
}

int main(int, char** argv) {
  for (int i = 0; i < points; ++i) node_table[i] = node(i);
  // As for lastlight, evaluating the metric is not timed, and copying it from the host is.
  std::vector<Components> given(slice_count * 6 * nodes);
  for (size_t index = 0; index < given.size(); ++index) {
    const Vector x = wedge_node(index / nodes % 6, index % nodes, index / nodes / 6 * cadence);
    std::copy_n(metric(x).data(), 10, given[index].numbers);
    for (int axis = 0; axis < 3; ++axis) {
      for (const double step : {-1e-5, 1e-5}) {
        Vector beside = x;
        beside[axis] += step;
        const std::array<double, 10> g = metric(beside);
        for (int i = 0; i < 10; ++i) given[index].numbers[20 + 10 * axis + i] += g[i] / (2 * step);
      }
    }
  }
  const double began = seconds();
  data = given;
  return trace(argv, seconds() - began, rates);
}
