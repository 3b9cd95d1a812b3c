"""Long, narrow formulas, and the passes in lists: against truth tables and a recurrence."""

import itertools
import random
import subprocess
import sys

import numpy as np
import pytest
from figures import close

from hiersens import jit
from hiersens.boolean.bdd.diagram import build_diagram
from hiersens.boolean.bdd.narrow import NotNarrow, build_narrow
from hiersens.boolean.bdd.probability import probability
from hiersens.boolean.formula import PARITY, BooleanFormula, BooleanGate, FormulaBuilder


def random_formula(rng, variables=6):
    """Each gate holds the one before it, so that the top is the last."""
    gates = []
    for node in range(variables + 1, variables + rng.randint(2, 5)):
        nodes = [node - 1, *rng.choices(range(1, node), k=rng.randint(1, 3))]
        inputs = tuple(2 * below + rng.randint(0, 1) for below in nodes)
        gates.append(BooleanGate(rng.choice([PARITY, *range(1, len(inputs) + 1)]), inputs))
    return BooleanFormula(variables, tuple(gates), 2 * (variables + len(gates)) + rng.randint(0, 1))


def test_a_narrow_build_is_the_reduced_diagram_of_the_truth_table():
    rng, built = random.Random(1), 0
    for formula in (random_formula(rng) for _ in range(300)):
        try:
            order, (level, high, low, root) = build_narrow(formula, 10**6)
        except NotNarrow:
            continue
        built += 1
        assert len(set(zip(level, high, low, strict=True))) == len(level)
        assert (high != low)[2:].all()
        for point in itertools.product((0, 1), repeat=formula.variables):
            values, node = [0, *point], root
            for threshold, inputs in formula.gates:
                count = sum(values[i >> 1] ^ (i & 1) for i in inputs)
                values.append(count % 2 if threshold == PARITY else int(count >= threshold))
            while node > 1:
                node = (high if point[order[level[node]]] else low)[node]
            assert node == values[-1] ^ (formula.top & 1)
    assert built > 250


def consecutive(units, stride=1):
    """Two neighbours in a row have failed. The gates are listed `stride` apart."""
    builder = FormulaBuilder()
    failed = [builder.variable() for _ in range(units)]
    starts = [start for first in range(stride) for start in range(first, units - 1, stride)]
    return builder.formula(builder.any_of([builder.all_of(failed[i : i + 2]) for i in starts]))


def two_in_a_row(units, p):
    """By the state of the last unit. Every term is positive, so nothing cancels."""
    last_up, last_down, failed = 1, 0, 0
    for _ in range(units):
        failed += last_down * p
        last_up, last_down = (last_up + last_down) * (1 - p), last_up * p
    return failed


@pytest.mark.parametrize("break_even", [0, np.inf], ids=["compiled", "in lists"])
def test_a_long_chain_keeps_small_probabilities_and_complex_steps(break_even, monkeypatch):
    monkeypatch.setattr(jit, "_BREAK_EVEN", break_even)
    units, chances = 3000, np.array([1e-12, 0.01])
    diagram, p = build_diagram(consecutive(units)), np.tile(chances, (units, 1))
    stepped = two_in_a_row(units, chances + 1e-40j)
    true, false, pullback = probability(diagram, p, 1 - p)
    assert true == close(stepped.real) and false == close(1 - stepped.real)
    assert pullback(np.ones(2)).sum(axis=0) == close(stepped.imag / 1e-40)
    true, _, _ = probability(diagram, p + 1e-40j, 1 - p - 1e-40j)
    assert true.imag / 1e-40 == close(stepped.imag / 1e-40)


def test_a_formula_that_is_wide_as_written_is_given_up():
    with pytest.raises(NotNarrow):
        build_narrow(consecutive(60, stride=2), 10**6)
    with pytest.raises(NotNarrow):
        build_narrow(consecutive(60), max_nodes=100)


def test_a_long_chain_does_not_start_the_compiler():
    program = """
import sys
import hiersens as hs
events = {f"u{i}": 0.001 for i in range(3000)}
top = hs.or_(*(hs.and_(f"u{i}", f"u{i + 1}") for i in range(2999)))
print(hs.importance(hs.FaultTree(events=events, top=top)).probability, "numba" in sys.modules)
"""
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    value, started = output.stdout.split()
    assert float(value) == close(two_in_a_row(3000, 0.001)) and started == b"False"
