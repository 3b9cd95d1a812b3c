"""A measure as a closed form in its parameters: the graph, evaluated on sympy expressions.

A chain's long run comes from the Markov chain tree theorem, and its transient from the residues of
its Laplace transform. A tree is read off its BDD. A formula that would be too large is refused. No
text of the user's is ever parsed by sympy.
"""

import itertools
import math
import operator
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp

from hiersens.boolean.joint.diagram import JointDiagram
from hiersens.calculus.quadrature import Integral
from hiersens.components.chains.solve import ChainSolve
from hiersens.components.trees.dependency_groups.solves import JointProbability
from hiersens.components.trees.formulas import TopFrequency, TopProbability
from hiersens.components.trees.output.operations import Expectation
from hiersens.errors import LimitError
from hiersens.expr.graph import Graph, Node
from hiersens.expr.primitives import IDENTITIES
from hiersens.expr.syntax import COMPARISONS
from hiersens.markov.long_run.decomposition import decompose

MAX_SIZE = 3000  # Symbols and operations of one expression.
MAX_STATES = 30
_MAX_STEPS = 50_000
_AS_IN_SYMPY = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh floor"
_FUNCTIONS: dict[str, Any] = {
    **{"+": operator.add, "-": operator.sub, "neg": operator.neg, "^": operator.pow},
    **{"*": operator.mul, "weigh": operator.mul, "/": operator.truediv},
    **{"abs": sp.Abs, "min": sp.Min, "max": sp.Max, "ceil": sp.ceiling},
    **{name: getattr(sp, name) for name in _AS_IN_SYMPY.split()},
    "expm1": lambda x: sp.exp(x) - 1,
    "log1p": lambda x: sp.log(1 + x),
    "log10": lambda x: sp.log(x, 10),
    "share": lambda a, b: a / (a + b) if a != 0 else a,
    **dict.fromkeys(IDENTITIES, lambda x, *_: x),
    "mean_decay": lambda x: (1 - sp.exp(-x)) / x,
    "normal_cdf": lambda x: (1 + sp.erf(x / sp.sqrt(2))) / 2,
    "log_gamma": sp.loggamma,
    "gamma_survival": lambda k, x: _gamma_survival(k, x),
    "gamma_cdf": lambda k, x: 1 - _gamma_survival(k, x),
}
Rates = dict[int, dict[int, Any]]


def _gamma_survival(shape: Any, x: Any) -> Any:
    if not isinstance(shape, int | sp.Integer):
        raise too_large("the shape of a gamma life is no fixed whole number")
    if x == sp.oo:
        return sp.S.Zero
    return sp.exp(-x) * sum(x**i / math.factorial(i) for i in range(min(shape, MAX_SIZE)))


def too_large(reason: str) -> LimitError:
    return LimitError(
        f"there is no small closed form: {reason}; ask for one of a submodel, or use rank"
    )


def size(expression: Any, most: int = MAX_SIZE) -> int:
    return sum(1 for _ in itertools.islice(sp.preorder_traversal(expression), most + 1))


def _checked(expression: Any) -> Any:
    if size(expression) > MAX_SIZE:
        raise too_large(f"it has more than {MAX_SIZE:,} symbols and operations")
    return expression


def is_undefined(expression: Any) -> bool:
    """Whether it holds 0/0, 1/0 or the like."""
    return isinstance(expression, sp.Basic) and expression.has(sp.nan, sp.zoo)


def number(value: float) -> Any:
    return sp.Rational(f"{value:.15g}") if math.isfinite(value) else sp.oo * int(np.sign(value))


