"""A small virtual machine with registers, timers and reactions, on which every model runs.

`assembler.py` writes its instructions, `kernel.py` is the compiled event loop that executes them,
and `program.py` calls that loop for a range of runs. None of them knows any kind of model.
"""
