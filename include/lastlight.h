/* lastlight: an event horizon finder for numerical relativity. docs/embedding.md shows how to use it.
 * Generated from src/ffi: run `LASTLIGHT_BLESS=1 cargo test --release --test header` after a change there. */

#ifndef LASTLIGHT_H
#define LASTLIGHT_H

#include <stddef.h>
#include <stdint.h>

/**
 * A phase of the work: building and refining the mesh.
 */
#define LASTLIGHT_PHASE_MESH 0

/**
 * A phase of the work: tracing the generators.
 */
#define LASTLIGHT_PHASE_TRACE 1

/**
 * A phase of the work: finding where they joined.
 */
#define LASTLIGHT_PHASE_JOINS 2

/**
 * A phase of the work: measuring the horizon.
 */
#define LASTLIGHT_PHASE_MEASURE 3

/**
 * A phase of the work: estimating the errors.
 */
#define LASTLIGHT_PHASE_ESTIMATE 4

/**
 * `lastlight_array.element`: doubles.
 */
#define LASTLIGHT_FLOAT64 0

/**
 * `lastlight_array.element`: floats.
 */
#define LASTLIGHT_FLOAT32 1

/**
 * `lastlight_patch.conformal`: `spatial_metric` is the physical metric.
 */
#define LASTLIGHT_PHYSICAL 0

/**
 * `lastlight_patch.conformal`: the physical metric is `spatial_metric / chi`.
 */
#define LASTLIGHT_CONFORMAL_CHI 1

/**
 * `lastlight_patch.conformal`: the physical metric is `spatial_metric / W^2`.
 */
#define LASTLIGHT_CONFORMAL_W 2

/**
 * `lastlight_patch.conformal`: the physical metric is `exp(4 phi) spatial_metric`.
 */
#define LASTLIGHT_CONFORMAL_PHI 3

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
 * `lastlight_patch.bases`: evenly spaced points of a Cartesian box.
 */
#define LASTLIGHT_UNIFORM 0

/**
 * `lastlight_patch.bases`: `-cos(pi (2j + 1) / 2N)`.
 */
#define LASTLIGHT_CHEBYSHEV_GAUSS 1

/**
 * `lastlight_patch.bases`: `-cos(pi j / (N - 1))`.
 */
#define LASTLIGHT_CHEBYSHEV_LOBATTO 2

/**
 * `lastlight_patch.bases`: the roots of `P_N`, ascending.
 */
#define LASTLIGHT_LEGENDRE_GAUSS 3

/**
 * `lastlight_patch.bases`: -1, the roots of `P'_(N-1)`, and 1.
 */
#define LASTLIGHT_LEGENDRE_LOBATTO 4

/**
 * `lastlight_patch.bases`: the angles `2 pi j / N`.
 */
#define LASTLIGHT_FOURIER 5

/**
 * `lastlight_patch.bases`, for the second and third axes of a shell: `theta` at the roots of `P_N(cos theta)`,
 * north first, and `phi = 2 pi j / N`.
 */
#define LASTLIGHT_HARMONIC 6

/**
 * `lastlight_map.kind`: no standard map.
 */
#define LASTLIGHT_NO_MAP 0

/**
 * `lastlight_map.kind`: the coordinates are X, Y and Z.
 */
#define LASTLIGHT_BRICK 1

/**
 * `lastlight_map.kind`: the radius and two angles a and b; the point lies along (tan a, tan b, 1).
 */
#define LASTLIGHT_WEDGE 2

/**
 * `lastlight_map.kind`: the distance from the Z axis, the angle about it, and Z.
 */
#define LASTLIGHT_CYLINDER 3

/**
 * `lastlight_map.kind`: the radius, theta and phi.
 */
#define LASTLIGHT_SHELL 4

/**
 * `lastlight_map.radial`: r is linear in the first logical coordinate.
 */
#define LASTLIGHT_LINEAR 0

/**
 * `lastlight_map.radial`: ln r is.
 */
#define LASTLIGHT_LOGARITHMIC 1

/**
 * `lastlight_map.radial`: 1 / r is.
 */
#define LASTLIGHT_INVERSE 2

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
  /**
   * The progress callback stopped the work. The same call goes on with it.
   */
  LASTLIGHT_CANCELLED = 8,
} lastlight_status;

/**
 * One search for an event horizon. Use it from one thread at a time; different finders are independent.
 */
typedef struct lastlight_finder lastlight_finder;

