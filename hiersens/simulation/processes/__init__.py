"""How each kind of model moves in a run. Trees, diagrams and networks are in `trees/`."""
