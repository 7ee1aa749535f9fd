// A spectral evolution that hands lastlight its slices as it makes them, and finds the event horizon at the end.
//
//   cmake -S . -B build && cmake --build build && build/cpp_examples/live [POINTS [MESH_LEVEL]]
//
// It writes the archive live_metric/, which `lastlight find` can read too, and checks the merger time against that of
// the same generators in the exact spacetime.

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <lastlight.hpp>
#include <string>

#include "spectral_code.hpp"

static double find_merger(lastlight::Finder& finder) {
  finder.step();
  finder.detect_joins();
  return finder.summary().merger_time;
}

int main(int argc, char** argv) try {
  const size_t points = argc > 1 ? std::strtoul(argv[1], nullptr, 10) : 15;
  lastlight::Options options;
  options.mesh_level = argc > 2 ? std::atoi(argv[2]) : 4;
  options.threads = 2;

  lastlight::Options live = options;
  live.run_text = example::run_settings;
  live.archive = "live_metric";
  lastlight::Finder finder(live);
  for (const double time : example::output_times()) {
    const example::SpectralSlice slice(time, points, false);
    finder.keep_region(slice.region());
    finder.feed_metric_slice(time, slice.patches());
  }
  finder.finish_feed();
  const double found = find_merger(finder);

  const std::string exact_run = std::string(example::exact_metric) + example::run_settings;
  options.run_text = exact_run.c_str();
  lastlight::Finder exact_finder(options);
  const double exact = find_merger(exact_finder);
  std::printf("merger at t = %.8f, which is %.1e from that in the exact spacetime\n", found, found - exact);
  return std::abs(found - exact) < 1e-5 ? 0 : 1;
} catch (const lastlight::Error& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
