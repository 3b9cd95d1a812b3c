"""Diagrams of models. Each picture is described once, and has two renderers.

`descriptions/` says what a picture shows, and solves for its numbers. `sheets/` lays a description
out as SVG, and `dot/` writes it for Graphviz; `draw.py` is the public entry to the latter. Both
write numbers and shades with `marks.py`. `limits.py` bounds the size of a graph.
"""
