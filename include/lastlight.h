/* lastlight: an event horizon finder for numerical relativity. docs/embedding.md shows how to use it.
 * Generated from src/ffi: run `LASTLIGHT_BLESS=1 cargo test --release --test header` after a change there. */

#ifndef LASTLIGHT_H
#define LASTLIGHT_H

#include <stddef.h>
#include <stdint.h>

/**
 * `lastlight_array.element`: doubles.
 */
#define LASTLIGHT_FLOAT64 0

/**
 * `lastlight_array.element`: floats.
 */
#define LASTLIGHT_FLOAT32 1

/**
 * `lastlight_refinement.mode`: in every triangle.
 */
#define LASTLIGHT_REFINE_EVERYWHERE 0

/**
 * `lastlight_refinement.mode`: in the listed triangles.
 */
#define LASTLIGHT_REFINE_TRIANGLES 1

/**
 * `lastlight_refinement.mode`: around the generators that joined last in the finished pass.
 */
#define LASTLIGHT_REFINE_JOINS 2

/**
 * `lastlight_refinement.mode`: where the horizon of the finished pass bends sharply for the mesh.
 */
#define LASTLIGHT_REFINE_CURVATURE 3

/**
 * `lastlight_refinement.mode`: so that generators are evenly spaced at the merger of the finished pass.
 */
#define LASTLIGHT_REFINE_STRETCH 4

/**
 * What every call returns. After any failure `lastlight_last_error` names the cause.
 */
typedef enum lastlight_status {
  /**
   * The call did its work.
   */
  LASTLIGHT_OK = 0,
  /**
   * A pointer that must not be null was.
   */
  LASTLIGHT_NULL_POINTER = 1,
  /**
   * A struct or an array had the wrong size.
   */
  LASTLIGHT_WRONG_SIZE = 2,
  /**
   * An option, an argument, the metric or a file's content is wrong.
   */
  LASTLIGHT_INVALID_INPUT = 3,
  /**
   * The call is not possible in the finder's present state.
   */
  LASTLIGHT_CALL_ORDER = 4,
  /**
   * The metric data do not cover the horizon.
   */
  LASTLIGHT_MISSING_DATA = 5,
  /**
   * The system refused to write, to read back, or to start threads.
   */
  LASTLIGHT_SYSTEM = 6,
  /**
   * A bug in lastlight. Destroy the finder.
   */
  LASTLIGHT_INTERNAL = 7,
} lastlight_status;

/**
 * One search for an event horizon. Use it from one thread at a time; different finders are independent.
 */
typedef struct lastlight_finder lastlight_finder;

/**
 * One term of a start surface `r = sum of coefficient Y_lm`. The harmonics are real and orthonormal, with cosines
 * for m > 0, sines for m < 0 and no Condon-Shortley sign.
 */
typedef struct lastlight_harmonic {
  /**
   * The degree.
   */
  uint32_t l;
  /**
   * The order.
   */
  int32_t m;
  /**
   * Its coefficient.
   */
  double coefficient;
} lastlight_harmonic;

/**
 * The options of a run. Each field is the run-file key named beside it. The init function leaves every field
 * unset (NaN, -1 or null). An unset field takes its value from `run_file` or `run_text`, or else its default.
 */
typedef struct lastlight_options {
  /**
   * Set by the init function.
   */
  size_t struct_size;
  /**
   * The path of a run file. With no `[metric]` there, the host replays slices.
   */
  const char *run_file;
  /**
   * Or the text of one. Every key can be given this way.
   */
  const char *run_text;
  /**
   * `metric.symmetry`, of the slices that the host feeds.
   */
  const char *symmetry;
  /**
   * `start.time`.
   */
  double start_time;
  /**
   * `start.center`.
   */
  double center[3];
  /**
   * `start.radius`.
   */
  double radius;
  /**
   * `start.semi_axes`.
   */
  double semi_axes[3];
  /**
   * `start.harmonics`.
   */
  const struct lastlight_harmonic *harmonics;
  /**
   * How many of them.
   */
  size_t harmonic_count;
  /**
   * `trace.end_time`.
   */
  double end_time;
  /**
   * `trace.tolerance`.
   */
  double tolerance;
  /**
   * `record.dt_fine`.
   */
  double dt_fine;
  /**
   * `record.dt_coarse`.
   */
  double dt_coarse;
  /**
   * `record.t_fine`.
   */
  double t_fine;
  /**
   * `record.t_coarse`.
   */
  double t_coarse;
  /**
   * `mesh.level`.
   */
  int32_t mesh_level;
  /**
   * `trace.log_energy`, as 0 or 1.
   */
  int32_t log_energy;
  /**
   * `resources.threads`. The default is 1, which starts no thread; 0 means one for each core.
   */
  int32_t threads;
  /**
   * `resources.memory_mib`.
   */
  int32_t memory_mib;
} lastlight_options;

