"""The libraries that build BDDs, behind one interface. Variable i lies at level i."""

from collections.abc import Hashable
from typing import Any

from hiersens.errors import ModelError


class Oxidd:
    """Raises MemoryError past `budget` nodes."""

    def __init__(self, variables: int, budget: int) -> None:
        from oxidd.bdd import BDDManager

        self._manager = BDDManager(budget, max(1024, budget // 8), 1)
        self._manager.add_vars(variables)
        self.false, self.true = self._manager.false(), self._manager.true()

    def variable(self, level: int) -> Any:
        return self._manager.var(level)

    def ite(self, condition: Any, high: Any, low: Any) -> Any:
        return condition.ite(high, low)

    def node(self, function: Any) -> Hashable:
        return function

    def split(self, node: Any) -> tuple[int, Hashable, Hashable]:
        """Return an inner node's level, and its nodes where that variable is true and false."""
        return node.node_var(), *node.cofactors()


class Pyeda:
    def __init__(self, variables: int, budget: int) -> None:
        try:
            from pyeda.boolalg import bdd
        except ImportError:
            raise ModelError("this engine needs pyeda; install the extra 'pyeda'") from None
        # pyeda orders variables as they were first made, which is always from 0 up.
        self._variables = [bdd.bddvar("_hiersens", level) for level in range(variables)]
        self._levels = {variable.uniqid: i for i, variable in enumerate(self._variables)}
        self.false, self.true, self.ite = bdd.BDDZERO, bdd.BDDONE, bdd.ite

    def variable(self, level: int) -> Any:
        return self._variables[level]

    def node(self, function: Any) -> Hashable:
        return function.node

    def split(self, node: Any) -> tuple[int, Hashable, Hashable]:
        return self._levels[node.root], node.hi, node.lo