def _tree_weights(rates: Rates) -> dict[int, Any]:
    """Return unnormalised stationary probabilities, by the Markov chain tree theorem.

    A state's weight is the sum, over the spanning trees directed to it, of their products of rates.
    """
    steps = itertools.count()

    def trees(left: list[int], towards: dict[int, int]) -> Iterator[Any]:
        if not left:
            yield sp.Mul(*(rates[i][j] for i, j in towards.items()))
        for end in rates[left[0]] if left else ():
            if next(steps) > _MAX_STEPS:
                raise too_large("its chain has too many transitions")
            chosen = {**towards, left[0]: end}
            while end != left[0] and end in towards:
                end = towards[end]
            if end != left[0]:
                yield from trees(left[1:], chosen)

    found = {}
    for root in rates:
        terms = list(
            itertools.islice(trees([i for i in rates if i != root], {}), MAX_SIZE // len(rates) + 1)
        )
        if len(terms) > MAX_SIZE // len(rates):
            raise too_large("its chain has too many transitions")
        found[root] = sp.Add(*terms)
    return found


def _transient(rates: Rates, start: dict[int, Any], time: Any, accumulated: bool) -> dict[int, Any]:
    """Return the transient solution of a two-state or acyclic chain.

    The Laplace transform along each path is a product, which is inverted by its residues.
    """
    s, found, count = sp.Dummy(), defaultdict[int, Any](int), itertools.count()

    def inverse(poles: list[Any]) -> Any:
        orders = Counter([*poles, *[sp.S.Zero] * accumulated])
        return sum(
            (sp.exp(s * time) / sp.Mul(*((s + q) ** n for q, n in orders.items() if q != p)))
            .diff(s, m - 1)
            .subs(s, -p)
            / math.factorial(m - 1)
            for p, m in orders.items()
        )

    if len(rates) == 2 and all(rates.values()):
        total_rate = rates[0][1] + rates[1][0]
        return {
            i: start.get(i, 0) * inverse([total_rate])
            + rates[1 - i][i] * inverse([total_rate, sp.S.Zero])
            for i in rates
        }
    paths = [([state], probability) for state, probability in start.items()]
    for path, weight in paths:  # The list grows as it is read.
        if next(count) > 60 or len(path) > 8 or path[-1] in path[:-1]:
            raise too_large(
                "at a time, a chain must have two states, or a few short paths and no cycle"
            )
        paths += (([*path, j], weight * rate) for j, rate in rates[path[-1]].items())
    for path, weight in paths:
        found[path[-1]] += weight * inverse([sp.Add(*rates[state].values()) for state in path])
    return found


def _chain(operation: ChainSolve, x: list[Any]) -> Any:
    chain, time = operation.chain, x.pop() if operation.timed else sp.oo
    if chain.size > MAX_STATES or (time != sp.oo and operation.discrete) or operation.order > 1:
        raise too_large(
            f"it needs a chain of more than {MAX_STATES} states, a dtmc at a time, or a variance"
        )
    rates: Rates = {state: defaultdict(int) for state in range(chain.size)}
    for i, j, c, r in zip(
        chain.source.tolist(),
        chain.target.tolist(),
        chain.coefficient,
        chain.rate_index,
        strict=True,
    ):
        if x[r] != 0:
            rates[i][j] += number(c) * x[r]
    start = dict(zip(chain.start.tolist(), x[-len(chain.start) :], strict=True))
    parts = decompose(chain, np.array([rate != 0 for rate in x[: -len(start)]], bool))
    scale = sp.S.One
    if time != sp.oo:
        found = _transient(rates, start, time, operation.order == 1)
    elif parts.count == 1 and not operation.order:
        found = _tree_weights(
            {i: rates[i] for i in np.flatnonzero(parts.closed_class == 0).tolist()}
        )
        scale = sp.Add(*found.values())
    else:  # A root feeds the start, and takes back all that enters a closed class.
        passing, ends = parts.transient.tolist(), np.flatnonzero(parts.closed_class >= 0).tolist()
        if not operation.order and len(ends) > parts.count:
            raise too_large("its chain has several recurrent classes with cycles")
        found = _tree_weights(
            {-1: start, **{i: rates[i] for i in passing}, **{i: {-1: sp.S.One} for i in ends}}
        )
        scale = found[-1]
        found |= (
            dict.fromkeys(passing, 0)
            if not operation.order
            else {i: sp.oo for i in ends if found[i] != 0}
        )
    functionals = operation.functionals
    return lambda key: (
        sum(
            number(w) * found.get(s, 0)
            for s, w in zip(functionals[key].states.tolist(), functionals[key].weights, strict=True)
        )
        / scale
    )


def _top(operation: Any, p: Sequence[Any], q: Sequence[Any], value: bool) -> Any:
    def join(test: Any, high: Any, low: Any) -> list[Any]:
        return [_checked(test[0] * a + test[1] * b) for a, b in zip(high, low, strict=True)]

    ends = [(sp.S.Zero, sp.S.One), (sp.S.One, sp.S.Zero)]
    return operation.diagram.fold(ends, list(zip(p, q, strict=True)), join)[not value]


def _joint(diagram: JointDiagram, probabilities: Sequence[Any], value: bool) -> Any:
    known = {int(value): sp.S.One, int(not value): sp.S.Zero}
    for rows, nodes, children in reversed(diagram.layers):
        for node, row in zip(nodes.tolist(), children.tolist(), strict=True):
            known[node] = _checked(
                sum(p * known[c] for p, c in zip(probabilities[rows], row, strict=True))
            )
    return known[diagram.root]


def _integral(graph: Graph, operation: Integral, x: list[Any]) -> Any:
    """Integrate a sum of terms a·t^k·exp(-b·t) over all time."""
    t = sp.Dummy(positive=True)
    known = dict(zip(operation.plan.row, [t, *x], strict=False))
    survival, *others = evaluated(graph, operation.integrands, known)
    if operation.bounded or others or size(survival) > 200:
        raise too_large("it needs an integral over time")
    total = sp.S.Zero
    for term in sp.Add.make_args(
        sp.expand(operation.power * t ** (operation.power - 1) * survival)
    ):
        factor, rest = term.as_independent(t, as_Add=False)
        logarithm = sp.expand(sp.expand_log(sp.log(rest), force=True))
        k, b = logarithm.coeff(sp.log(t)), -logarithm.coeff(t)
        if not k.is_Integer or sp.expand(logarithm - k * sp.log(t) + b * t) != 0:
            raise too_large("it needs an integral that is not of exponentials")
        total += factor * sp.factorial(k) / b ** (k + 1) if b != 0 else sp.oo
    return lambda _: total


def _mean(operation: Expectation, faces: list[Any]) -> Any:
    if (tables := operation.plain_tables()) is None:
        raise too_large("it needs a load, or an output whose levels depend on parameters")
    if tables.cells > MAX_SIZE:
        raise too_large("a reward takes too many values")
    probabilities = tables.forward(np.array(faces, object).reshape(1, -1, 1))[tables.circuit.root]
    return sum(number(x) * p for x, p in zip(tables.values, probabilities.ravel(), strict=True))


def _solve(graph: Graph, operation: Any, x: list[Any]) -> Any:
    if isinstance(operation, TopProbability):
        return lambda key: _top(operation, x[: len(x) // 2], x[len(x) // 2 :], key)
    if isinstance(operation, TopFrequency):
        step, n = sp.Dummy(), len(x) // 3
        p, q = (
            [a + sign * step * f for a, f in zip(side, x[2 * n :], strict=True)]
            for side, sign in ((x[:n], 1), (x[n : 2 * n], -1))
        )
        return lambda _: _top(operation, p, q, True).diff(step).subs(step, 0)
    if isinstance(operation, JointProbability):
        return lambda key: _joint(operation.diagram, x, key)
    if isinstance(operation, ChainSolve):
        return _chain(operation, x)
    if isinstance(operation, Expectation):
        return lambda _: _mean(operation, x)
    if isinstance(operation, Integral):
        return _integral(graph, operation, x)
    raise too_large(
        "it rests on a fixed point, a queueing network, or times that are not exponential"
    )


def evaluated(
    graph: Graph, roots: Sequence[Node], known: dict[Node, Any], values: Any = None
) -> list[Any]:
    """Return `roots` as sympy expressions, given those of the `known` nodes.

    A condition is decided by `values`, which gives a node's present value.
    """
    order = graph.ancestry(roots, list(known))[len(known) :]
    kinds = (graph.kinds[node] for node in order)
    sizes = [kind.chain.size for kind in kinds if isinstance(kind, ChainSolve)]
    if len(order) > MAX_SIZE or max(sizes, default=0) > MAX_STATES:
        raise too_large(
            f"the model has too many parts, or a chain of more than {MAX_STATES} states"
        )
    for node in order:
        kind, x = graph.kinds[node], [known[operand] for operand in graph.operands[node]]
        if kind == "constant":
            known[node] = number(graph.constants[node])
        elif not isinstance(kind, str):
            known[node] = _solve(graph, kind, x)
        elif kind == "output":
            known[node] = _checked(sp.S.One * x[0](graph.keys[node]))
        elif kind in _FUNCTIONS:
            # It may lie in a branch that is not taken, and sympy cannot compare it.
            is_lost = kind in ("min", "max") and any(map(is_undefined, x))
            known[node] = sp.nan if is_lost else _checked(_FUNCTIONS[kind](*x))
        elif kind == "if":
            known[node] = (
                x[1] if (values(graph.operands[node][0]) if values else x[0] != 0) else x[2]
            )
        elif values and kind in (*COMPARISONS, "and", "or", "not"):
            known[node] = number(values(node))
        else:
            raise too_large(f"it needs '{kind}'")
    return [known[root] for root in roots]
