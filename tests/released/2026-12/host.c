/* A program written for the release of December 2026, which every later release must run. Do not edit it. */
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

enum { SIDE = 12 };

/* Flat space with the metric 4 delta_ij, as conformal variables. */
static void feed(lastlight_finder* finder, double time, int32_t kind) {
  static double fields[SIDE * SIDE * SIDE][11];
  const double factor = kind == LASTLIGHT_CONFORMAL_CHI ? 0.25 : kind == LASTLIGHT_CONFORMAL_W ? 0.5 : log(4) / 4;
  const double flat[11] = {1, 0, 0, 0, 1, 0, 0, 1, 0, 1, factor};
  lastlight_patch patch;
  OK(lastlight_patch_init(&patch, sizeof patch));
  for (int point = 0; point < SIDE * SIDE * SIDE; ++point) memcpy(fields[point], flat, sizeof flat);
  for (int field = 0; field < 11; ++field) {
    const lastlight_array array = {&fields[0][field], {11, 11 * SIDE, 11 * SIDE * SIDE}, LASTLIGHT_FLOAT64};
    *(field == 0    ? &patch.lapse
      : field < 4   ? &patch.shift[field - 1]
      : field < 10  ? &patch.spatial_metric[field - 4]
                    : &patch.conformal_factor) = array;
  }
  for (int axis = 0; axis < 3; ++axis) {
    patch.shape[axis] = SIDE;
    patch.origin[axis] = -2.75;
    patch.spacing[axis] = 0.5;
  }
  patch.conformal = kind;
  OK(lastlight_feed_metric_slice(finder, time, &patch, 1));
}

static void finish(lastlight_finder* finder, lastlight_summary* summary) {
  lastlight_progress progress;
  OK(lastlight_progress_init(&progress, sizeof progress));
  OK(lastlight_step(finder, &progress));
  REQUIRE(progress.finished);
  OK(lastlight_detect_joins(finder));
  OK(lastlight_summary_init(summary, sizeof *summary));
  OK(lastlight_get_summary(finder, summary));
}

/* Light on the unit sphere at t = 0.6 was at the radius 0.7 at t = 0. */
static void live(const char* folder) {
  const lastlight_apparent_horizon horizon = {{0, 0, 0}, {0.7, 1}};
  const int32_t kinds[3] = {LASTLIGHT_CONFORMAL_CHI, LASTLIGHT_CONFORMAL_W, LASTLIGHT_CONFORMAL_PHI};
  lastlight_options options;
  lastlight_finder* finder;
  lastlight_summary summary;
  double lengths[3];
  OK(lastlight_options_init(&options, sizeof options));
  options.run_text = "output.times = 3\nresources.divide_paths = true";
  options.archive = folder;
  options.radius = 1;
  options.dt_fine = 0.1;
  options.mesh_level = 3;
  OK(lastlight_create(&options, &finder));
  for (int slice = 0; slice <= 6; ++slice) {
    OK(lastlight_keep_horizons(finder, &horizon, 1));
    feed(finder, slice / 10.0, kinds[slice % 3]);
  }
  OK(lastlight_finish_feed(finder));
  finish(finder, &summary);
  OK(lastlight_get_values(finder, "/horizon/pieces/circumferences", 0, 1, lengths, 3));
  REQUIRE(fabs(lengths[0] / (2.8 * acos(-1)) - 1) < 1e-3);
  OK(lastlight_destroy(finder));
}

/* Kastor and Traschen's two holes, which merge at t = -1.5047. */
static void merger(void) {
  lastlight_options options;
  lastlight_finder* finder;
  lastlight_summary summary;
  double kind;
  OK(lastlight_options_init(&options, sizeof options));
  options.run_text =
      "metric.source = 'kastor-traschen'\n"
      "metric.holes = [{ mass = 0.5, position = [0, 0, 0.5] }, { mass = 0.5, position = [0, 0, -0.5] }]\n"
      "start = { time = 30, radius = 0.38196601125 }\n"
      "trace.end_time = -2\n"
      "output.times = [-1.75, 0]\n";
  options.mesh_level = 3;
  options.accuracy = 1e-2;
  OK(lastlight_create(&options, &finder));
  finish(finder, &summary);
  OK(lastlight_get_values(finder, "/horizon/events/kind", 0, 1, &kind, 1));
  REQUIRE(summary.converged == 1 && fabs(summary.merger_time + 1.5047) < 1e-2 && kind == 2);
  OK(lastlight_destroy(finder));
}

int main(void) {
  char folder[] = "released-XXXXXX", tidy[64];
  REQUIRE(mkdtemp(folder) != NULL);
  sprintf(tidy, "rm -r %s", folder);
  live(folder);
  merger();
  return system(tidy) != 0;
}
