/* The header of lastlight 0.1, without its comments. Do not edit it. */
#ifndef LASTLIGHT_H
#define LASTLIGHT_H
#include <stddef.h>
#include <stdint.h>
#define LASTLIGHT_PHASE_MESH 0
#define LASTLIGHT_PHASE_TRACE 1
#define LASTLIGHT_PHASE_JOINS 2
#define LASTLIGHT_PHASE_MEASURE 3
#define LASTLIGHT_PHASE_ESTIMATE 4
#define LASTLIGHT_FLOAT64 0
#define LASTLIGHT_FLOAT32 1
#define LASTLIGHT_REFINE_EVERYWHERE 0
#define LASTLIGHT_REFINE_TRIANGLES 1
#define LASTLIGHT_REFINE_JOINS 2
#define LASTLIGHT_REFINE_CURVATURE 3
#define LASTLIGHT_REFINE_STRETCH 4
#define LASTLIGHT_UNIFORM 0
#define LASTLIGHT_CHEBYSHEV_GAUSS 1
#define LASTLIGHT_CHEBYSHEV_LOBATTO 2
#define LASTLIGHT_LEGENDRE_GAUSS 3
#define LASTLIGHT_LEGENDRE_LOBATTO 4
#define LASTLIGHT_FOURIER 5
#define LASTLIGHT_HARMONIC 6
#define LASTLIGHT_NO_MAP 0
#define LASTLIGHT_BRICK 1
#define LASTLIGHT_WEDGE 2
#define LASTLIGHT_CYLINDER 3
#define LASTLIGHT_SHELL 4
#define LASTLIGHT_LINEAR 0
#define LASTLIGHT_LOGARITHMIC 1
#define LASTLIGHT_INVERSE 2
typedef enum lastlight_status {
  LASTLIGHT_OK = 0,
  LASTLIGHT_NULL_POINTER = 1,
  LASTLIGHT_WRONG_SIZE = 2,
  LASTLIGHT_INVALID_INPUT = 3,
  LASTLIGHT_CALL_ORDER = 4,
  LASTLIGHT_MISSING_DATA = 5,
  LASTLIGHT_SYSTEM = 6,
  LASTLIGHT_INTERNAL = 7,
  LASTLIGHT_CANCELLED = 8,
} lastlight_status;
typedef struct lastlight_finder lastlight_finder;
typedef int32_t (*lastlight_metric_callback)(void *user_data,
                                             double time,
                                             size_t count,
                                             const double *points,
                                             double *values);
