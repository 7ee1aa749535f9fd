! A Fortran host that replays its own arrays: a Schwarzschild hole of mass 1 in Kerr-Schild coordinates, on one box.
! The horizon's area is 16 pi.
program example
  use, intrinsic :: iso_c_binding
  use lastlight
  implicit none

  integer, parameter :: n = 48
  real(c_double), parameter :: spacing = 0.125_c_double, corner = -spacing * (n - 1) / 2
  real(c_double), parameter :: exact_area = 16 * acos(-1.0_c_double)
  real(c_double), allocatable, target :: lapse(:, :, :), shift(:, :, :, :), metric(:, :, :, :)
  type(c_ptr) :: finder
  type(lastlight_options_t) :: options
  type(lastlight_progress_t) :: progress
  type(lastlight_summary_t) :: summary
  type(lastlight_patch_t) :: box(1)
  real(c_double) :: time, first_area, last_area

  call fill_fields()
  call describe_box()

  call check(lastlight_options_init(options, c_sizeof(options)))
  options%end_time = 0
  call check(lastlight_create(options, finder))

  call check(lastlight_progress_init(progress, c_sizeof(progress)))
  time = 20
  do
    call check(lastlight_step(finder, progress))
    if (progress%finished /= 0) exit
    if (time >= 0) then
      call check(lastlight_feed_metric_slice(finder, time, box, size(box, kind=c_size_t)))
      time = time - 2
    else
      call check(lastlight_finish_feed(finder))
    end if
  end do
  call check(lastlight_detect_joins(finder))
  call check(lastlight_summary_init(summary, c_sizeof(summary)))
  call check(lastlight_get_summary(finder, summary))
  if (summary%converged == 0) error stop 'the run has not converged'
  call read_areas()

  ! A refusal is a status and a message.
  if (lastlight_get_values(finder, '/absent' // c_null_char, 0_c_size_t, 0_c_size_t, lapse, 0_c_size_t) == LASTLIGHT_OK) &
    error stop 'an unknown name was accepted'
  if (index(lastlight_message(), '/absent') == 0) error stop 'the message does not name the cause'
  call check(lastlight_destroy(finder))
  deallocate(lapse, shift, metric)

  print '(3(a, f10.6))', 'the area goes from ', first_area, ' to ', last_area, '; exact ', exact_area
  if (.not. abs(first_area / exact_area - 1) < 1e-4_c_double) error stop 'the area is wrong'

contains

  subroutine check(status)
    integer(c_int), intent(in) :: status

    if (status /= LASTLIGHT_OK) error stop lastlight_message()
  end subroutine

  subroutine fill_fields()
    integer, parameter :: row(6) = [1, 1, 1, 2, 2, 3], column(6) = [1, 2, 3, 2, 3, 3]
    real(c_double) :: x(3), h
    integer :: i, j, k

    allocate(lapse(n, n, n), shift(n, n, n, 3), metric(n, n, n, 6))
    do k = 1, n
      do j = 1, n
        do i = 1, n
          x = corner + spacing * [i - 1, j - 1, k - 1]
          h = 2 / norm2(x)
          x = x / norm2(x)
          lapse(i, j, k) = 1 / sqrt(1 + h)
          shift(i, j, k, :) = h / (1 + h) * x
          metric(i, j, k, :) = merge(1, 0, row == column) + h * x(row) * x(column)
        end do
      end do
    end do
  end subroutine

  ! The default strides are Fortran's own: the first index is fastest.
  subroutine describe_box()
    integer :: component

    call check(lastlight_patch_init(box(1), c_sizeof(box(1))))
    box(1)%shape = n
    box(1)%origin = corner
    box(1)%spacing = spacing
    box(1)%lapse%data = c_loc(lapse)
    do component = 1, 3
      box(1)%shift(component)%data = c_loc(shift(1, 1, 1, component))
    end do
    do component = 1, 6
      box(1)%spatial_metric(component)%data = c_loc(metric(1, 1, 1, component))
    end do
  end subroutine

  subroutine read_areas()
    character(*), parameter :: name = '/horizon/area' // c_null_char
    integer(c_size_t) :: lengths(3)
    real(c_double), allocatable :: areas(:)

    call check(lastlight_get_shape(finder, name, lengths))
    allocate(areas(lengths(1)))
    call check(lastlight_get_values(finder, name, 0_c_size_t, lengths(1), areas, lengths(1)))
    first_area = areas(1)
    last_area = areas(lengths(1))
  end subroutine
end program
