"""The distribution of a number that depends on which parts are up, such as a plant's output.

`terms.py` writes the number as an expression in events, and `variables.py` tells which independent
random variables each event depends on. `circuit.py` turns the expression into convolutions and
mixtures, which `tables.py` evaluates with the operations of `arithmetic.py`. `sets.py` turns a
condition on the number into a Boolean formula, `trends.py` tells whether the number is monotone,
and `profiles.py` compares it with a load.
"""
