// ours spectral|cartesian TOLERANCE LEVEL STARTS: traces the problem with lastlight on one thread, writes the start
// points to the file STARTS for the peer, and prints the seconds and the worst error.
// ours archive FOLDER SLICES: writes the wedges as a live archive.

#include <cstdio>
#include <fstream>
#include <lastlight.hpp>
#include <string>

#include "problem.hpp"

// Returns the seconds that lastlight took.
static double feed(lastlight::Finder& finder, bool spectral, double time) {
  const ptrdiff_t side = spectral ? points : box_side, count = side * side * side;
  std::vector<lastlight::Patch> patches(spectral ? 6 : 1);
  std::vector<std::array<double, 10>> values(patches.size() * count);
  lastlight::Frame frame;
  frame.rotation[0] = std::cos(grid_rate * time / 2);
  frame.rotation[3] = std::sin(grid_rate * time / 2);
  for (size_t index = 0; index < patches.size(); ++index) {
    lastlight::Patch& patch = patches[index];
    for (int i = 0; i < count; ++i) values[index * count + i] = metric(spectral ? wedge_node(index, i, time) : box_point(i));
    for (int i = 0; i < 10; ++i) {
      patch.spacetime_metric[i] = lastlight::array(&values[index * count][i], 10, 10 * side, 10 * side * side);
    }
    std::fill_n(patch.shape, 3, side);
    std::fill_n(patch.origin, 3, box_origin);
    std::fill_n(patch.spacing, 3, box_spacing);
    if (!spectral) continue;
    std::fill_n(patch.bases, 3, LASTLIGHT_CHEBYSHEV_LOBATTO);
    patch.map = {LASTLIGHT_WEDGE, wedge_axes[index], {}, {inner_radius, -M_PI / 4, -M_PI / 4},
                 {outer_radius, M_PI / 4, M_PI / 4}, {}, LASTLIGHT_LINEAR};
    patch.frame = &frame;
  }
  const double began = seconds();
  finder.feed_metric_slice(time, patches);
  return seconds() - began;
}

int main(int, char** argv) {
  const std::string mode = argv[1];
  lastlight::Options options;
  if (mode == "archive") {
    options.archive = argv[2];
    lastlight::Finder finder(options);
    for (int slice = 0, count = std::stoi(argv[3]); slice < count; ++slice) feed(finder, true, duration * slice / (count - 1));
    return 0;
  }
  options.tolerance = std::stod(argv[2]);
  options.mesh_level = std::stoi(argv[3]);
  options.semi_axes[0] = options.semi_axes[1] = equator;
  options.semi_axes[2] = horizon_radius;
  options.end_time = 0;
  options.dt_fine = 2;
  lastlight::Finder finder(options);
  double tracing = 0, feeding = 0;
  for (int slice = slice_count - 1; slice >= 0; --slice) {
    feeding += feed(finder, mode == "spectral", slice * cadence);
    if (slice == 0) finder.finish_feed();
    const double began = seconds();
    finder.step();
    tracing += seconds() - began;
  }
  const std::vector<double> ends = finder.values("/generators/position", 0, 1);
  const std::vector<double> starts = finder.values("/generators/position", finder.shape("/times")[0] - 1, 1);
  std::ofstream(argv[4], std::ios::binary).write(reinterpret_cast<const char*>(starts.data()), 8 * starts.size());
  double worst = 0;
  for (size_t i = 0; i < ends.size(); i += 3) {
    const double miss = error({starts[i], starts[i + 1], starts[i + 2]}, {ends[i], ends[i + 1], ends[i + 2]});
    worst = miss <= worst ? worst : miss;
  }
  std::printf("%.4f %.3e %.4f\n", tracing, worst, feeding);
}
