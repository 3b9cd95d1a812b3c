"""Transient analysis: the rewards of a chain at a time, or accumulated over an interval.

`solver` takes a batch, and `curve` chooses the method for each time: `uniformisation` (with
`packed` for large chains), `squaring`, `implicit` or `contour`. `walk` holds what the methods
share, and `trimming` drops needless states. `itinerary` follows a small chain that jumps at
scheduled times.
"""