typedef struct lastlight_harmonic {
  uint32_t l;
  int32_t m;
  double coefficient;
} lastlight_harmonic;
typedef struct lastlight_options {
  size_t struct_size;
  const char *run_file;
  const char *run_text;
  const char *symmetry;
  const char *archive;
  lastlight_metric_callback metric_callback;
  void *user_data;
  double start_time;
  double center[3];
  double radius;
  double semi_axes[3];
  const struct lastlight_harmonic *harmonics;
  size_t harmonic_count;
  double end_time;
  double tolerance;
  double dt_fine;
  double dt_coarse;
  double t_fine;
  double t_coarse;
  int32_t mesh_level;
  int32_t log_energy;
  int32_t threads;
  int32_t memory_mib;
  const char *checkpoint;
  int32_t resume;
  int32_t communicator;
} lastlight_options;
typedef struct lastlight_progress {
  size_t struct_size;
  int32_t finished;
  double needs_slice_before;
} lastlight_progress;
typedef struct lastlight_ball {
  double center[3];
  double radius;
} lastlight_ball;
typedef struct lastlight_cache_counters {
  size_t struct_size;
  uint64_t patches_read;
  uint64_t patches_read_again;
  uint64_t patches_read_ahead;
  uint64_t bytes_spilled;
  uint64_t peak_bytes;
} lastlight_cache_counters;
typedef int32_t (*lastlight_progress_callback)(void *user_data, int32_t phase, double done);
typedef struct lastlight_map {
  int32_t kind;
  int32_t axis;
  double center[3];
  double lower[3];
  double upper[3];
  double flatness[2];
  int32_t radial;
} lastlight_map;
typedef int32_t (*lastlight_map_callback)(void *user_data, size_t count, const double *logical, double *positions);
typedef struct lastlight_array {
  const void *data;
  ptrdiff_t strides[3];
  int32_t element;
} lastlight_array;
typedef struct lastlight_shape_map {
  double center[3];
  double radii[2];
  const double *coefficients;
  size_t coefficient_count;
} lastlight_shape_map;
typedef struct lastlight_frame {
  size_t struct_size;
  int64_t grid;
  double expansion;
  double outer_expansion;
  double outer_radius;
  double rotation[4];
  double translation[3];
  const struct lastlight_shape_map *shapes;
  size_t shape_count;
} lastlight_frame;
typedef struct lastlight_patch {
  size_t struct_size;
  size_t shape[3];
  int32_t bases[3];
  int32_t level;
  double origin[3];
  double spacing[3];
  struct lastlight_map map;
  lastlight_map_callback map_callback;
  void *user_data;
  struct lastlight_array positions[3];
  const char *name;
  const struct lastlight_frame *frame;
  struct lastlight_array lapse;
  struct lastlight_array shift[3];
  struct lastlight_array spatial_metric[6];
  struct lastlight_array spacetime_metric[10];
  struct lastlight_array gradient[3][10];
} lastlight_patch;
typedef struct lastlight_refinement {
  size_t struct_size;
  int32_t mode;
  int32_t depth;
  const uint32_t *triangles;
  size_t triangle_count;
  double width;
  double angle;
  double growth;
} lastlight_refinement;
typedef struct lastlight_summary {
  size_t struct_size;
  size_t generators;
  size_t caustics;
  size_t crossovers;
  size_t left_data;
  uint64_t steps;
  double merger_time;
  double merger_position[3];
  double merger_time_error;
  size_t warnings;
} lastlight_summary;
#ifdef __cplusplus
extern "C" {
#endif // __cplusplus
enum lastlight_status lastlight_create(const struct lastlight_options *options, struct lastlight_finder **finder);
enum lastlight_status lastlight_destroy(struct lastlight_finder *finder);
enum lastlight_status lastlight_set_generators(struct lastlight_finder *finder,
                                               size_t count,
                                               const double *positions,
                                               const double *normals);
enum lastlight_status lastlight_progress_init(struct lastlight_progress *progress, size_t size);
enum lastlight_status lastlight_step(struct lastlight_finder *finder, struct lastlight_progress *progress);
enum lastlight_status lastlight_detect_joins(struct lastlight_finder *finder);
enum lastlight_status lastlight_keep_region(struct lastlight_finder *finder,
                                            const struct lastlight_ball *balls,
                                            size_t count);
enum lastlight_status lastlight_cache_counters_init(struct lastlight_cache_counters *counters, size_t size);
enum lastlight_status lastlight_get_cache_counters(const struct lastlight_finder *finder,
                                                   struct lastlight_cache_counters *counters);
const char *lastlight_last_error(void);
enum lastlight_status lastlight_observe(struct lastlight_finder *finder,
                                        lastlight_progress_callback callback,
                                        void *user_data);
enum lastlight_status lastlight_options_init(struct lastlight_options *options, size_t size);
enum lastlight_status lastlight_patch_init(struct lastlight_patch *patch, size_t size);
enum lastlight_status lastlight_feed_metric_slice(struct lastlight_finder *finder,
                                                  double time,
                                                  const struct lastlight_patch *patches,
                                                  size_t count);
enum lastlight_status lastlight_finish_feed(struct lastlight_finder *finder);
enum lastlight_status lastlight_refinement_init(struct lastlight_refinement *refinement, size_t size);
enum lastlight_status lastlight_refine(struct lastlight_finder *finder,
                                       const struct lastlight_refinement *refinement,
                                       size_t *added);
enum lastlight_status lastlight_summary_init(struct lastlight_summary *summary, size_t size);
enum lastlight_status lastlight_get_summary(const struct lastlight_finder *finder, struct lastlight_summary *summary);
enum lastlight_status lastlight_get_shape(const struct lastlight_finder *finder, const char *name, size_t *shape);
enum lastlight_status lastlight_get_values(const struct lastlight_finder *finder,
                                           const char *name,
                                           size_t first_row,
                                           size_t rows,
                                           double *values,
                                           size_t count);
enum lastlight_status lastlight_get_text(const struct lastlight_finder *finder,
                                         const char *name,
                                         char *buffer,
                                         size_t *size);
enum lastlight_status lastlight_write_result(const struct lastlight_finder *finder, const char *path);
enum lastlight_status lastlight_frame_init(struct lastlight_frame *frame, size_t size);
#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus
#endif
