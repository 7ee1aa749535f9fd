/* Every misuse of the C ABI gets its status and a message that names the cause, and the finder still works. */

#include <lastlight.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static int failures = 0;

static void expect(int line, lastlight_status found, lastlight_status status, const char* words) {
  if (found != status || (status != LASTLIGHT_OK && !strstr(lastlight_last_error(), words))) {
    printf("line %d: status %d, not %d with \"%s\": %s\n", line, (int)found, (int)status, words, lastlight_last_error());
    ++failures;
  }
}

#define REFUSED(call, status, words) expect(__LINE__, call, status, words)
#define OK(call) expect(__LINE__, call, LASTLIGHT_OK, "")
#define CHECK(condition) expect(__LINE__, (condition) ? LASTLIGHT_OK : LASTLIGHT_INTERNAL, LASTLIGHT_OK, #condition)

enum { SIDE = 8 };

/* Flat space in floats, point by point with z fastest. The shift moves the front along x. */
static float flat[SIDE][SIDE][SIDE][10];

static lastlight_patch flat_patch(void) {
  const float fields[10] = {1, 0.25f, 0, 0, 1, 0, 0, 1, 0, 1};
  lastlight_patch patch;
  OK(lastlight_patch_init(&patch, sizeof patch));
  for (int point = 0; point < SIDE * SIDE * SIDE; ++point) memcpy(flat[point / SIDE / SIDE][point / SIDE % SIDE][point % SIDE], fields, sizeof fields);
  for (int axis = 0; axis < 3; ++axis) {
    patch.shape[axis] = SIDE;
    patch.origin[axis] = -3.5;
    patch.spacing[axis] = 1;
  }
  for (int field = 0; field < 10; ++field) {
    const lastlight_array array = {&flat[0][0][0][field], {10 * SIDE * SIDE, 10 * SIDE, 10}, LASTLIGHT_FLOAT32};
    *(field == 0 ? &patch.lapse : field < 4 ? &patch.shift[field - 1] : &patch.spatial_metric[field - 4]) = array;
  }
  return patch;
}

static lastlight_finder* create(void) {
  lastlight_finder* finder = NULL;
  lastlight_options options;
  REFUSED(lastlight_options_init(&options, 8), LASTLIGHT_WRONG_SIZE, "struct_size");
  OK(lastlight_options_init(&options, sizeof options));
  REFUSED(lastlight_create(NULL, &finder), LASTLIGHT_NULL_POINTER, "options");
  REFUSED(lastlight_create(&options, NULL), LASTLIGHT_NULL_POINTER, "finder");
  REFUSED(lastlight_create(&options, &finder), LASTLIGHT_INVALID_INPUT, "end_time");
  options.end_time = 0;
  options.run_file = "absent.toml";
  REFUSED(lastlight_create(&options, &finder), LASTLIGHT_INVALID_INPUT, "absent.toml");
  options.run_file = NULL;
  options.run_text = "mesh.levle = 3";
  REFUSED(lastlight_create(&options, &finder), LASTLIGHT_INVALID_INPUT, "levle");
  options.run_text = "mesh.level = 3";
  options.radius = -1;
  REFUSED(lastlight_create(&options, &finder), LASTLIGHT_INVALID_INPUT, "radius");
  options.radius = 1;
  options.struct_size += 8;
  REFUSED(lastlight_create(&options, &finder), LASTLIGHT_WRONG_SIZE, "struct_size");
  options.struct_size -= 8;
  CHECK(finder == NULL);
  OK(lastlight_create(&options, &finder));
  return finder;
}

static void feed_badly(lastlight_finder* finder) {
  lastlight_patch patches[2];
  patches[0] = patches[1] = flat_patch();
  REFUSED(lastlight_feed_metric_slice(NULL, 9, patches, 1), LASTLIGHT_NULL_POINTER, "finder");
  REFUSED(lastlight_feed_metric_slice(finder, 9, NULL, 1), LASTLIGHT_NULL_POINTER, "patch");
  REFUSED(lastlight_feed_metric_slice(finder, 9, patches, 0), LASTLIGHT_WRONG_SIZE, "no patches");
  REFUSED(lastlight_feed_metric_slice(finder, NAN, patches, 1), LASTLIGHT_INVALID_INPUT, "time");
  patches[1].shape[1] = 0;
  REFUSED(lastlight_feed_metric_slice(finder, 9, patches, 2), LASTLIGHT_INVALID_INPUT, "shape");
  patches[1].shape[1] = (size_t)1 << 60;
  REFUSED(lastlight_feed_metric_slice(finder, 9, patches, 2), LASTLIGHT_INVALID_INPUT, "limit");
  patches[0].shift[2].data = NULL;
  REFUSED(lastlight_feed_metric_slice(finder, 9, patches, 1), LASTLIGHT_NULL_POINTER, "shift");
  patches[0] = flat_patch();
  patches[0].spatial_metric[0] = patches[0].spatial_metric[1];
  flat[1][2][3][5] = -1;
  REFUSED(lastlight_feed_metric_slice(finder, 9, patches, 1), LASTLIGHT_INVALID_INPUT, "at every point");
  CHECK(strstr(lastlight_last_error(), "not positive definite"));
  REFUSED(lastlight_finish_feed(finder), LASTLIGHT_CALL_ORDER, "first slice");
}

