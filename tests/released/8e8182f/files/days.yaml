time_unit: d
parameters:
  life: 2 yr
  mend: 12 h
models:
  unit: {type: ctmc, transitions: {up -> down: 1 / life, down -> up: 1 / mend}, down: [down]}
measures:
  U: unavailability(unit)
  early: unreliability(unit, 30)
