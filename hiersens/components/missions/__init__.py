"""Phased missions, in which each phase has its own duration, failure logic and stresses.

`mission.py` is the component. `logic.py` builds one formula for all the phases, and splits it into
independent missions. `non_repairable.py` solves those without repair by one BDD, and
`repairable.py` the others by a Markov chain for each phase. `plan.py` has the interface of both.
"""