static void trace(lastlight_finder* finder, const lastlight_refinement* refinement) {
  const lastlight_patch patch = flat_patch();
  lastlight_progress progress;
  OK(lastlight_progress_init(&progress, sizeof progress));
  REFUSED(lastlight_step(finder, NULL), LASTLIGHT_NULL_POINTER, "progress");
  for (int slice = 12; slice >= 0; --slice) {
    OK(lastlight_feed_metric_slice(finder, slice / 8.0, &patch, 1));
    OK(lastlight_step(finder, &progress));
    CHECK(!progress.finished && progress.needs_slice_before == slice / 8.0);
    if (slice == 3) {
      REFUSED(lastlight_feed_metric_slice(finder, 1, &patch, 1), LASTLIGHT_CALL_ORDER, "latest first");
      REFUSED(lastlight_feed_metric_slice(finder, slice / 8.0, &patch, 1), LASTLIGHT_CALL_ORDER, "traced through");
      REFUSED(lastlight_finish_feed(finder), LASTLIGHT_MISSING_DATA, "end time");
      REFUSED(lastlight_refine(finder, refinement, NULL), LASTLIGHT_CALL_ORDER, "middle of a pass");
      OK(lastlight_detect_joins(finder));
    }
  }
  OK(lastlight_finish_feed(finder));
  OK(lastlight_step(finder, &progress));
  CHECK(progress.finished);
}

/* The unit sphere at t = 1.5 came from one point at t = 0.5. */
static void check_collapse(lastlight_finder* finder, size_t generators) {
  lastlight_summary summary;
  size_t shape[3];
  double time, position[3];
  OK(lastlight_summary_init(&summary, sizeof summary));
  REFUSED(lastlight_get_summary(finder, &summary), LASTLIGHT_CALL_ORDER, "detect joins");
  OK(lastlight_detect_joins(finder));
  OK(lastlight_get_summary(finder, &summary));
  CHECK(summary.generators == generators && summary.caustics == generators);
  OK(lastlight_get_shape(finder, "/joins/position", shape));
  CHECK(shape[0] == generators && shape[1] == 3 && shape[2] == 1);
  REFUSED(lastlight_get_shape(finder, "/joins/place", shape), LASTLIGHT_INVALID_INPUT, "/joins/position");
  REFUSED(lastlight_get_values(finder, "/joins/position", 0, 1, position, 2), LASTLIGHT_WRONG_SIZE, "3 values");
  REFUSED(lastlight_get_values(finder, "/joins/time", generators, 1, &time, 1), LASTLIGHT_INVALID_INPUT, "rows");
  REFUSED(lastlight_get_values(finder, "/joins/time", 0, 1, NULL, 1), LASTLIGHT_NULL_POINTER, "values");
  OK(lastlight_get_values(finder, "/joins/time", generators - 1, 1, &time, 1));
  OK(lastlight_get_values(finder, "/joins/position", generators - 1, 1, position, 3));
  CHECK(fabs(time - 0.5) < 1e-8 && fabs(position[0] - 0.25) < 1e-8 && fabs(position[2]) < 1e-8);
}

int main(void) {
  lastlight_finder* finder = create();
  lastlight_refinement refinement;
  uint32_t triangle = 540;
  size_t added = 0, size = 4;
  char text[1024];
  OK(lastlight_refinement_init(&refinement, sizeof refinement));
  REFUSED(lastlight_detect_joins(finder), LASTLIGHT_CALL_ORDER, "step");
  REFUSED(lastlight_write_result(finder, "never.h5"), LASTLIGHT_CALL_ORDER, "detect joins");
  REFUSED(lastlight_set_generators(finder, 5, NULL, NULL), LASTLIGHT_WRONG_SIZE, "272");
  REFUSED(lastlight_set_generators(finder, 272, NULL, NULL), LASTLIGHT_NULL_POINTER, "positions");
  feed_badly(finder);
  trace(finder, &refinement);
  check_collapse(finder, 272);

  refinement.mode = LASTLIGHT_REFINE_TRIANGLES;
  refinement.triangles = &triangle;
  refinement.triangle_count = 1;
  REFUSED(lastlight_refine(finder, &refinement, &added), LASTLIGHT_INVALID_INPUT, "triangle 540");
  triangle = 539;
  OK(lastlight_refine(finder, &refinement, &added));
  CHECK(added == 1);
  trace(finder, &refinement);
  check_collapse(finder, 273);

  REFUSED(lastlight_get_text(finder, "run_file", text, &size), LASTLIGHT_WRONG_SIZE, "bytes");
  CHECK(size <= sizeof text);
  OK(lastlight_get_text(finder, "run_file", text, &size));
  CHECK(strstr(text, "time = 1.5"));
  OK(lastlight_destroy(finder));
  OK(lastlight_destroy(NULL));
  return failures != 0;
}
