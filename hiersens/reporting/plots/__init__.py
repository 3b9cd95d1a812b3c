"""Results as matplotlib figures.

`plot` chooses the drawing function by the type of the result, from `rankings`, `designs`,
`spreads`, `curves` and `saw_tooth`. `canvas` holds what they share.
"""
