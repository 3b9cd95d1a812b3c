"""Event trees. `sequences.py` gives the frequencies of their sequences and end states."""
