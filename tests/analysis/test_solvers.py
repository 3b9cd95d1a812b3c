"""The analyses know only the solver's interface. Here a closed form stands behind it."""

import copy

import numpy as np
import pytest

import hiersens as hs
from hiersens.analysis.solvers import choice
from hiersens.analysis.solvers.interface import Gradient, Solver, Valuation
from hiersens.analysis.units import Units
from hiersens.components.kinds import lowering_of

# The file's measure is a sum, and the solver answers with the product.
SYSTEM = """
parameters:
  a: {value: 2, range: [1, 4], distribution: "uniform(1, 3)"}
  b: {value: 5, range: [3, 6]}
measures: {Y: {value: a + b, better: lower}}
"""


class Product(Solver):
    clock_row, width, is_probability, is_laborious, methods = None, 100, False, False, ()

    def __init__(self, question):
        self.question, self.measures = question, question.measures
        self.lowering = lowering_of(question.system)
        self.names, values = zip(*self.lowering.free.values(), strict=True)
        self.values = np.array(values)

    def batch(self, names, cases, slopes=False):
        x = dict(zip(self.names, np.outer(self.values, np.ones(cases.shape[1])), strict=True))
        x |= zip(names, cases, strict=True)
        return np.array([x["a"] * x["b"], *(x["b" if n == "a" else "a"] for n in names if slopes)])

    def evaluate(self, derived=False):
        return Valuation(self.outputs(), [1e-4], {})

    def gradient(self):
        return Gradient(*self.outputs(), 1e-4, self.values[::-1].copy(), np.zeros(2), None)

    def second_derivatives(self, names):
        return 1 - np.eye(len(names))

    def suits(self, names, cases):
        return np.ones(cases.shape[1], bool)

    def at(self, values):
        moved = copy.copy(self)
        moved.values = np.array(list(map(values.get, self.names, self.values)))
        return moved

    def complement(self, with_measure=False):
        raise AssertionError("it is no probability")

    def reaching(self):
        return set(self.names)

    def may_jump(self, names, low, high):
        return []

    def by_arithmetic(self, names, cases):
        return None

    def units(self):
        return Units()


def test_every_analysis_of_values_and_gradients_takes_another_solver(monkeypatch):
    monkeypatch.setattr(choice, "ExactSolver", Product)
    system = hs.loads(SYSTEM)
    assert (dict(hs.solve(system)), hs.solve(system).errors) == ({"Y": 10}, {"Y": 1e-4})
    ranking = hs.rank(system, by="gain")
    assert (ranking["a"].derivative, ranking.gains["a"].value_after) == (5, 5)
    assert hs.sweep(system, {"a": [1, 3]}, sensitivities=1)["Y"].tolist() == [5, 15]
    assert hs.compare(system, system.with_values({"b": 6}))["b"].contribution == pytest.approx(2)
    assert hs.uncertainty(system, samples=400).mean == pytest.approx(10, rel=1e-3)
    assert hs.one_at_a_time(system)[0].name == "a"
    assert hs.optimize(system).value == pytest.approx(3)