/**
 * The host's own interpolator. `points` is `[count][3]`. `values` is `[count][4][10]`: the ten fields of
 * `metric.fields`, then their derivatives along x, y and z. It arrives full of NaN, which a point outside the host's
 * data keeps. The function returns 0, or else the call that needed it fails. It runs only on the thread of that
 * call, and must not use the finder.
 */
typedef int32_t (*lastlight_metric_callback)(void *user_data,
                                             double time,
                                             size_t count,
                                             const double *points,
                                             double *values);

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
   * `metric.symmetry`.
   */
  const char *symmetry;
  /**
   * Chooses live mode, with this folder as `metric.path`.
   */
  const char *archive;
  /**
   * Chooses callback mode, with this function.
   */
  lastlight_metric_callback metric_callback;
  /**
   * Passed to it. It must stay valid for as long as the finder.
   */
  void *user_data;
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
   * `trace.tolerance`, for one step of one ray. The tolerance of the result is `accuracy`.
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
   * `mesh.level`. Unless `accuracy` is set too, the finder then makes one round on this mesh, and refines nothing.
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
  /**
   * `resources.checkpoint`: a file that keeps the work as it is done.
   */
  const char *checkpoint;
  /**
   * `resources.resume`, as 0 or 1: whether to go on from that file. Make the calls that the first run made.
   */
  int32_t resume;
  /**
   * `MPI_Comm_c2f` of a communicator whose ranks share the work, in a build with MPI. Each rank then makes this
   * finder, and every call that changes it. The communicator is duplicated, so it may be freed.
   */
  int32_t communicator;
  /**
   * `accuracy.tolerance`: the whole error that event times and areas may have. Without it the finder aims at 1e-4, and
   * has converged within 1e-3.
   */
  double accuracy;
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
 * A part of the region that is worth keeping, in the inertial frame.
 */
typedef struct lastlight_ball {
  /**
   * Its centre.
   */
  double center[3];
  /**
   * Its radius.
   */
  double radius;
} lastlight_ball;

/**
 * Where an apparent horizon is, in the inertial frame.
 */
typedef struct lastlight_apparent_horizon {
  /**
   * Its centre.
   */
  double center[3];
  /**
   * Its least and its greatest distance from that.
   */
  double radii[2];
} lastlight_apparent_horizon;

/**
 * What the finder has done with stored or fed patches, over all passes.
 */
typedef struct lastlight_cache_counters {
  /**
   * Set by the init function.
   */
  size_t struct_size;
  /**
   * Patches whose fields were read from files.
   */
  uint64_t patches_read;
  /**
   * Those of them whose slice had been in memory before in the same pass.
   */
  uint64_t patches_read_again;
  /**
   * Patches that the system was asked to fetch before they were needed.
   */
  uint64_t patches_read_ahead;
  /**
   * Bytes that went to the scratch folder because the budget was full.
   */
  uint64_t bytes_spilled;
  /**
   * The most bytes that were in memory at once.
   */
  uint64_t peak_bytes;
} lastlight_cache_counters;

/**
 * Is told one of `LASTLIGHT_PHASE_*`, and the fraction of that phase which is done. It returns 0 to go on. Any other
 * value makes the call save its work to the checkpoint, if there is one, and return `LASTLIGHT_CANCELLED`. It runs
 * only on the thread of that call, and must not use the finder.
 */
typedef int32_t (*lastlight_progress_callback)(void *user_data, int32_t phase, double done);

/**
 * A standard map from a patch's logical coordinates to the grid frame. X, Y and Z are its own axes.
 */
typedef struct lastlight_map {
  /**
   * Its shape, and the meaning of its three coordinates.
   */
  int32_t kind;
  /**
   * (X, Y, Z) is (y, z, x) for 1, (z, x, y) for 2 and (x, y, z) for 3, the default. A minus sign reverses Z.
   */
  int32_t axis;
  /**
   * The origin of X, Y and Z.
   */
  double center[3];
  /**
   * Each coordinate where the logical one is -1. An angle with a Fourier or harmonic basis has no ends.
   */
  double lower[3];
  /**
   * Each coordinate where the logical one is 1.
   */
  double upper[3];
  /**
   * For the inner and the outer face of a wedge: 0 for a sphere of that radius, 1 for the plane Z = radius.
   */
  double flatness[2];
  /**
   * How the points are spread in radius.
   */
  int32_t radial;
} lastlight_map;

