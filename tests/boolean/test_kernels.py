"""Every engine, and every pass, against truth tables in exact rational arithmetic."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from figures import close
from hypothesis import given, settings
from hypothesis import strategies as st

import hiersens as hs
from hiersens.boolean.bdd.diagram import build_diagram
from hiersens.boolean.bdd.engines import ENGINES
from hiersens.boolean.bdd.polarity import is_coherent, oriented
from hiersens.boolean.bdd.probability import conditionals, frequency, probability
from hiersens.boolean.cut_sets.families import CutSetFamily
from hiersens.boolean.cut_sets.minimal import minimal_sets
from hiersens.boolean.cut_sets.unions import union_bounds
from hiersens.boolean.evaluator import evaluator
from hiersens.boolean.formula import PARITY, BooleanFormula, BooleanGate

N = 5


@st.composite
def formulas(draw):
    gates, signs = [], st.integers(0, draw(st.integers(0, 1)))
    for node in range(N + 1, N + draw(st.integers(2, 6))):
        literal = st.builds(lambda n, sign: 2 * n + sign, st.integers(1, node - 1), signs)
        inputs = (2 * node - 2, *draw(st.lists(literal, min_size=1, max_size=3)))
        gates.append(
            BooleanGate(draw(st.sampled_from([*range(1, len(inputs) + 1), PARITY])), inputs)
        )
    return BooleanFormula(N, tuple(gates), 2 * (N + len(gates)))


def holds(formula, x):
    nodes = [0, *x]
    for threshold, inputs in formula.gates:
        count = sum(nodes[i >> 1] ^ (i & 1) for i in inputs)
        nodes.append(count % 2 if threshold == PARITY else int(count >= threshold))
    return nodes[-1]


CHANCES = [Fraction(c) for c in ("0", "1e-25", "1e-9", "0.3", "0.9", "0.99999999999999999999")]


@settings(max_examples=150)
@given(
    formulas(),
    st.lists(st.sampled_from(CHANCES), min_size=N, max_size=N),
    st.sampled_from(list(ENGINES)),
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
    birnbaum, failed, working = np.array(conditionals(diagram, p[:, 0], q[:, 0])[1:])[..., None]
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


def modular_formula(rng):
    """Inputs are mostly fresh, so that there are modules, twins and constants."""
    n, negates = rng.randint(1, 9), rng.random() < 0.5
    fresh, gates = list(range(1, n + 1)), []
    while len(fresh) > 1 or not gates:
        rng.shuffle(fresh)
        nodes = [fresh.pop() for _ in range(min(len(fresh), rng.randint(1, 3)))]
        nodes += [rng.randint(0, n + len(gates)) for _ in range(rng.choice([0, 0, 1, 2]))]
        inputs = tuple(2 * node + (negates and rng.random() < 0.3) for node in nodes)
        kinds = [1, 1, len(inputs), len(inputs), rng.randint(1, len(inputs)), *[PARITY] * negates]
        gates.append(BooleanGate(rng.choice(kinds), inputs))
        fresh.append(n + len(gates))
    return BooleanFormula(n, tuple(gates), 2 * (n + len(gates)))


@pytest.mark.parametrize("seed", range(8))
def test_modules_and_minimal_sets(seed):
    rng = random.Random(seed)
    for _ in range(60):
        formula, dual = modular_formula(rng), rng.random() < 0.3
        n = formula.variables
        p = np.array([rng.choice([0, 0.01, 0.1, 0.3, rng.random()]) for _ in range(n)])
        points = [
            frozenset(i for i in range(n) if x[i])
            for x in itertools.product((0, 1), repeat=n)
            if holds(formula, [bit ^ dual for bit in x]) != dual
        ]

        def chance(points, p=p, n=n):
            return sum(math.prod(p[i] if i in x else 1 - p[i] for i in range(n)) for x in points)

        diagram = oriented(build_diagram(formula, engine=rng.choice(["auto", "compiled"])), dual)
        assert conditionals(diagram, p, 1 - p)[0] == close(chance(points))
        assert is_coherent(diagram) == all(x | {i} in points for x in points for i in range(n))
        minimal = [x for x in points if not any(y < x for y in points)]
        sets = minimal_sets(diagram, 10**6)
        family, order = CutSetFamily(sets, p), rng.choice([None, 1, 2, 3])
        assert family.counts() == Counter(map(len, minimal))
        likely = [x for x in minimal if p[list(x)].prod() >= 0.003 - 1e-15]
        assert family.counts(0.003) == Counter(map(len, likely))
        listed = list(family.likeliest(order))
        assert sorted(listed) == sorted(sorted(x) for x in minimal if len(x) <= (order or n))
        chances = [p[x].prod() for x in listed]
        assert chances == close(sorted(chances, reverse=True))
        every = [frozenset(np.flatnonzero(x)) for x in itertools.product((0, 1), repeat=n)]
        unions = [
            chance(x for x in every if any(i in cut and cut <= x for cut in minimal))
            for i in range(n)
        ]
        lower, upper = union_bounds(sets, p, 10**6, full_effort=False)
        assert lower == close(unions) == upper


@pytest.mark.parametrize("seed", range(4))
def test_contraction_against_truth_tables(seed):
    rng = random.Random(seed)
    wide = [
        BooleanFormula(7, (BooleanGate(k, (2, 5, 6, 8, 10, 12, 14)),), 17) for k in (3, 7, PARITY)
    ]
    for formula in (*wide, *(modular_formula(rng) for _ in range(25))):
        n, sign = formula.variables, formula.top & 1
        p = np.array([rng.uniform(0.05, 0.9) for _ in range(n)])
        points = [x for x in itertools.product((0, 1), repeat=n) if holds(formula, x) != sign]
        exact = [
            sum(np.where(x, y, 1 - y).prod() for x in points)
            for y in (p, *(p + 1e-20j * np.eye(n)))
        ]
        if 1e-9 < exact[0] < 1 - 1e-9:
            top, birnbaum, _, _ = conditionals(evaluator(formula, "contraction", 10**6), p, 1 - p)
            assert top == close(exact[0])
            assert birnbaum == pytest.approx(np.imag(exact[1:]) / 1e-20, abs=1e-13)


def test_a_contraction_that_has_cancelled_is_refused():
    system = hs.System(models={"m": hs.FaultTree(top="or(1e-13, 2e-13, 4e-13)")})
    with pytest.raises(hs.SolveError, match="nine digits"):
        hs.solve(system.with_settings(engine="contraction"))


def test_a_large_batch_is_taken_in_blocks():
    tree = hs.FaultTree(top=hs.or_(hs.copies(3000, hs.Parameter("q", 0))))
    q = np.geomspace(1e-20, 1e-3, 1500)
    assert hs.sweep(tree, {"q": q}).to_array()[:, 1] == close(-np.expm1(3000 * np.log1p(-q)))


@pytest.mark.parametrize("engine", ENGINES)
def test_the_node_budget(engine):
    system = hs.System(models={"m": hs.FaultTree(top="atleast(4, copies(8, 0.1))")})
    with pytest.raises(hs.LimitError, match="max_nodes"):
        hs.solve(system.with_settings(engine=engine, max_nodes=10))