/**
 * Where a pass stands.
 */
typedef struct lastlight_progress {
  /**
   * Set by the init function.
   */
  size_t struct_size;
  /**
   * 1 if every generator has reached the end time.
   */
  int32_t finished;
  /**
   * Otherwise, feed the latest slice earlier than this, or call `lastlight_finish_feed` if there is none.
   * It is infinite before the first slice of a pass.
   */
  double needs_slice_before;
} lastlight_progress;

/**
 * One component of a field, where the host keeps it. The point (i, j, k) is the element
 * `i * strides[0] + j * strides[1] + k * strides[2]` of `data`.
 */
typedef struct lastlight_array {
  /**
   * The point (0, 0, 0).
   */
  const void *data;
  /**
   * In elements, not bytes. They may be negative. All zero means that x is fastest and there are no gaps.
   */
  ptrdiff_t strides[3];
  /**
   * `LASTLIGHT_FLOAT64`, the default, or `LASTLIGHT_FLOAT32`.
   */
  int32_t element;
} lastlight_array;

/**
 * A box of evenly spaced points, at least six along each axis. Symmetric tensors run xx xy xz yy yz zz.
 */
typedef struct lastlight_patch {
  /**
   * Set by the init function.
   */
  size_t struct_size;
  /**
   * The number of points along x, y and z.
   */
  size_t shape[3];
  /**
   * The first point.
   */
  double origin[3];
  /**
   * The distance between points.
   */
  double spacing[3];
  /**
   * Where boxes overlap, the highest level that holds the stencil is used.
   */
  int32_t level;
  /**
   * alpha.
   */
  struct lastlight_array lapse;
  /**
   * beta^i, with the index up.
   */
  struct lastlight_array shift[3];
  /**
   * gamma_ij.
   */
  struct lastlight_array spatial_metric[6];
} lastlight_patch;

/**
 * Where to add generators.
 */
typedef struct lastlight_refinement {
  /**
   * Set by the init function.
   */
  size_t struct_size;
  /**
   * One of `LASTLIGHT_REFINE_*`; by default everywhere.
   */
  int32_t mode;
  /**
   * How many times to refine; by default once.
   */
  int32_t depth;
  /**
   * Rows of `/mesh/triangles`.
   */
  const uint32_t *triangles;
  /**
   * How many of them.
   */
  size_t triangle_count;
  /**
   * `refine.width`; NaN for its default.
   */
  double width;
  /**
   * `refine.angle`; NaN for its default.
   */
  double angle;
  /**
   * `refine.growth`; NaN for its default.
   */
  double growth;
} lastlight_refinement;

/**
 * The headline figures of a run.
 */
typedef struct lastlight_summary {
  /**
   * Set by the init function.
   */
  size_t struct_size;
  /**
   * The number of generators.
   */
  size_t generators;
  /**
   * How many joined at a caustic.
   */
  size_t caustics;
  /**
   * How many joined at a crossover.
   */
  size_t crossovers;
  /**
   * How many future generators left the data.
   */
  size_t left_data;
  /**
   * Accepted steps, summed over the generators.
   */
  uint64_t steps;
  /**
   * When separate horizons last merged; NaN if none did.
   */
  double merger_time;
  /**
   * Where they did.
   */
  double merger_position[3];
  /**
   * The estimated error of `merger_time`.
   */
  double merger_time_error;
  /**
   * The number of reasons to doubt the result. The text "warnings" has them, one on each line.
   */
  size_t warnings;
} lastlight_summary;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Makes a finder. On failure `*finder` is set to null.
 *
 * # Safety
 * `options` was set up by `lastlight_options_init`, and what it points to is readable. `finder` is writable.
 */
enum lastlight_status lastlight_create(const struct lastlight_options *options, struct lastlight_finder **finder);

/**
 * Frees a finder. Null is allowed.
 *
 * # Safety
 * `finder` is null or a live handle, which is not used again.
 */
enum lastlight_status lastlight_destroy(struct lastlight_finder *finder);

/**
 * Starts the generators that are not yet traced from the given points, not from the start surface. They are the
 * last `count` rows of `/mesh/directions`. `positions` and `normals` are `[count][3]`; a normal is the outward
 * one-form, of any length.
 *
 * # Safety
 * `finder` is a live handle. Both arrays hold `3 * count` doubles.
 */
enum lastlight_status lastlight_set_generators(struct lastlight_finder *finder,
                                               size_t count,
                                               const double *positions,
                                               const double *normals);

/**
 * Fills in the state before any step. `size` is `sizeof *progress`.
 *
 * # Safety
 * `progress` points to `size` writable bytes.
 */
enum lastlight_status lastlight_progress_init(struct lastlight_progress *progress, size_t size);

