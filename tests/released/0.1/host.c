/* A program written for lastlight 0.1, which every later release must run. Do not edit it. */
#define _POSIX_C_SOURCE 200809L

#include <lastlight.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void require(int condition, int line) {
  if (condition) return;
  printf("line %d fails; the last error was: %s\n", line, lastlight_last_error());
  exit(1);
}

#define REQUIRE(condition) require(condition, __LINE__)
#define OK(call) REQUIRE((call) == LASTLIGHT_OK)

/* Flat space, with a shift of 1/4 along x. Light on the unit sphere at t = 1.5 left (0.25, 0, 0) at t = 0.5. */
static const float flat[10] = {1, 0.25f, 0, 0, 1, 0, 0, 1, 0, 1};
enum { SIDE = 6, POINTS = SIDE * SIDE * SIDE, GENERATORS = 92 };

static int32_t interpolate(void* calls, double time, size_t count, const double* points, double* values) {
  ++*(int*)calls;
  for (size_t i = 0; i < 40 * count; ++i) values[i] = i % 40 < 10 ? flat[i % 40] : 0;
  return !(time >= 0 && points);
}

static int32_t stop_once(void* reports, int32_t phase, double done) {
  return phase == LASTLIGHT_PHASE_TRACE && done > 0.5 && ++*(int*)reports == 1;
}

/* A box, or a Chebyshev brick in a frame. */
static void feed(lastlight_finder* finder, double time, int spectral) {
  static float fields[POINTS][10];
  lastlight_frame frame;
  lastlight_patch patch;
  OK(lastlight_frame_init(&frame, sizeof frame));
  OK(lastlight_patch_init(&patch, sizeof patch));
  for (int point = 0; point < POINTS; ++point) memcpy(fields[point], flat, sizeof flat);
  for (int field = 0; field < 10; ++field) {
    const lastlight_array array = {&fields[0][field], {10, 10 * SIDE, 10 * SIDE * SIDE}, LASTLIGHT_FLOAT32};
    *(field == 0 ? &patch.lapse : field < 4 ? &patch.shift[field - 1] : &patch.spatial_metric[field - 4]) = array;
  }
  for (int axis = 0; axis < 3; ++axis) {
    patch.shape[axis] = SIDE;
    patch.origin[axis] = -2.5;
    patch.spacing[axis] = 1;
    patch.bases[axis] = spectral ? LASTLIGHT_CHEBYSHEV_LOBATTO : LASTLIGHT_UNIFORM;
    patch.map.lower[axis] = -1;
    patch.map.upper[axis] = 1;
  }
  frame.expansion = 2;
  patch.map.kind = spectral ? LASTLIGHT_BRICK : LASTLIGHT_NO_MAP;
  patch.frame = spectral ? &frame : NULL;
  OK(lastlight_feed_metric_slice(finder, time, &patch, 1));
}

static void finish(lastlight_finder* finder, lastlight_summary* summary) {
  lastlight_progress progress;
  OK(lastlight_progress_init(&progress, sizeof progress));
  for (OK(lastlight_step(finder, &progress)); !progress.finished; OK(lastlight_step(finder, &progress))) {
    if (progress.needs_slice_before <= 0) OK(lastlight_finish_feed(finder));
    else feed(finder, progress.needs_slice_before > 1.5 ? 1.5 : progress.needs_slice_before - 0.25, 0);
  }
  OK(lastlight_detect_joins(finder));
  OK(lastlight_summary_init(summary, sizeof *summary));
  OK(lastlight_get_summary(finder, summary));
}

static lastlight_options sphere(void) {
  lastlight_options options;
  OK(lastlight_options_init(&options, sizeof options));
  options.start_time = 1.5;
  options.end_time = 0;
  options.radius = 1;
  options.dt_fine = 0.13;
  options.mesh_level = 2;
  return options;
}

static void require_collapse(lastlight_finder* finder, size_t generators) {
  lastlight_summary summary;
  size_t shape[3];
  double time, position[3];
  finish(finder, &summary);
  OK(lastlight_get_shape(finder, "/joins/position", shape));
  OK(lastlight_get_values(finder, "/joins/time", generators - 1, 1, &time, 1));
  OK(lastlight_get_values(finder, "/joins/position", generators - 1, 1, position, 3));
  REQUIRE(summary.generators == generators && summary.caustics == generators && shape[0] == generators);
  REQUIRE(fabs(time - 0.5) < 1e-6 && fabs(position[0] - 0.25) < 1e-6);
}

