"""Parts lists: tables with a row for each part, read as block diagrams or fault trees.

`sources` finds the table, `headers` identifies its columns, `figures` reads its numbers, and `rows`
reads its parts. `structures` builds the models. `lists` serves model files, and `listing` is the
Python interface.
"""
