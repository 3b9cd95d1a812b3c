"""Semi-Markov models, chains with timers and maintained parts, as one kind of process; and jobs."""
