"""Models with general distributions, which are solved as Markov regenerative processes.

- `chains.py` has semi-Markov models and chains with timers. `maintained.py` has maintained parts,
  and `policy.py` their age and block replacement.
- `process.py` is the process that they all build, and `clocks.py` the times that it waits for.
- `structure.py` divides it into regeneration periods, and `periods.py` describes one of them.
- `long_run.py` solves it in the long run, and `transients.py` at a finite time.
- `timetable.py` solves a deterministic process, and `earned_time.py` the distribution of a reward.
- `jobs.py` gives the completion time of a job that failures interrupt.
- `caching.py` keeps the results of methods.
"""
