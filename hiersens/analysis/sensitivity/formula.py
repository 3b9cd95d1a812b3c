"""A small model's measure and its derivatives in closed form.

The measure's expression graph is evaluated on sympy symbols in place of numbers, and sympy
differentiates the result. A formula is simplified only if it is short, since factoring is slow.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import sympy as sp

from hiersens import tables
from hiersens.algebras import symbolic
from hiersens.analysis.request import Subject, as_names
from hiersens.analysis.results import Result
from hiersens.analysis.solvers.choice import exact_solver_of
from hiersens.errors import ModelError, suggest
from hiersens.models.base import Value

_FACTORED_UP_TO = 160  # Symbols and operations.
_ALL_UP_TO = 8  # With at most this many parameters, all derivatives are given by default.


def _text(expression: sp.Expr) -> str:
    return str(sp.sstr(expression)).replace("**", "^")


@attrs.frozen(eq=False, repr=False)
class Formula(Result):
    """A measure in closed form, in sympy symbols that are named as the parameters.

    Attributes:
        measure: The measure's name or text.
        value: Its value at the parameters' present values.
        expression: The measure, as a sympy expression.
        derivatives: Its derivative for each parameter that was asked for, by name.
    """

    measure: str
    value: float
    expression: sp.Expr
    derivatives: Mapping[str, sp.Expr]

    def _named(self) -> dict[str, sp.Expr]:
        return {
            self.measure: self.expression,
            **{f"d/d {name}": d for name, d in self.derivatives.items()},
        }

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        return ("quantity", "text", "latex"), [
            (name, _text(x), sp.latex(x)) for name, x in self._named().items()
        ]

    def __repr__(self) -> str:
        return "\n".join(f"{tables.shown(name)} = {_text(x)}" for name, x in self._named().items())

    def to_latex(self) -> str:
        """Return the equations in LaTeX, one a line, with Y for the measure.

        >>> import hiersens as hs
        >>> print(hs.formula(hs.Parameter("p", 0.1) ** 2, parameters=[]).to_latex())
        Y = p^{2}
        """
        slopes = (
            rf"\frac{{\partial Y}}{{\partial {sp.latex(sp.Symbol(name))}}} = {sp.latex(d)}"
            for name, d in self.derivatives.items()
        )
        return "\n".join([f"Y = {sp.latex(self.expression)}", *slopes])

    def to_dict(self) -> dict[str, Any]:
        def forms(expression: sp.Expr) -> dict[str, str]:
            return {"text": _text(expression), "latex": sp.latex(expression)}

        slopes = {name: forms(d) for name, d in self.derivatives.items()}
        return {
            "measure": self.measure,
            "value": self.value,
            **forms(self.expression),
            "derivatives": slopes,
        }


def _tidied(expression: sp.Expr) -> sp.Expr:
    if symbolic.size(expression) > _FACTORED_UP_TO or len(expression.free_symbols) > _ALL_UP_TO:
        return expression
    forms = (
        [sp.factor(expression)]
        if expression.is_rational_function()
        else [sp.powsimp(sp.together(expression))]
    )
    return min([*forms, expression], key=symbolic.size)


def formula(
    subject: Subject, /, measure: Value | None = None, *, parameters: Iterable[str] | None = None
) -> Formula:
    """Return a small model's measure, and its derivatives, in closed form.

    Structural parameters and conditions are taken at their present values.

    Args:
        subject: A system, a model or a measure.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        parameters: The names to differentiate for. By default all, if there are at most 8.

    >>> import hiersens as hs
    >>> pump = hs.repairable(mttf=hs.Parameter("life", 990), mttr=hs.Parameter("repair", 10))
    >>> hs.formula(pump).expression
    repair/(life + repair)
    """
    solver = exact_solver_of(subject, measure)
    name, program = solver.question.name, solver.program
    free = set(solver.differentiable())
    symbols = {
        n: sp.Symbol(n, positive=x > 0 or None)
        for n, x in zip(program.names, program.values.tolist(), strict=True)
        if n not in program.lowering.shaping
    }
    known = {
        node: symbols.get(n, symbolic.number(x)) for node, (n, x) in program.lowering.free.items()
    }
    (found,) = symbolic.evaluated(
        program.lowering.graph, program.nodes, known, lambda node: program.values_of([node])[0]
    )
    (value,) = program.outputs()
    if symbolic.is_undefined(found):
        if math.isfinite(value):
            raise symbolic.too_large("it is a limit, such as 0 times infinity")
        found = symbolic.number(value)
    found, used = _tidied(found), [n for n in symbols if n in free]
    asked = as_names(parameters) if parameters is not None else used * (len(used) <= _ALL_UP_TO)
    for each in asked:
        if each not in symbols:
            raise ModelError(f"the measure has no derivative for '{each}'; {suggest(each, used)}")
    return Formula(name, value, found, {n: _tidied(found.diff(symbols[n])) for n in asked})
