// ours spectral|cartesian|blocks TOLERANCE LEVEL STARTS: traces the problem with lastlight on one thread, writes the
// start points to the file STARTS for the peer, and prints the seconds with feeding, the worst error, and those of feeding.
// ours archive FOLDER SLICES: writes the wedges as a live archive.
// ours levels FOLDER SLICES: writes nested boxes as one.
// ours pass FOLDER LEVEL: traces through an archive, and prints the seconds with opening it, and the worst error.

#include <cstdio>
#include <fstream>
#include <lastlight.hpp>
#include <string>

#include "problem.hpp"

using Values = std::vector<std::array<double, 10>>;

// A cube of points, whose values lie in rows and planes of `side`.
static lastlight::Patch cube(const std::array<double, 10>& first, ptrdiff_t side) {
  lastlight::Patch patch;
  for (int i = 0; i < 10; ++i) patch.spacetime_metric[i] = lastlight::array(&first[i], 10, 10 * side, 10 * side * side);
  std::fill_n(patch.shape, 3, side);
  return patch;
}

// These return the seconds that lastlight took.
static double feed(lastlight::Finder& finder, double time, const std::vector<lastlight::Patch>& patches) {
  const double began = seconds();
  finder.feed_metric_slice(time, patches);
  return seconds() - began;
}

static double feed_wedges(lastlight::Finder& finder, double time) {
  constexpr int count = points * points * points;
  Values values(6 * count);
  std::vector<lastlight::Patch> patches;
  lastlight::Frame frame;
  frame.rotation[0] = std::cos(grid_rate * time / 2);
  frame.rotation[3] = std::sin(grid_rate * time / 2);
  for (int index = 0; index < 6; ++index) {
    for (int i = 0; i < count; ++i) values[index * count + i] = metric(wedge_node(index, i, time));
    lastlight::Patch& patch = patches.emplace_back(cube(values[index * count], points));
    std::fill_n(patch.bases, 3, LASTLIGHT_CHEBYSHEV_LOBATTO);
    patch.map = {LASTLIGHT_WEDGE, wedge_axes[index], {}, {inner_radius, -M_PI / 4, -M_PI / 4},
                 {outer_radius, M_PI / 4, M_PI / 4}, {}, LASTLIGHT_LINEAR};
    patch.frame = &frame;
  }
  return feed(finder, time, patches);
}

// The box, in blocks of at most `side` points with no ghosts.
static double feed_box(lastlight::Finder& finder, double time, int side) {
  static Values values;
  while (values.size() < box_side * box_side * box_side) values.push_back(metric(box_point(values.size())));
  const int across = (box_side + side - 1) / side;
  std::vector<lastlight::Patch> patches;
  for (int index = 0; index < across * across * across; ++index) {
    const int low[3] = {index % across * side, index / across % across * side, index / across / across * side};
    lastlight::Patch& patch = patches.emplace_back(cube(values[(low[2] * box_side + low[1]) * box_side + low[0]], box_side));
    for (int axis = 0; axis < 3; ++axis) {
      patch.shape[axis] = std::min(side, box_side - low[axis]);
      patch.origin[axis] = box_origin + low[axis] * box_spacing;
      patch.spacing[axis] = box_spacing;
    }
  }
  return feed(finder, time, patches);
}

// Four levels of 64 points a side, of which the finest just holds the horizon.
static void write_levels(lastlight::Finder& finder, int slices) {
  constexpr int side = 64;
  std::vector<Values> values(4, Values(side * side * side));
  std::vector<lastlight::Patch> patches;
  for (int level = 0; level < 4; ++level) {
    const double spacing = 0.6 / (1 << level), origin = -0.5 * spacing * (side - 1);
    for (int i = 0; i < side * side * side; ++i) {
      values[level][i] = metric({origin + spacing * (i % side), origin + spacing * (i / side % side), origin + spacing * (i / side / side)});
    }
    lastlight::Patch& patch = patches.emplace_back(cube(values[level][0], side));
    std::fill_n(patch.origin, 3, origin);
    std::fill_n(patch.spacing, 3, spacing);
    patch.level = level;
  }
  for (int slice = 0; slice < slices; ++slice) feed(finder, duration * slice / (slices - 1), patches);
}

int main(int, char** argv) {
  const std::string mode = argv[1];
  lastlight::Options options;
  if (mode == "archive" || mode == "levels") {
    options.archive = argv[2];
    lastlight::Finder finder(options);
    const int count = std::stoi(argv[3]);
    if (mode == "levels") write_levels(finder, count);
    for (int slice = 0; mode == "archive" && slice < count; ++slice) feed_wedges(finder, duration * slice / (count - 1));
    return 0;
  }
  const bool fed = mode != "pass";
  const std::string source = std::string("metric = { source = 'file', path = '") + argv[2] + "' }";
  if (!fed) options.run_text = source.c_str();
  options.tolerance = fed ? std::stod(argv[2]) : 1e-6;
  options.mesh_level = std::stoi(argv[3]);
  options.semi_axes[0] = options.semi_axes[1] = equator;
  options.semi_axes[2] = horizon_radius;
  options.end_time = 0;
  options.dt_fine = 2;
  const double opened = seconds();
  lastlight::Finder finder(options);
  if (!fed) finder.step();
  double tracing = seconds() - opened, feeding = 0;
  for (int slice = slice_count - 1; fed && slice >= 0; --slice) {
    const double time = slice * cadence;
    feeding += mode == "spectral" ? feed_wedges(finder, time) : feed_box(finder, time, mode == "blocks" ? block_side : box_side);
    if (slice == 0) finder.finish_feed();
    const double began = seconds();
    finder.step();
    tracing += seconds() - began;
  }
  const std::vector<double> ends = finder.values("/generators/position", 0, 1);
  const std::vector<double> starts = finder.values("/generators/position", finder.shape("/times")[0] - 1, 1);
  if (fed) std::ofstream(argv[4], std::ios::binary).write(reinterpret_cast<const char*>(starts.data()), 8 * starts.size());
  double worst = 0;
  for (size_t i = 0; i < ends.size(); i += 3) {
    const double miss = error({starts[i], starts[i + 1], starts[i + 2]}, {ends[i], ends[i + 1], ends[i + 2]});
    worst = miss <= worst ? worst : miss;
  }
  std::printf("%.4f %.3e %.4f\n", tracing + feeding, worst, feeding);
}
