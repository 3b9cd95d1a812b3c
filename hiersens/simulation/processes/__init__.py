"""The simulation code of each kind of model. Trees, diagrams and networks are in `../trees/`.

- `automata.py` runs any process with listed states. `leaves.py`, `probabilities.py`, `listed.py`,
  `maintained.py` and `jobs.py` describe their models to it.
- `rules.py` runs a chain of variables and rules, with `moves.py`, `synchronised.py` and
  `state_functions.py`.
- `queues.py`, `task_graphs.py` and `missions.py` run the models that they are named for.
- `alarms.py`, `triggers.py`, `delays.py` and `diagnosis.py` serve several of these.
"""
