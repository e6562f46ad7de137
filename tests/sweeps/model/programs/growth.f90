program growth
  implicit none
  real(8) :: rate, cases = 100
  integer :: days, day
  logical :: until_none
  character(20) :: place
  namelist /settings/ rate, days, until_none, place

  open(1, file='growth.nml', status='old')
  read(1, settings)
  print *, 'Running ', place
  open(2, file='results/cases.dat', status='new')
  write(2, '(A6, A14)') 'day', 'cases'
  do day = 0, days
    write(2, '(I6, F14.5)') day, cases
    if (rate < 0) stop 'the rate is negative'
    cases = cases * rate
    if (until_none .and. cases < 1) stop
  end do
end program
