"""Markov regenerative processes: semi-Markov models, chains with timers, maintained parts; and
jobs.

`chains` and `maintained` (with `policy`) build a `process` from `clocks`. `structure` divides it
into regeneration `periods`, from which `long_run` and `transients` solve it. `timetable` handles a
deterministic process, `earned_time` the distribution of a reward, and `jobs` completion times.
`caching` keeps the results of methods.
"""
