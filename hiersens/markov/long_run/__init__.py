"""The limiting distribution of a chain, and its time to absorption.

`decomposition` finds the closed classes and the transient states, `limit` and `absorption` solve on
them, and `zero_rates` handles rates of 0, which change the classes.
"""
