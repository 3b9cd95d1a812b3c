"""The Galileo format for dynamic fault trees, in the dialect of the Storm model checker.

`statements` splits the text, `values` reads the attributes' numbers, `reader` builds the fault
tree, and `writer` writes one.
"""
