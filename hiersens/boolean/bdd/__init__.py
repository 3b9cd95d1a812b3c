"""Binary decision diagrams (BDDs): how they are built, and what is computed from them.

`diagram.py` builds a formula's BDD, module by module, with one of the `engines.py`. `orders.py`
proposes variable orders, and `spans.py` improves them. `conjunctions.py` lists the operations,
which `builder.py` runs in compiled code. `narrow.py` builds easy BDDs in plain Python.
`probability.py` computes probabilities and importances, `polarity.py` tests coherence, and
`products.py` lists disjoint products.
"""
