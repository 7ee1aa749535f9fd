// A host whose own interpolator gives lastlight the metric wherever it asks, with no slices and no files.
//
//   cmake -S . -B build && cmake --build build && build/cpp_examples/callback
//
// A real host would look the points up in its stored data where this one calls spacetime_metric.

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <lastlight.hpp>

#include "kastor_traschen.hpp"

static void interpolate(double time, size_t count, const double* points, double* values) {
  const double outer_boundary = 3;
  for (size_t i = 0; i < count; ++i) {
    const example::Point x{{points[3 * i], points[3 * i + 1], points[3 * i + 2]}};
    // A point outside the data is left as it came.
    if (x[0] * x[0] + x[1] * x[1] + x[2] * x[2] > outer_boundary * outer_boundary) continue;
    const std::array<double, 40> metric = example::spacetime_metric(time, x);
    std::copy(metric.begin(), metric.end(), values + 40 * i);
  }
}

int main() try {
  lastlight::Options options;
  options.run_text = "metric = { source = 'callback', fields = 'spacetime' }";
  options.start_time = example::last_time;
  options.end_time = example::first_time;
  lastlight::Finder finder(options, interpolate);
  finder.step();
  finder.detect_joins();

  const lastlight::Summary summary = finder.summary();
  std::printf("merger at t = %.6f +- %.0e (exact %.6f), from %zu generators\n", summary.merger_time,
              summary.merger_time_error, example::merger_time, summary.generators);
  return summary.converged && std::abs(summary.merger_time - example::merger_time) < 1e-4 ? 0 : 1;
} catch (const lastlight::Error& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