/**
 * The host's own map. For `count` points it reads three logical coordinates each and writes x, y and z in the grid
 * frame. It returns 0, or else the feed fails. It is called only while its patch is being fed.
 */
typedef int32_t (*lastlight_map_callback)(void *user_data, size_t count, const double *logical, double *positions);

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
   * In elements, not bytes. They may be negative. All zero means that i is fastest, with no gaps.
   */
  ptrdiff_t strides[3];
  /**
   * `LASTLIGHT_FLOAT64`, the default, or `LASTLIGHT_FLOAT32`.
   */
  int32_t element;
} lastlight_array;

/**
 * Moves points toward `center` by f(r) times the sum of lambda_lm Y_lm, where f falls linearly from 1 to 0 between
 * `radii`. The harmonics are those of `lastlight_harmonic`.
 */
typedef struct lastlight_shape_map {
  /**
   * In the grid frame.
   */
  double center[3];
  /**
   * The inner and the outer radius, in the grid frame. Neither may cut through a patch.
   */
  double radii[2];
  /**
   * lambda_lm at the index l^2 + l + m.
   */
  const double *coefficients;
  /**
   * (L + 1)^2.
   */
  size_t coefficient_count;
} lastlight_shape_map;

/**
 * The map from the grid frame to the inertial frame at one time: x = translation + rotation (a + (b - a) |y|^2 /
 * outer_radius^2) y, where y is the grid point after the shape maps. The init function makes it the identity.
 */
typedef struct lastlight_frame {
  /**
   * Set by the init function.
   */
  size_t struct_size;
  /**
   * Slices with one number share a grid frame that moves smoothly. Change it at a regrid.
   */
  int64_t grid;
  /**
   * a.
   */
  double expansion;
  /**
   * b.
   */
  double outer_expansion;
  /**
   * 0 makes the scale a everywhere.
   */
  double outer_radius;
  /**
   * A unit quaternion q, scalar part first, which acts as q y q*.
   */
  double rotation[4];
  /**
   * Where the grid frame's origin is.
   */
  double translation[3];
  /**
   * Applied in turn, before the rest.
   */
  const struct lastlight_shape_map *shapes;
  /**
   * How many of them.
   */
  size_t shape_count;
} lastlight_frame;

/**
 * A Cartesian box, with any number of ghost points, or a spectral subdomain. Its fields are components in the inertial
 * frame: either `lapse`, `shift` and `spatial_metric`, or `spacetime_metric`.
 */
