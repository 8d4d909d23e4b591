! A steel plate cools in a gusty wind. Its heat loss comes from an exported surrogate.
program host
  use heat_loss, only: evaluate
  implicit none
  integer, parameter :: dp = kind(1.0d0)
  real(dp), parameter :: capacity = 4e4_dp  ! joules for each kelvin and square metre
  real(dp), parameter :: emissivity = 0.8_dp, dt = 1
  real(dp) :: temperature, wind, loss(1)
  integer :: step

  temperature = 900
  do step = 1, 1200
    wind = 5 + 3 * sin(step * dt / 60)
    call evaluate(1, [temperature, wind, emissivity], loss)
    temperature = temperature - dt * loss(1) / capacity
    if (mod(step, 200) == 0) print '(i6, " s ", f10.4, " K")', nint(step * dt), temperature
  end do
end program host
