"""Converts fault trees to and from the Boolean expressions of the pyeda library.

A variable is true when its leaf has failed. Voting gates are written out as ANDs and ORs. pyeda is
an optional dependency, so it is imported only when it is needed.
"""

import re
from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING

from hiersens.analysis.request import Subject, as_system
from hiersens.analysis.structure.evaluated_tree import expanded
from hiersens.boolean.formula import PARITY
from hiersens.errors import ModelError
from hiersens.expr.syntax import Call, Expression, Name, Number, expression
from hiersens.expr.tasks import gather, recursive, run
from hiersens.models.base import Value
from hiersens.models.kinds.trees import FaultTree

if TYPE_CHECKING:
    from pyeda.boolalg.expr import Expression as PyedaExpression
    from pyeda.boolalg.expr import Variable


def _pyeda() -> ModuleType:
    try:
        from pyeda.boolalg import expr
    except ImportError:
        raise ModelError("this needs pyeda; install hiersens with its extra 'pyeda'") from None
    module: ModuleType = expr
    return module


def _variable(path: str) -> "Variable":
    """Return a leaf's variable. pyeda keeps a dotted name innermost first, and indices last."""
    match = re.fullmatch(r"(.*?)((?:\[\d+\])*)", path, re.DOTALL)
    assert match
    indices = tuple(map(int, re.findall(r"\d+", match[2])))
    return _pyeda().exprvar(tuple(match[1].split(".")[::-1]), indices or None)


def to_pyeda(subject: Subject, /, model: Value | None = None) -> "PyedaExpression":
    """Return the failure of a tree or diagram, submodels and all, as a pyeda expression.

    A variable is named by its leaf's path, and is true when that has failed. This needs the extra
    `pyeda`.

    Args:
        subject: A system, or a tree, diagram or network.
        model: Which of the system's models, or its name. By default the top one.

    >>> import hiersens as hs
    >>> line = hs.BlockDiagram(blocks={"a": 0.9, "b": 0.8}, top="series(a, b)")
    >>> from pyeda.inter import expr
    >>> hs.to_pyeda(line).equivalent(expr("a | b"))
    True
    """
    eda = _pyeda()
    formula, paths, _ = expanded(as_system(subject), model).logic
    nodes = [eda.expr(False), *map(_variable, paths)]

    def of(literal: int) -> "PyedaExpression":
        return eda.Not(nodes[literal >> 1]) if literal & 1 else nodes[literal >> 1]

    for threshold, literals in formula.gates:
        inputs = list(map(of, literals))
        if plain := {PARITY: eda.Xor, 1: eda.Or, len(inputs): eda.And}.get(threshold):
            nodes.append(plain(*inputs))
            continue
        at_least = [eda.expr(True)] + [eda.expr(False)] * threshold
        for event in inputs:
            for k in range(threshold, 0, -1):
                at_least[k] = eda.Or(at_least[k], eda.And(event, at_least[k - 1]))
        nodes.append(at_least[threshold])
    return of(formula.top)


def from_pyeda(
    formula: "PyedaExpression",
    /,
    events: "Mapping[str, Value] | Mapping[Variable, Value]",
    *,
    name: str = "",
) -> FaultTree:
    """Return the fault tree of a pyeda expression. This needs the extra `pyeda`.

    Args:
        formula: True when the top has failed, in variables that are true when their events have.
        events: A model or a probability of failure for each variable, or for its name.
        name: The tree's name.

    >>> import hiersens as hs
    >>> from pyeda.inter import expr
    >>> tree = hs.from_pyeda(expr("a & ~b"), {"a": 0.1, "b": 0.2})
    >>> round(hs.solve(tree).value, 6)
    0.08
    """
    eda, bound = _pyeda(), {str(key): expression(value) for key, value in events.items()}
    gates: dict[str, Expression] = {}
    seen: dict[int, Expression] = {}

    def gate(function: str, *inputs: Expression) -> Expression:
        return Call(function, inputs)

    @recursive
    async def convert(part: "PyedaExpression") -> Expression:
        if isinstance(part, eda.Constant):
            return Number(float(bool(part)))
        if isinstance(part, eda.Literal):
            return (
                Name(str(part)) if isinstance(part, eda.Variable) else gate("not", Name(str(~part)))
            )
        if part.node.id() not in seen:
            xs = await gather(map(convert, part.xs))
            if isinstance(part, eda.EqualOp):
                made = gate("or", gate("and", *xs), gate("nor", *xs))
            elif isinstance(part, eda.ImpliesOp):
                made = gate("or", ~xs[0], xs[1])
            elif isinstance(part, eda.IfThenElseOp):
                made = (xs[0] & xs[1]) | (~xs[0] & xs[2])
            else:
                made = gate(part.ASTOP, *xs)
            gates[f"gate {len(gates) + 1}"] = made
            seen[part.node.id()] = Name(f"gate {len(gates)}")
        return seen[part.node.id()]

    top = run(convert(formula))
    return FaultTree(name=name, events=bound, gates=gates, top=top)
