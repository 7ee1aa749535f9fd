// An analysis driver that replays a merger to lastlight, latest slice first, and checks the answer.
//
//   cmake -S . -B build && cmake --build build && build/cpp_examples/replay [RESULT.h5]
//
// The merger is Kastor and Traschen's: two holes of mass 1/2 on the z axis, whose horizons meet at a known time.
// A real driver would read its slices from disk where this one calls make_slice.

#include <cmath>
#include <cstdio>
#include <lastlight.hpp>

#include "kastor_traschen.hpp"

int main(int argc, char** argv) try {
  lastlight::Options options;
  options.end_time = example::first_time;
  options.symmetry = "axial";
  options.threads = 2;
  lastlight::Finder finder(options);

  const std::vector<double> times = example::slice_times();
  auto next = times.rbegin();
  while (!finder.step().finished) {
    if (next == times.rend()) {
      finder.finish_feed();
      continue;
    }
    const example::Slice slice = example::make_slice(*next);
    lastlight::Patch patch;
    for (size_t axis = 0; axis < 3; ++axis) {
      patch.shape[axis] = slice.shape[axis];
      patch.origin[axis] = slice.origin[axis];
      patch.spacing[axis] = slice.spacing;
    }
    patch.lapse = lastlight::array(slice.field(0));
    for (size_t i = 0; i < 3; ++i) patch.shift[i] = lastlight::array(slice.field(1 + i));
    for (size_t i = 0; i < 6; ++i) patch.spatial_metric[i] = lastlight::array(slice.field(4 + i));
    finder.feed_metric_slice(*next++, {patch});
  }
  finder.detect_joins();
  if (argc > 1) finder.write_result(argv[1]);

  const lastlight::Summary summary = finder.summary();
  const double final_area = finder.values("/horizon/area").back();
  std::printf("merger at t = %.6f +- %.0e (exact %.6f), final area %.5f (exact %.5f)\n%s", summary.merger_time,
              summary.merger_time_error, example::merger_time, final_area, example::final_area,
              finder.text("warnings").c_str());
  const bool right = std::abs(summary.merger_time - example::merger_time) < 1e-4 &&
                     std::abs(final_area / example::final_area - 1) < 1e-4;
  return summary.converged && right ? 0 : 1;
} catch (const lastlight::Error& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
