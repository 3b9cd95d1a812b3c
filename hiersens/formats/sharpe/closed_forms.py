"""Runs the SHARPE statements that print a formula or a list, and not one number.

A distribution is printed as an exponential polynomial, F(t) = Σ a·t^k·exp(b·t). A structure is
printed as a sum of disjoint products, or as its minimal cut sets or path sets.
"""

from typing import Any

import attrs

from hiersens.algebras.curves import exponential_polynomial
from hiersens.analysis.programs import new_program
from hiersens.analysis.structure.cut_sets import cut_sets, path_sets
from hiersens.analysis.structure.evaluated_tree import expanded
from hiersens.boolean.bdd.products import disjoint_products
from hiersens.errors import ModelError, SolveError, warn
from hiersens.expr.syntax import Expression, Name
from hiersens.formats.sharpe.instances import arguments, defined, instance, timed
from hiersens.formats.sharpe.printing import OutputLine, scientific
from hiersens.formats.sharpe.processes import SharpeChain
from hiersens.formats.sharpe.statements import CHAINS, NETS
from hiersens.formats.sharpe.syntax import SharpeQuery
from hiersens.formats.sharpe.translation import CallFrame, SharpeTranslator, call
from hiersens.models.base import Parameter

MAX_LISTED = 10_000


def curve(translate: SharpeTranslator, query: SharpeQuery, time: Expression) -> Expression:
    """Return the distribution that cdf, eval, lcdf or reward asks for, at `time`."""
    frame, where = CallFrame(), query.location
    definition = defined(translate, query, frame)
    if query.function == "reward":
        return translate(attrs.evolve(query, function="rvalue", time=time), frame)
    found = instance(translate, definition, arguments(translate, definition, query, frame))
    value = translate(attrs.evolve(query, function="tvalue", time=time), frame)
    if not query.words[1:] or not isinstance(found.built, SharpeChain):
        return value
    state = translate.word(query.words[1], frame)
    reached = call("reaches", found.use(where), Name(state, location=where), at=where)
    if query.function != "lcdf":
        return value / reached if state in found.built.absorbing else value
    timed(found, "lcdf", where, absorbed=True)
    entered = found.varied(translate, state, lambda: {"down": [state]})
    return (call("unreliability", entered.use(where), time, at=where) - value) / reached


def _number(z: complex, digits: int) -> str:
    real = scientific(z.real, digits)
    return f"({real} {'-+'[z.imag > 0]} {scientific(abs(z.imag), digits)} i)" if z.imag else real


def _distribution(
    translate: SharpeTranslator, text: str, query: SharpeQuery, digits: int
) -> list[OutputLine]:
    environment, time = translate.environment, Parameter("t#", 1.0)
    measure = curve(translate, query, time)
    system, data = environment.system([measure]), dict[str, Any](expression=text, terms=None)
    lines = [OutputLine(f"{text}:", opens=True, data=data), OutputLine("")]
    try:
        terms = exponential_polynomial(new_program(system, [measure]), time.name)
    except SolveError as error:
        data["reason"] = error.message
        lines.append(
            OutputLine(f"  no exponential-polynomial form: {error.message}; use eval for a table")
        )
    else:
        data["terms"] = [
            {"a": [a.real, a.imag], "k": k, "b": [b.real, b.imag]} for a, k, b in terms
        ]
        for place, (a, k, b) in enumerate(terms):
            lines.append(
                OutputLine(
                    f"{'+' if place else ' '} {_number(a, digits)} t({k}) "
                    f"exp({_number(b, digits)} t)"
                )
            )
    definition = defined(translate, query, CallFrame())
    if query.function == "cdf":
        try:
            asked = [
                translate(attrs.evolve(query, function=f), CallFrame())
                for f in ("mean", "variance")
            ]
        except ModelError:  # The probability of a passing state is no distribution.
            return lines
        try:
            data["mean"], data["variance"] = environment.solve(asked)
        except SolveError as error:
            warn(f"'{definition.name}' gets no mean: {error.message}", query.location)
        else:
            lines += [
                OutputLine(""),
                *(OutputLine(f"{key}:   ", data[key], digits) for key in ("mean", "variance")),
            ]
    return lines


def _of_structure(translate: SharpeTranslator, text: str, query: SharpeQuery) -> list[OutputLine]:
    frame, where = CallFrame(), query.location
    definition = defined(translate, query, frame)
    if definition.kind in (*CHAINS, *NETS):
        raise ModelError(f"{query.function} needs a tree, a block or a graph", where)
    top = Name(translate.word(query.words[1], frame), location=where) if query.words[1:] else None
    use = instance(translate, definition, arguments(translate, definition, query, frame), top).use(
        where
    )
    system = translate.environment.system([use])
    if query.function == "pqcdf":
        tree = expanded(system, use, 1)
        products = disjoint_products(tree.diagram, MAX_LISTED)
        paths = tree.logic.paths
        rows = [
            "*".join(f"{'QP'[failed]}({paths[v]})" for v, failed in product) or "1"
            for product in products
        ]
        data: dict[str, Any] = {"products": rows}
        shown = [f"{'+' if place else ' '} {row}" for place, row in enumerate(rows)]
    else:
        found = (cut_sets if query.function == "mincuts" else path_sets)(
            system, use, time=1, limit=MAX_LISTED
        )
        sets = sorted(
            (list(each.events) for each in found), key=lambda events: (len(events), events)
        )
        data = {"count": found.count, "sets": sets}
        shown = [f"  {{{', '.join(events)}}}" for events in sets]
        shown += [f"  and {found.count - len(sets):,} more"] * (found.count > len(sets))
    return [
        OutputLine(f"{text}:", opens=True, data={"expression": text, **data}),
        OutputLine(""),
        *map(OutputLine, shown),
    ]


def closed_form(
    translate: SharpeTranslator, text: str, query: SharpeQuery, digits: int
) -> list[OutputLine]:
    if query.function in ("cdf", "lcdf", "reward"):
        return _distribution(translate, text, query, digits)
    return _of_structure(translate, text, query)
