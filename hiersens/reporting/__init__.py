"""Presents results to people.

`plots` draws results, and `diagrams` draws models. `report` assembles the `chapters` into a
`document`, which is written as HTML or as a workbook.
"""
