"""The distributions of a chain's total downtime over an interval, and of the length of one outage.

`question` states the problem of the total downtime, and `downtime` chooses between `lattice`
(uniformisation) and `inversion` (of the Laplace transform in `transform`). `duration` treats single
outages.
"""
