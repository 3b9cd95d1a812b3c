"""Lifetimes that are built from others, by an integral over the time at which one of them ends.

Dynamic gates and series of tasks need these. `stage` computes one integral, `breaks` finds its
breakpoints, and `operation` joins the stages into one operation of the graph.
"""
