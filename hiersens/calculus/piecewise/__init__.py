"""Functions and measures of time, in polynomial panels between their breakpoints."""
