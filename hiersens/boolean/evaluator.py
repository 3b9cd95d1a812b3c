"""Chooses how the probability of a formula is computed.

Large k-of-n gates are counted. Everything else gets a BDD. If building the BDD of a module takes
too many operations, the module is contracted as a tensor network, where that fits in memory.
"""

import contextlib
import functools
from typing import NoReturn

import numpy as np

from hiersens.boolean.bdd.diagram import DEFAULT_MAX_NODES, Stalled, build_diagram
from hiersens.boolean.bdd.probability import Evaluator
from hiersens.boolean.by_module import ByModule
from hiersens.boolean.contraction.network import Contraction
from hiersens.boolean.counting import by_counting
from hiersens.boolean.formula import BooleanFormula
from hiersens.boolean.modules import split
from hiersens.boolean.rewriting import simplified
from hiersens.errors import LimitError
from hiersens.options import option

CONTRACTION = "contraction"  # As an engine, for every module.
_PATIENCE = 150_000_000  # Operations of a race, after which a contraction is planned.
_CELLS_A_NODE = 16


def _no_diagram() -> NoReturn:
    raise LimitError(
        "second derivatives of a frequency need a BDD, and this tree is too large; "
        f"insist on one with {option('engine', 'compiled')}, or use rank"
    )


def evaluator(formula: BooleanFormula, engine: str, max_nodes: int) -> Evaluator:
    """Return the BDD, unless a large gate can be counted, or a module stalls and can be contracted.

    With `max_nodes` below its default, or with a BDD engine named, nothing is contracted.
    """
    solve = functools.partial(evaluator, engine=engine, max_nodes=max_nodes)
    if engine == "auto" and (counted := by_counting(formula, solve, max_nodes)):
        return counted
    forced, stalled = engine == CONTRACTION, None
    if not forced:
        patient = engine != "auto" or max_nodes < DEFAULT_MAX_NODES
        try:
            return build_diagram(
                formula,
                engine=engine,
                max_nodes=max_nodes,
                patience=np.inf if patient else _PATIENCE,
            )
        except Stalled as error:  # The size of a BDD is known only by building it.
            stalled = error.formula

    def solver(module: BooleanFormula) -> Evaluator:
        if module == stalled or (forced and module.gates):
            # Only planning a contraction tells its size. If it is too large, build the BDD.
            with contextlib.suppress(MemoryError):
                return Contraction(module, _CELLS_A_NODE * max_nodes)
        return build_diagram(module, max_nodes=max_nodes)

    return ByModule(split(simplified(formula)), solver, _no_diagram)
