"""The language of the SHARPE modelling tool, translated into models and measures.

`syntax` and `statements` parse a script. `interpreter` runs it, with `environment` for its names
and `translation` for its expressions. `instances` builds models by `structures`, `processes` and
`distributions`. `results` and `closed_forms` answer queries, `printing` lays out the output, and
`script` is the entry point.
"""