static void replay(void) {
  const lastlight_options options = sphere();
  const uint32_t triangle = 3;
  lastlight_finder* finder;
  lastlight_refinement refinement;
  size_t added;
  OK(lastlight_create(&options, &finder));
  REQUIRE(lastlight_detect_joins(finder) == LASTLIGHT_CALL_ORDER && *lastlight_last_error());
  require_collapse(finder, GENERATORS);
  OK(lastlight_refinement_init(&refinement, sizeof refinement));
  refinement.mode = LASTLIGHT_REFINE_TRIANGLES;
  refinement.triangles = &triangle;
  refinement.triangle_count = 1;
  OK(lastlight_refine(finder, &refinement, &added));
  require_collapse(finder, GENERATORS + added);
  OK(lastlight_destroy(finder));
}

static void live(const char* folder, const char* result) {
  const lastlight_ball ball = {{0, 0, 0}, 1.5};
  lastlight_options options = sphere();
  lastlight_finder* finder;
  lastlight_cache_counters counters;
  options.archive = folder;
  options.threads = 2;
  OK(lastlight_create(&options, &finder));
  OK(lastlight_keep_region(finder, &ball, 1));
  for (int slice = 0; slice <= 6; ++slice) feed(finder, slice / 4.0, 1);
  OK(lastlight_finish_feed(finder));
  require_collapse(finder, GENERATORS);
  OK(lastlight_cache_counters_init(&counters, sizeof counters));
  OK(lastlight_get_cache_counters(finder, &counters));
  REQUIRE(counters.patches_read == 7);
  OK(lastlight_write_result(finder, result));
  OK(lastlight_destroy(finder));
}

static void callback(const char* checkpoint) {
  static double directions[3 * GENERATORS];
  int calls = 0, reports = 0;
  lastlight_options options = sphere();
  lastlight_finder* finder;
  lastlight_progress progress;
  options.metric_callback = interpolate;
  options.user_data = &calls;
  options.checkpoint = checkpoint;
  options.resume = 1;
  OK(lastlight_progress_init(&progress, sizeof progress));
  for (int job = 0; job < 2; ++job) {
    OK(lastlight_create(&options, &finder));
    OK(lastlight_observe(finder, stop_once, &reports));
    OK(lastlight_get_values(finder, "/mesh/directions", 0, GENERATORS, directions, 3 * GENERATORS));
    OK(lastlight_set_generators(finder, GENERATORS, directions, directions));
    if (job == 0) REQUIRE(lastlight_step(finder, &progress) == LASTLIGHT_CANCELLED && calls > 0);
    else require_collapse(finder, GENERATORS);
    OK(lastlight_destroy(finder));
  }
}

/* Kastor and Traschen's two holes, which merge at t = -1.5047. */
static void merger(void) {
  lastlight_options options;
  lastlight_finder* finder;
  lastlight_summary summary;
  char text[2048];
  size_t size = sizeof text;
  OK(lastlight_options_init(&options, sizeof options));
  options.run_text =
      "metric.source = 'kastor-traschen'\n"
      "metric.holes = [{ mass = 0.5, position = [0, 0, 0.5] }, { mass = 0.5, position = [0, 0, -0.5] }]\n"
      "start = { time = 20, radius = 0.38196601125 }\n"
      "trace = { end_time = -2, tolerance = 1e-6 }\n"
      "record = { dt_fine = 0.2, dt_coarse = 2, t_fine = 0, t_coarse = 6 }\n";
  options.mesh_level = 3;
  OK(lastlight_create(&options, &finder));
  finish(finder, &summary);
  OK(lastlight_get_text(finder, "run_file", text, &size));
  printf("merger at t = %.4f\n", summary.merger_time);
  REQUIRE(fabs(summary.merger_time + 1.5047) < 0.02 && strstr(text, "hubble = -0.2"));
  OK(lastlight_destroy(finder));
}

int main(void) {
  char folder[] = "released-XXXXXX", result[64], checkpoint[64], tidy[64];
  REQUIRE(mkdtemp(folder) != NULL);
  sprintf(result, "%s/result.h5", folder);
  sprintf(checkpoint, "%s/checkpoint", folder);
  sprintf(tidy, "rm -r %s", folder);
  replay();
  live(folder, result);
  callback(checkpoint);
  merger();
  return system(tidy) != 0;
}