/**
 * Traces backward as far as the data allow, and says whether it has finished or which slice it needs next.
 *
 * # Safety
 * `finder` is a live handle, and `progress` was initialised.
 */
enum lastlight_status lastlight_step(struct lastlight_finder *finder, struct lastlight_progress *progress);

/**
 * Finds the caustics and crossovers in all that has been traced so far, and measures the horizon.
 *
 * # Safety
 * `finder` is a live handle.
 */
enum lastlight_status lastlight_detect_joins(struct lastlight_finder *finder);

/**
 * The message of the last failure on this thread. It stays valid until the next one.
 */
const char *lastlight_last_error(void);

/**
 * Leaves every option unset. `size` is `sizeof *options`.
 *
 * # Safety
 * `options` points to `size` writable bytes.
 */
enum lastlight_status lastlight_options_init(struct lastlight_options *options, size_t size);

/**
 * Empties a patch. `size` is `sizeof *patch`.
 *
 * # Safety
 * `patch` points to `size` writable bytes.
 */
enum lastlight_status lastlight_patch_init(struct lastlight_patch *patch, size_t size);

/**
 * Copies one time slice, or more patches of the last one; the host may reuse its buffers at once. Slices come
 * latest first, and a slice must be whole by the next `lastlight_step`.
 *
 * # Safety
 * `finder` is a live handle. `patches` is an array of `count` initialised patches, whose arrays hold their shapes.
 */
enum lastlight_status lastlight_feed_metric_slice(struct lastlight_finder *finder,
                                                  double time,
                                                  const struct lastlight_patch *patches,
                                                  size_t count);

/**
 * Says that no earlier slice will come, so that the last steps use the slices at hand.
 *
 * # Safety
 * `finder` is a live handle.
 */
enum lastlight_status lastlight_finish_feed(struct lastlight_finder *finder);

/**
 * Fills in the defaults. `size` is `sizeof *refinement`.
 *
 * # Safety
 * `refinement` points to `size` writable bytes.
 */
enum lastlight_status lastlight_refinement_init(struct lastlight_refinement *refinement, size_t size);

/**
 * Adds generators, before the first step or after a finished pass. The next steps trace only the new ones, and a
 * replay host feeds its slices again. `added`, which may be null, receives their number.
 *
 * # Safety
 * `finder` is a live handle, `refinement` was initialised, and `added` is null or writable.
 */
enum lastlight_status lastlight_refine(struct lastlight_finder *finder,
                                       const struct lastlight_refinement *refinement,
                                       size_t *added);

/**
 * Empties a summary. `size` is `sizeof *summary`.
 *
 * # Safety
 * `summary` points to `size` writable bytes.
 */
enum lastlight_status lastlight_summary_init(struct lastlight_summary *summary, size_t size);

/**
 * The headline figures, once joins have been detected.
 *
 * # Safety
 * `finder` is a live handle, and `summary` was initialised.
 */
enum lastlight_status lastlight_get_summary(const struct lastlight_finder *finder, struct lastlight_summary *summary);

/**
 * Writes the three lengths of the array `name`, such as "/generators/position", to `shape`, slowest first. An
 * axis that it lacks has length 1. The mesh exists at once, the paths as far as every generator has been traced,
 * and the rest once joins have been detected.
 *
 * # Safety
 * `finder` is a live handle, `name` is a string, and `shape` has room for three values.
 */
enum lastlight_status lastlight_get_shape(const struct lastlight_finder *finder, const char *name, size_t *shape);

/**
 * Copies `rows` indices of the first axis of the array `name`, from `first_row` on, to `values` in row-major
 * order. `count` is the number of values, and must match. Integers arrive as exact doubles.
 *
 * # Safety
 * `finder` is a live handle, `name` is a string, and `values` has room for `count` doubles.
 */
enum lastlight_status lastlight_get_values(const struct lastlight_finder *finder,
                                           const char *name,
                                           size_t first_row,
                                           size_t rows,
                                           double *values,
                                           size_t count);

/**
 * Copies the text `name` to `buffer`, with a terminating NUL: "run_file" is the options with their defaults filled
 * in. `*size` is the buffer's size on entry, and the size needed on return. With a null buffer only that is done.
 *
 * # Safety
 * `finder` is a live handle, `name` is a string, `size` is writable, and `buffer` is null or has `*size` bytes.
 */
enum lastlight_status lastlight_get_text(const struct lastlight_finder *finder,
                                         const char *name,
                                         char *buffer,
                                         size_t *size);

/**
 * Writes the result file, once joins have been detected. A failure leaves an earlier file as it was.
 *
 * # Safety
 * `finder` is a live handle, and `path` is a string.
 */
enum lastlight_status lastlight_write_result(const struct lastlight_finder *finder, const char *path);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* LASTLIGHT_H */
