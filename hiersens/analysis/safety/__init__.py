"""Analysis of safety functions, in the terms of IEC 61508.

`integrity` has the public `sil`, its result and the SIL bands. `figures` builds the PFDavg, the PFH
and the spurious trip rate. `saw_tooth` gives the probability of failure on demand over time.
"""
