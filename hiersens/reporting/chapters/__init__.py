"""The chapters of a report, as functions that yield texts, tables and figures.

`study` holds what they share, and `charts` draws their plots. `summary`, `results`, `assumptions`,
`system`, `safety`, `parts`, `output` and `curves` each write one or more chapters.
"""
