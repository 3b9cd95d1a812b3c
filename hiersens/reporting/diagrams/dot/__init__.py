"""Renders the description of a picture as one graph in DOT, the language of Graphviz.

`structures.py` renders fault trees, block diagrams and networks, and `graphs.py` all other kinds.
`language.py` writes the text, and `drawing.py` hands it to Graphviz for an image.
"""
