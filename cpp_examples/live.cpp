// A spectral evolution that hands lastlight its slices as it makes them, and finds the event horizon at the end.
//
//   cmake -S . -B build && cmake --build build && build/cpp_examples/live [POINTS]
//
// It writes the archive live_metric/, which `lastlight find` can read too, and checks the merger time against the exact one.

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <lastlight.hpp>

#include "spectral_code.hpp"

int main(int argc, char** argv) try {
  const size_t points = argc > 1 ? std::strtoul(argv[1], nullptr, 10) : 15;
  lastlight::Options options;
  options.archive = "live_metric";
  options.threads = 2;
  lastlight::Finder finder(options);
  for (const double time : example::output_times()) {
    const example::SpectralSlice slice(time, points, false);
    finder.keep_region(slice.region());
    finder.feed_metric_slice(time, slice.patches());
  }
  finder.finish_feed();
  finder.step();
  finder.detect_joins();

  const lastlight::Summary summary = finder.summary();
  std::printf("merger at t = %.8f +- %.0e (exact %.8f)\n%s", summary.merger_time, summary.merger_time_error,
              example::merger_time, finder.text("warnings").c_str());
  return summary.converged && std::abs(summary.merger_time - example::merger_time) < 1e-5 ? 0 : 1;
} catch (const lastlight::Error& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
