! lastlight's C interface, for Fortran 2018. lastlight.h documents every name; a struct's type has the suffix _t here.
! Generated from that header: run fortran/generate after a change there.
module lastlight
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int), parameter :: LASTLIGHT_PHASE_MESH = 0
  integer(c_int), parameter :: LASTLIGHT_PHASE_TRACE = 1
  integer(c_int), parameter :: LASTLIGHT_PHASE_JOINS = 2
  integer(c_int), parameter :: LASTLIGHT_PHASE_MEASURE = 3
  integer(c_int), parameter :: LASTLIGHT_PHASE_ESTIMATE = 4
  integer(c_int), parameter :: LASTLIGHT_FLOAT64 = 0
  integer(c_int), parameter :: LASTLIGHT_FLOAT32 = 1
  integer(c_int), parameter :: LASTLIGHT_PHYSICAL = 0
  integer(c_int), parameter :: LASTLIGHT_CONFORMAL_CHI = 1
  integer(c_int), parameter :: LASTLIGHT_CONFORMAL_W = 2
  integer(c_int), parameter :: LASTLIGHT_CONFORMAL_PHI = 3
  integer(c_int), parameter :: LASTLIGHT_REFINE_EVERYWHERE = 0
  integer(c_int), parameter :: LASTLIGHT_REFINE_TRIANGLES = 1
  integer(c_int), parameter :: LASTLIGHT_REFINE_JOINS = 2
  integer(c_int), parameter :: LASTLIGHT_REFINE_CURVATURE = 3
  integer(c_int), parameter :: LASTLIGHT_REFINE_STRETCH = 4
  integer(c_int), parameter :: LASTLIGHT_UNIFORM = 0
  integer(c_int), parameter :: LASTLIGHT_CHEBYSHEV_GAUSS = 1
  integer(c_int), parameter :: LASTLIGHT_CHEBYSHEV_LOBATTO = 2
  integer(c_int), parameter :: LASTLIGHT_LEGENDRE_GAUSS = 3
  integer(c_int), parameter :: LASTLIGHT_LEGENDRE_LOBATTO = 4
  integer(c_int), parameter :: LASTLIGHT_FOURIER = 5
  integer(c_int), parameter :: LASTLIGHT_HARMONIC = 6
  integer(c_int), parameter :: LASTLIGHT_NO_MAP = 0
  integer(c_int), parameter :: LASTLIGHT_BRICK = 1
  integer(c_int), parameter :: LASTLIGHT_WEDGE = 2
  integer(c_int), parameter :: LASTLIGHT_CYLINDER = 3
  integer(c_int), parameter :: LASTLIGHT_SHELL = 4
  integer(c_int), parameter :: LASTLIGHT_LINEAR = 0
  integer(c_int), parameter :: LASTLIGHT_LOGARITHMIC = 1
  integer(c_int), parameter :: LASTLIGHT_INVERSE = 2
  integer(c_int), parameter :: LASTLIGHT_OK = 0
  integer(c_int), parameter :: LASTLIGHT_NULL_POINTER = 1
  integer(c_int), parameter :: LASTLIGHT_WRONG_SIZE = 2
  integer(c_int), parameter :: LASTLIGHT_INVALID_INPUT = 3
  integer(c_int), parameter :: LASTLIGHT_CALL_ORDER = 4
  integer(c_int), parameter :: LASTLIGHT_MISSING_DATA = 5
  integer(c_int), parameter :: LASTLIGHT_SYSTEM = 6
  integer(c_int), parameter :: LASTLIGHT_INTERNAL = 7
  integer(c_int), parameter :: LASTLIGHT_CANCELLED = 8

  type, bind(c) :: lastlight_harmonic_t
    integer(c_int32_t) :: l
    integer(c_int32_t) :: m
    real(c_double) :: coefficient
  end type

  type, bind(c) :: lastlight_options_t
    integer(c_size_t) :: struct_size
    type(c_ptr) :: run_file
    type(c_ptr) :: run_text
    type(c_ptr) :: symmetry
    type(c_ptr) :: archive
    type(c_funptr) :: metric_callback
    type(c_ptr) :: user_data
    real(c_double) :: start_time
    real(c_double) :: center(3)
    real(c_double) :: radius
    real(c_double) :: semi_axes(3)
    type(c_ptr) :: harmonics
    integer(c_size_t) :: harmonic_count
    real(c_double) :: end_time
    real(c_double) :: tolerance
    real(c_double) :: dt_fine
    real(c_double) :: dt_coarse
    real(c_double) :: t_fine
    real(c_double) :: t_coarse
    integer(c_int32_t) :: mesh_level
    integer(c_int32_t) :: log_energy
    integer(c_int32_t) :: threads
    integer(c_int32_t) :: memory_mib
    type(c_ptr) :: checkpoint
    integer(c_int32_t) :: resume
    integer(c_int32_t) :: communicator
    real(c_double) :: accuracy
  end type

  type, bind(c) :: lastlight_progress_t
    integer(c_size_t) :: struct_size
    integer(c_int32_t) :: finished
    real(c_double) :: needs_slice_before
  end type

  type, bind(c) :: lastlight_ball_t
    real(c_double) :: center(3)
    real(c_double) :: radius
  end type

  type, bind(c) :: lastlight_apparent_horizon_t
    real(c_double) :: center(3)
    real(c_double) :: radii(2)
  end type

  type, bind(c) :: lastlight_cache_counters_t
    integer(c_size_t) :: struct_size
    integer(c_int64_t) :: patches_read
    integer(c_int64_t) :: patches_read_again
    integer(c_int64_t) :: patches_read_ahead
    integer(c_int64_t) :: bytes_spilled
    integer(c_int64_t) :: peak_bytes
  end type

  type, bind(c) :: lastlight_map_t
    integer(c_int32_t) :: kind
    integer(c_int32_t) :: axis
    real(c_double) :: center(3)
    real(c_double) :: lower(3)
    real(c_double) :: upper(3)
    real(c_double) :: flatness(2)
    integer(c_int32_t) :: radial
  end type

  type, bind(c) :: lastlight_array_t
    type(c_ptr) :: data
    integer(c_ptrdiff_t) :: strides(3)
    integer(c_int32_t) :: element
  end type

  type, bind(c) :: lastlight_shape_map_t
    real(c_double) :: center(3)
    real(c_double) :: radii(2)
    type(c_ptr) :: coefficients
    integer(c_size_t) :: coefficient_count
  end type

  type, bind(c) :: lastlight_frame_t
    integer(c_size_t) :: struct_size
    integer(c_int64_t) :: grid
    real(c_double) :: expansion
    real(c_double) :: outer_expansion
    real(c_double) :: outer_radius
    real(c_double) :: rotation(4)
    real(c_double) :: translation(3)
    type(c_ptr) :: shapes
    integer(c_size_t) :: shape_count
  end type

  type, bind(c) :: lastlight_patch_t
    integer(c_size_t) :: struct_size
    integer(c_size_t) :: shape(3)
    integer(c_int32_t) :: bases(3)
    integer(c_int32_t) :: level
    real(c_double) :: origin(3)
    real(c_double) :: spacing(3)
    type(lastlight_map_t) :: map
    type(c_funptr) :: map_callback
    type(c_ptr) :: user_data
    type(lastlight_array_t) :: positions(3)
    type(c_ptr) :: name
    type(c_ptr) :: frame
    type(lastlight_array_t) :: lapse
    type(lastlight_array_t) :: shift(3)
    type(lastlight_array_t) :: spatial_metric(6)
    type(lastlight_array_t) :: spacetime_metric(10)
    type(lastlight_array_t) :: gradient(10, 3)
    type(lastlight_array_t) :: conformal_factor
    integer(c_int32_t) :: conformal
  end type

  type, bind(c) :: lastlight_refinement_t
    integer(c_size_t) :: struct_size
    integer(c_int32_t) :: mode
    integer(c_int32_t) :: depth
    type(c_ptr) :: triangles
    integer(c_size_t) :: triangle_count
    real(c_double) :: width
    real(c_double) :: angle
    real(c_double) :: growth
  end type

  type, bind(c) :: lastlight_summary_t
    integer(c_size_t) :: struct_size
    integer(c_size_t) :: generators
    integer(c_size_t) :: caustics
    integer(c_size_t) :: crossovers
    integer(c_size_t) :: left_data
    integer(c_int64_t) :: steps
    real(c_double) :: merger_time
    real(c_double) :: merger_position(3)
    real(c_double) :: merger_time_error
    integer(c_size_t) :: warnings
    integer(c_int64_t) :: converged
    real(c_double) :: valid_until
  end type

  abstract interface
    function lastlight_metric_callback(user_data, time, count, points, values) bind(c)
      import
      type(c_ptr), value :: user_data
      real(c_double), value :: time
      integer(c_size_t), value :: count
      real(c_double), intent(in) :: points(*)
      real(c_double), intent(inout) :: values(*)
      integer(c_int32_t) :: lastlight_metric_callback
    end function

    function lastlight_progress_callback(user_data, phase, done) bind(c)
      import
      type(c_ptr), value :: user_data
      integer(c_int32_t), value :: phase
      real(c_double), value :: done
      integer(c_int32_t) :: lastlight_progress_callback
    end function

    function lastlight_map_callback(user_data, count, logical, positions) bind(c)
      import
      type(c_ptr), value :: user_data
      integer(c_size_t), value :: count
      real(c_double), intent(in) :: logical(*)
      real(c_double), intent(inout) :: positions(*)
      integer(c_int32_t) :: lastlight_map_callback
    end function
  end interface

  interface
    function lastlight_create(options, finder) bind(c)
      import
      type(lastlight_options_t), intent(in) :: options
      type(c_ptr), intent(out) :: finder
      integer(c_int) :: lastlight_create
    end function

    function lastlight_destroy(finder) bind(c)
      import
      type(c_ptr), value :: finder
      integer(c_int) :: lastlight_destroy
    end function

    function lastlight_set_generators(finder, count, positions, normals) bind(c)
      import
      type(c_ptr), value :: finder
      integer(c_size_t), value :: count
      real(c_double), intent(in) :: positions(*)
      real(c_double), intent(in) :: normals(*)
      integer(c_int) :: lastlight_set_generators
    end function

    function lastlight_progress_init(progress, size) bind(c)
      import
      type(lastlight_progress_t), intent(inout) :: progress
      integer(c_size_t), value :: size
      integer(c_int) :: lastlight_progress_init
    end function

    function lastlight_step(finder, progress) bind(c)
      import
      type(c_ptr), value :: finder
      type(lastlight_progress_t), intent(inout) :: progress
      integer(c_int) :: lastlight_step
    end function

    function lastlight_detect_joins(finder) bind(c)
      import
      type(c_ptr), value :: finder
      integer(c_int) :: lastlight_detect_joins
    end function

    function lastlight_keep_region(finder, balls, count) bind(c)
      import
      type(c_ptr), value :: finder
      type(lastlight_ball_t), intent(in) :: balls(*)
      integer(c_size_t), value :: count
      integer(c_int) :: lastlight_keep_region
    end function

    function lastlight_keep_horizons(finder, horizons, count) bind(c)
      import
      type(c_ptr), value :: finder
      type(lastlight_apparent_horizon_t), intent(in) :: horizons(*)
      integer(c_size_t), value :: count
      integer(c_int) :: lastlight_keep_horizons
    end function

    function lastlight_cache_counters_init(counters, size) bind(c)
      import
      type(lastlight_cache_counters_t), intent(inout) :: counters
      integer(c_size_t), value :: size
      integer(c_int) :: lastlight_cache_counters_init
    end function

    function lastlight_get_cache_counters(finder, counters) bind(c)
      import
      type(c_ptr), value :: finder
      type(lastlight_cache_counters_t), intent(inout) :: counters
      integer(c_int) :: lastlight_get_cache_counters
    end function

    function lastlight_last_error() bind(c)
      import
      type(c_ptr) :: lastlight_last_error
    end function

    function lastlight_observe(finder, callback, user_data) bind(c)
      import
      type(c_ptr), value :: finder
      type(c_funptr), value :: callback
      type(c_ptr), value :: user_data
      integer(c_int) :: lastlight_observe
    end function

    function lastlight_options_init(options, size) bind(c)
      import
      type(lastlight_options_t), intent(inout) :: options
      integer(c_size_t), value :: size
      integer(c_int) :: lastlight_options_init
    end function

    function lastlight_patch_init(patch, size) bind(c)
      import
      type(lastlight_patch_t), intent(inout) :: patch
      integer(c_size_t), value :: size
      integer(c_int) :: lastlight_patch_init
    end function

    function lastlight_feed_metric_slice(finder, time, patches, count) bind(c)
      import
      type(c_ptr), value :: finder
      real(c_double), value :: time
      type(lastlight_patch_t), intent(in) :: patches(*)
      integer(c_size_t), value :: count
      integer(c_int) :: lastlight_feed_metric_slice
    end function

    function lastlight_finish_feed(finder) bind(c)
      import
      type(c_ptr), value :: finder
      integer(c_int) :: lastlight_finish_feed
    end function

    function lastlight_refinement_init(refinement, size) bind(c)
      import
      type(lastlight_refinement_t), intent(inout) :: refinement
      integer(c_size_t), value :: size
      integer(c_int) :: lastlight_refinement_init
    end function

    function lastlight_refine(finder, refinement, added) bind(c)
      import
      type(c_ptr), value :: finder
      type(lastlight_refinement_t), intent(in) :: refinement
      integer(c_size_t), intent(inout), optional :: added
      integer(c_int) :: lastlight_refine
    end function

    function lastlight_summary_init(summary, size) bind(c)
      import
      type(lastlight_summary_t), intent(inout) :: summary
      integer(c_size_t), value :: size
      integer(c_int) :: lastlight_summary_init
    end function

    function lastlight_get_summary(finder, summary) bind(c)
      import
      type(c_ptr), value :: finder
      type(lastlight_summary_t), intent(inout) :: summary
      integer(c_int) :: lastlight_get_summary
    end function

    function lastlight_get_shape(finder, name, shape) bind(c)
      import
      type(c_ptr), value :: finder
      character(kind=c_char), intent(in) :: name(*)
      integer(c_size_t), intent(inout) :: shape(*)
      integer(c_int) :: lastlight_get_shape
    end function

    function lastlight_get_values(finder, name, first_row, rows, values, count) bind(c)
      import
      type(c_ptr), value :: finder
      character(kind=c_char), intent(in) :: name(*)
      integer(c_size_t), value :: first_row
      integer(c_size_t), value :: rows
      real(c_double), intent(inout) :: values(*)
      integer(c_size_t), value :: count
      integer(c_int) :: lastlight_get_values
    end function

    function lastlight_get_text(finder, name, buffer, size) bind(c)
      import
      type(c_ptr), value :: finder
      character(kind=c_char), intent(in) :: name(*)
      character(kind=c_char), intent(inout), optional :: buffer(*)
      integer(c_size_t), intent(inout) :: size
      integer(c_int) :: lastlight_get_text
    end function

    function lastlight_write_result(finder, path) bind(c)
      import
      type(c_ptr), value :: finder
      character(kind=c_char), intent(in) :: path(*)
      integer(c_int) :: lastlight_write_result
    end function

    function lastlight_frame_init(frame, size) bind(c)
      import
      type(lastlight_frame_t), intent(inout) :: frame
      integer(c_size_t), value :: size
      integer(c_int) :: lastlight_frame_init
    end function
  end interface

contains

  ! lastlight_last_error, as a Fortran string.
  function lastlight_message() result(message)
    character(:), allocatable :: message
    character(kind=c_char), pointer :: text(:)
    integer :: length

    call c_f_pointer(lastlight_last_error(), text, [huge(length)])
    length = 0
    do while (text(length + 1) /= c_null_char)
      length = length + 1
    end do
    message = transfer(text(:length), repeat(' ', length))
  end function
end module
