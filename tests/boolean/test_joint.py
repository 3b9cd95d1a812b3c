"""Formulas over groups of dependent variables, against the enumeration of their patterns."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hiersens.boolean.formula import FormulaBuilder
from hiersens.boolean.joint.diagram import JointDiagram, JointGroup, JointPass
from hiersens.boolean.joint.pieces import pieces

VARIABLES = 7


def truth(formula, values):
    nodes = [False, *values]
    for threshold, inputs in formula.gates:
        count = sum(nodes[literal >> 1] ^ (literal & 1) for literal in inputs)
        nodes.append(count >= threshold if threshold > 0 else count % 2 == 1)
    return bool(nodes[formula.top >> 1] ^ (formula.top & 1))


@st.composite
def formulas(draw):
    """Most inputs are used once, so that modules lie within modules."""
    builder = FormulaBuilder()
    made = [builder.variable() for _ in range(VARIABLES)]
    unused = list(draw(st.permutations(made)))
    while len(unused) > 1:
        inputs = [unused.pop() for _ in range(draw(st.integers(2, min(3, len(unused)))))]
        inputs += draw(st.lists(st.sampled_from(made), max_size=draw(st.sampled_from([0, 0, 1]))))
        inputs = [literal ^ draw(st.sampled_from([0, 0, 1])) for literal in inputs]
        made.append(builder.at_least(draw(st.integers(1, len(inputs))), inputs))
        unused.insert(draw(st.integers(0, len(unused))), made[-1])
    labels = draw(st.lists(st.integers(0, 4), min_size=VARIABLES, max_size=VARIABLES))
    groups = [[v for v in range(VARIABLES) if labels[v] == label] for label in set(labels)]
    return builder.formula(unused[0]), groups


@settings(max_examples=300)
@given(formulas())
def test_pieces_make_up_the_formula_and_split_no_group(case):
    formula, groups = case
    found = pieces(formula, groups)
    for group in groups:
        assert sum(not set(group).isdisjoint(piece.parts) for piece in found) <= 1
    for values in itertools.islice(itertools.product([False, True], repeat=VARIABLES), 0, None, 5):
        known = dict(enumerate(values))
        for number, piece in enumerate(found):
            known[~number] = truth(piece.formula, [known[part] for part in piece.parts])
        assert known[-len(found)] == truth(formula, values)


@given(formulas(), st.integers(0, 99))
def test_the_probability_and_its_derivatives(case, seed):
    (formula, variables), random = case, np.random.default_rng(seed)
    groups = [
        JointGroup(own, random.random((random.integers(2, 5), len(own))) < 0.5) for own in variables
    ]
    sizes = [len(group.patterns) for group in groups]
    chances = np.concatenate([random.dirichlet(np.ones(size)) for size in sizes])
    drift = np.concatenate([(step := random.normal(size=size)) - step.mean() for size in sizes])
    starts = np.cumsum([0, *sizes[:-1]])

    def enumerated(chances):
        total = 0
        for picks in itertools.product(*map(range, sizes)):
            values = np.zeros(VARIABLES, bool)
            for group, pick in zip(groups, picks, strict=True):
                values[group.variables] = group.patterns[pick]
            total += truth(formula, values.tolist()) * chances[starts + picks].prod()
        return total

    diagram = JointDiagram(formula, groups, 10**6)
    done, stepped = (JointPass(diagram, x[:, None]) for x in (chances, chances + 1e-30j * drift))
    assert done.top()[:, 0] == pytest.approx([enumerated(chances), 1 - enumerated(chances)])
    slope = enumerated(chances + 1e-30j * drift).imag * 1e30
    assert drift @ done.slopes()[:, 0] == pytest.approx(slope, abs=1e-12)
    assert done.curvatures(drift[:, None]) == pytest.approx(stepped.slopes().imag * 1e30, abs=1e-12)
