// What the peers share: one ray at a time, with its own Dormand-Prince steps.
#pragma once

#include <boost/numeric/odeint.hpp>
#include <cstdio>
#include <fstream>

#include "problem.hpp"

// The position, and the momentum one-form.
using State = std::array<double, 6>;
using Matrix = std::array<Vector, 3>;

inline Matrix symmetric(const double* m) { return {{{m[0], m[1], m[2]}, {m[1], m[3], m[4]}, {m[2], m[4], m[5]}}}; }
inline double dot(const Vector& a, const Vector& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
inline Vector times(const Matrix& m, const Vector& v) { return {dot(m[0], v), dot(m[1], v), dot(m[2], v)}; }

// From g_ab to the lapse, the shift and the inverse spatial metric.
inline std::array<double, 10> split(const double* g) {
  const double *m = g + 4, xx = m[3] * m[5] - m[4] * m[4], xy = m[2] * m[4] - m[1] * m[5], xz = m[1] * m[4] - m[2] * m[3];
  const double scale = 1 / (m[0] * xx + m[1] * xy + m[2] * xz);
  std::array<double, 10> fields{0, 0, 0, 0, xx, xy, xz, m[0] * m[5] - m[2] * m[2], m[1] * m[2] - m[0] * m[4], m[0] * m[3] - m[1] * m[1]};
  for (int i = 4; i < 10; ++i) fields[i] *= scale;
  const Vector lowered{g[1], g[2], g[3]}, shift = times(symmetric(&fields[4]), lowered);
  std::copy(shift.begin(), shift.end(), &fields[1]);
  fields[0] = std::sqrt(dot(shift, lowered) - g[0]);
  return fields;
}

// The Lagrange basis on the nodes 0 to 5, and its derivative.
inline void lagrange(double u, double* values, double* slopes) {
  constexpr double scales[6] = {-1. / 120, 1. / 24, -1. / 12, 1. / 12, -1. / 24, 1. / 120};
  for (int i = 0; i < 6; ++i) {
    double product = scales[i], slope = 0;
    for (int j = 0; j < 6; ++j) {
      if (j == i) continue;
      slope = slope * (u - j) + product;
      product *= u - j;
    }
    values[i] = product;
    slopes[i] = slope;
  }
}

// The first slice of the stencil in time, and the weights.
inline int time_stencil(double time, double* weights) {
  const int first = std::clamp(static_cast<int>(time / cadence) - 2, 0, slice_count - 6);
  double unused[6];
  lagrange(time / cadence - first, weights, unused);
  return first;
}

// peer TOLERANCE STARTS EVERY: traces one in EVERY of the start points. Prints the seconds that all would take, and
// the worst error. `setup` is the seconds that it took to lay the data out.
template <typename Rates>
int trace(char** argv, double setup, Rates rates) {
  namespace odeint = boost::numeric::odeint;
  std::ifstream file(argv[2], std::ios::binary);
  std::vector<Vector> starts;
  for (Vector start; file.read(reinterpret_cast<char*>(start.data()), sizeof start);) starts.push_back(start);
  const double began = seconds();
  double worst = 0, traced = 0;
  for (size_t index = 0; index < starts.size(); index += std::atoi(argv[3]), ++traced) {
    const Vector x = starts[index];
    Vector normal{x[0] / (equator * equator), x[1] / (equator * equator), x[2] / (horizon_radius * horizon_radius)};
    const double length = std::sqrt(dot(normal, times(symmetric(&split(metric(x).data())[4]), normal)));
    State state{x[0], x[1], x[2], normal[0] / length, normal[1] / length, normal[2] / length};
    auto stepper = odeint::make_controlled<odeint::runge_kutta_dopri5<State>>(std::atof(argv[1]), 0.0);
    odeint::integrate_adaptive(stepper, rates, state, duration, 0.0, -cadence);
    worst = std::max(worst, error(x, {state[0], state[1], state[2]}));
  }
  std::printf("%.4f %.3e\n", setup + (seconds() - began) * starts.size() / traced, worst);
  return 0;
}
