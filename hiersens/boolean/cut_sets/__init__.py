"""Minimal cut sets, held as zero-suppressed binary decision diagrams (ZBDDs).

`minimal.py` finds them, `families.py` counts and lists them, and `unions.py` gives the
probabilities that the Fussell-Vesely importance needs.
"""
