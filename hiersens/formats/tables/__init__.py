"""Readers of tables in CSV and XLSX files.

`workbooks` reads XLSX, `spreadsheets` reads CSV and finds a header, and `cells` reads numbers and
units. On them rest `parameters` (parameter values), `matrices` (Markov chains), `profiles` (load
levels) and `parts` (parts lists).
"""
