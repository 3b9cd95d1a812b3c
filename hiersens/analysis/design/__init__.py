"""Analyses that help to choose between designs.

`comparison` attributes the difference between two designs to their parameters, and `side_by_side`
tabulates both. `factorial` moves parameters to the ends of their ranges, which `ranges` reads.
`proposals` finds what a feasible change of each parameter would gain, and `optimization` searches
for the best design.
"""
