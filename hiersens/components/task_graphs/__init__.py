"""The completion time of a series-parallel task graph.

`completion.py` is the component. `times.py` combines the distributions and moments of the tasks'
times, and `phase_types.py` does so exactly where each time is that of a small Markov chain.
"""