typedef struct lastlight_patch {
  /**
   * Set by the init function.
   */
  size_t struct_size;
  /**
   * The number of points along each axis: x, y and z for a box.
   */
  size_t shape[3];
  /**
   * The points along each axis. All `LASTLIGHT_UNIFORM`, the default, makes a box.
   */
  int32_t bases[3];
  /**
   * Where patches overlap, the highest level is used; of boxes, the highest that holds the stencil.
   */
  int32_t level;
  /**
   * A box's first point.
   */
  double origin[3];
  /**
   * The distance between a box's points.
   */
  double spacing[3];
  /**
   * A spectral patch is placed in the grid frame by this standard map,
   */
  struct lastlight_map map;
  /**
   * or by the host's own,
   */
  lastlight_map_callback map_callback;
  /**
   * which is passed this,
   */
  void *user_data;
  /**
   * or by the x, y and z of its nodes.
   */
  struct lastlight_array positions[3];
  /**
   * Without a standard map: the same on every slice for one piece of the grid. It may be null if the nodes do not
   * move in the grid frame.
   */
  const char *name;
  /**
   * The grid frame, which all spectral patches of a slice share. Null means the inertial frame.
   */
  const struct lastlight_frame *frame;
  /**
   * alpha.
   */
  struct lastlight_array lapse;
  /**
   * beta^i, with the index up.
   */
  struct lastlight_array shift[3];
  /**
   * gamma_ij, as xx xy xz yy yz zz.
   */
  struct lastlight_array spatial_metric[6];
  /**
   * g_ab, as tt tx ty tz xx xy xz yy yz zz.
   */
  struct lastlight_array spacetime_metric[10];
  /**
   * Optional, and used only by spectral patches: the derivatives of the ten fields along the inertial x, y and z.
   * For `spacetime_metric` they are the generalised harmonic Phi_iab. Time derivatives, Pi and K_ij are not needed.
   */
  struct lastlight_array gradient[3][10];
  /**
   * chi, W or phi, if `spatial_metric` is the conformal metric of a BSSN or Z4 code. Not with `gradient`.
   */
  struct lastlight_array conformal_factor;
  /**
   * Which of them it is: `LASTLIGHT_PHYSICAL`, the default, or one of `LASTLIGHT_CONFORMAL_*`.
   */
  int32_t conformal;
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
   * The whole estimated error of `merger_time`.
   */
  double merger_time_error;
  /**
   * The number of reasons to doubt the result. The text "warnings" has them, one on each line.
   */
  size_t warnings;
  /**
   * 1 if the whole span of time was reached, the topology is sure, and the whole errors are within the tolerance up to
   * `valid_until`, which lies after the last event. Otherwise 0, and a warning says why.
   */
  int64_t converged;
  /**
   * Later figures depend on the start surface by more than the tolerance. NaN if all do.
   */
  double valid_until;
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
 * Of the slices fed from now on, keeps only what lies in these balls: whole spectral patches, and parts of boxes.
 * With no balls everything is kept, as it is at first.
 *
 * # Safety
 * `finder` is a live handle. `balls` holds `count` of them.
 */
enum lastlight_status lastlight_keep_region(struct lastlight_finder *finder,
                                            const struct lastlight_ball *balls,
                                            size_t count);

/**
 * Of the slices fed from now on, keeps shells about these apparent horizons, the space between those that are close,
 * and the balls of `lastlight_keep_region`. Name them again as they move; those inside another are passed over.
 *
 * # Safety
 * `finder` is a live handle. `horizons` holds `count` of them.
 */
enum lastlight_status lastlight_keep_horizons(struct lastlight_finder *finder,
                                              const struct lastlight_apparent_horizon *horizons,
                                              size_t count);

/**
 * Zeroes the counters. `size` is `sizeof *counters`.
 *
 * # Safety
 * `counters` points to `size` writable bytes.
 */
enum lastlight_status lastlight_cache_counters_init(struct lastlight_cache_counters *counters, size_t size);

/**
 * Says what has been read and kept so far.
 *
 * # Safety
 * `finder` is a live handle, and `counters` was initialised.
 */
enum lastlight_status lastlight_get_cache_counters(const struct lastlight_finder *finder,
                                                   struct lastlight_cache_counters *counters);

/**
 * The message of the last failure on this thread. It stays valid until the next one.
 */
const char *lastlight_last_error(void);

/**
 * Has `callback` called often during `lastlight_step`, `lastlight_refine` and `lastlight_detect_joins`. Null ends
 * the reports.
 *
 * # Safety
 * `finder` is a live handle. `user_data` stays valid for as long as the callback is set.
 */
enum lastlight_status lastlight_observe(struct lastlight_finder *finder,
                                        lastlight_progress_callback callback,
                                        void *user_data);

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
 * Copies one time slice, or more patches of the last one; the host may reuse its buffers at once. A replaying
 * host feeds slices latest first, each whole by the next `lastlight_step`. A live host feeds them earliest first,
 * and what a call accepts is on disk when it returns. With a communicator, each rank gives its own patches, and some
 * may have none.
 *
 * # Safety
 * `finder` is a live handle. `patches` is an array of `count` initialised patches, whose arrays hold their shapes.
 */
enum lastlight_status lastlight_feed_metric_slice(struct lastlight_finder *finder,
                                                  double time,
                                                  const struct lastlight_patch *patches,
                                                  size_t count);

/**
 * Says that no more slices will come. In replay mode the last steps then use the slices at hand, and in live mode
 * the steps can begin. A live host may go on feeding afterwards, which drops all that has been found.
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
 * in, and "warnings" has a reason to doubt the result on each line or, while a live host is feeding, a reason why its
 * last slices would not do. `*size` is the buffer's size on entry, and the size needed on return. With a null buffer
 * only that is done.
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
 * It replaces only an empty file or an earlier result. To replace any other, remove that first.
 *
 * # Safety
 * `finder` is a live handle, and `path` is a string.
 */
enum lastlight_status lastlight_write_result(const struct lastlight_finder *finder, const char *path);

/**
 * Makes a frame the identity. `size` is `sizeof *frame`.
 *
 * # Safety
 * `frame` points to `size` writable bytes.
 */
enum lastlight_status lastlight_frame_init(struct lastlight_frame *frame, size_t size);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* LASTLIGHT_H */
