"""Renders the description of a picture as linked A4 sheets of SVG, with no need of Graphviz.

`atlas.py` divides a model into sheets, and `picture.py` stacks them for `draw_sheets`. One sheet is
laid out by `fault_trees.py`, `blocks.py`, `networks.py`, `chains.py`, `event_trees.py`, `flows.py`
or, for the hierarchy, `uses.py`. These share the labelled boxes of `boxes.py` and the graph layout
of `graphs.py`, and write SVG through `canvas.py`.
"""
