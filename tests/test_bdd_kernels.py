"""Both engines, and every pass, against truth tables in exact rational arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from figures import close
from hypothesis import given, settings
from hypothesis import strategies as st

import hiersens as hs
from hiersens.boolean.diagram import ENGINES, build_diagram, is_coherent
from hiersens.boolean.formula import PARITY, Formula, Gate
from hiersens.boolean.probability import conditionals, frequency, probability

N = 5


@st.composite
def formulas(draw):
    gates, signs = [], st.integers(0, draw(st.integers(0, 1)))
    for node in range(N + 1, N + draw(st.integers(2, 6))):
        literal = st.builds(lambda n, sign: 2 * n + sign, st.integers(1, node - 1), signs)
        inputs = (2 * node - 2, *draw(st.lists(literal, min_size=1, max_size=3)))
        gates.append(Gate(draw(st.sampled_from([*range(1, len(inputs) + 1), PARITY])), inputs))
    return Formula(N, tuple(gates), 2 * (N + len(gates)))


def holds(formula, x):
    nodes = [0, *x]
    for threshold, inputs in formula.gates:
        count = sum(nodes[i >> 1] ^ (i & 1) for i in inputs)
        nodes.append(count % 2 if threshold == PARITY else int(count >= threshold))
    return nodes[-1]


CHANCES = [Fraction(c) for c in ("0", "1e-25", "1e-9", "0.3", "0.9", "0.99999999999999999999")]


@settings(max_examples=150)
@given(
    formulas(), st.lists(st.sampled_from(CHANCES), min_size=N, max_size=N), st.sampled_from(ENGINES)
)
def test_passes(formula, chances, engine):
    points = [x for x in itertools.product((0, 1), repeat=N) if holds(formula, x)]

    def exact(fixed):
        p = [fixed.get(i, chance) for i, chance in enumerate(chances)]
        return sum(math.prod(p[i] if bit else 1 - p[i] for i, bit in enumerate(x)) for x in points)

    def floats(values):
        return np.array([[float(value)] for value in values])

    diagram, p, q = (
        build_diagram(formula, engine=engine),
        floats(chances),
        floats(1 - c for c in chances),
    )
    true, false, pullback = probability(diagram, p, q)
    assert (true[0], false[0]) == close((float(exact({})), float(1 - exact({}))))
    birnbaum, failed, working = conditionals(diagram, p, q)
    assert failed == close(floats(exact({i: 1}) for i in range(N)))
    assert working == close(floats(exact({i: 0}) for i in range(N)))
    coherent = all(holds(formula, (*x[:i], 1, *x[i + 1 :])) for x in points for i in range(N))
    assert is_coherent(diagram) == coherent
    # With negation, a slope can be a true difference of two large terms.
    slopes = pytest.approx(
        floats(exact({i: 1}) - exact({i: 0}) for i in range(N)),
        rel=1e-9,
        abs=0 if coherent else 1e-15,
    )
    assert birnbaum == slopes and pullback(np.ones(1)) == slopes
    f = np.arange(1.0, N + 1)[:, None]
    curvature = floats(
        sum(
            (j + 1) * (-1) ** (a + b) * exact({i: a, j: b})
            for j in range(N)
            for a in (0, 1)
            for b in (0, 1)
            if j != i
        )
        for i in range(N)
    )
    assert frequency(diagram, p, q, f)[1](np.ones(1))[0] == pytest.approx(curvature, abs=1e-13)


def test_a_large_batch_is_taken_in_blocks():
    tree = hs.FaultTree(top=hs.or_(hs.copies(3000, hs.Parameter("q", 0))))
    q = np.geomspace(1e-20, 1e-3, 1500)
    assert hs.sweep(tree, {"q": q}).to_array()[:, 1] == close(-np.expm1(3000 * np.log1p(-q)))


@pytest.mark.parametrize("engine", ENGINES)
def test_the_node_budget(engine):
    system = hs.System(models={"m": hs.FaultTree(top="atleast(4, copies(8, 0.1))")})
    with pytest.raises(hs.LimitError, match="--max-nodes"):
        hs.solve(system.with_settings(engine=engine, max_nodes=10))
