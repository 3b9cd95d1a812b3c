"""Simulates fault trees, block diagrams and networks over the processes of their leaves.

`reading.py` turns an expanded tree into the nodes of `nodes.py`, and `tree.py` writes those as code
for the simulator's machine. `dynamic_gates.py`, `standby.py`, `pools.py` (crews and spare parts),
`common_cause.py`, `networks.py` and `outputs.py` (rewards and loads) each add one feature.
`settling.py` checks that dormant leaves have reached their long run.
"""
