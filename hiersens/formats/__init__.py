"""Readers and writers of files. Every reader gives the same models, and solves nothing itself.

`loading` and `saving` are the entry points. `text` decodes a file, `detection` tells its format,
`contents` gathers the definitions of several files, and `time_units` keeps the unit of time in a
comment. The formats are in `model_file` (YAML and JSON), `mef` (Open-PSA), `galileo`, `prism`,
`sharpe` and `tables`. `exporting` serves the writers, `pyeda_bridge` exchanges Boolean expressions
with PyEDA, and `examples` finds the case studies.
"""
