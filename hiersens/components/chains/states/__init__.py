"""The state space of a Markov model, built from any of the ways to write one.

`spaces.py` is the common interface. `listed.py` reads listed transitions, `generated.py` explores
rules, and `modular.py` explores synchronised modules. `generation.py` attaches rates to explored
moves, and `vanishing.py` eliminates the states that take no time. `state_functions.py` evaluates
expressions in the state variables, and `delays.py` fits phases to a delay.
"""
