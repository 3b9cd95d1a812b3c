"""Large k-of-n gates, against the binomial in mpmath and against the BDD."""

import mpmath as mp
import numpy as np
import pytest
from figures import close

import hiersens as hs
from hiersens.boolean.bdd.diagram import build_diagram
from hiersens.boolean.bdd.probability import BIRNBAUM, TOP, passes
from hiersens.boolean.formula import BooleanFormula, BooleanGate
from hiersens.boolean.votes import Vote


def mass(n, k, p):
    return mp.binomial(n, k) * mp.mpf(p) ** k * (1 - mp.mpf(p)) ** (n - k)


def tail(n, k, p):
    term, total = mass(n, k, p), 0
    for j in range(k, n + 1):
        term, total = term * (n - j) / (j + 1) * p / (1 - mp.mpf(p)), total + term
    return total


@pytest.mark.parametrize("mttr", [100, 96, 60])
def test_half_of_ten_thousand_copies(mttr):
    unit = hs.repairable(mttf=100, mttr=hs.Parameter("mttr", mttr))
    farm = hs.BlockDiagram(blocks={"unit": hs.copies(10_000, unit)}, top="kofn(5000, unit)")
    with mp.workdps(30):
        p = mp.mpf(mttr) / (100 + mttr)
        down, birnbaum = float(tail(10_000, 5001, p)), float(mass(9999, 5000, p))
    ranking = hs.rank(farm)
    assert ranking.value == close(down)
    assert ranking["mttr"].derivative == close(10_000 * birnbaum * 100 / (100 + mttr) ** 2)
    frequency = hs.rank(hs.failure_frequency(farm))
    assert frequency.value == close(10_000 * birnbaum / (100 + mttr))
    assert frequency["mttr"].scaled == pytest.approx(5000 - 10_000 * float(p), rel=1e-8, abs=1e-9)
    assert hs.importance(farm)["unit[77]"].birnbaum == close(birnbaum)


@pytest.mark.parametrize(("threshold", "sign"), [(3, 0), (60, 1), (150, 0), (185, 1)])
def test_unlike_inputs_against_the_bdd(threshold, sign):
    random, size = np.random.default_rng(threshold), 230
    p = random.uniform(0, 1, (size, 2)) ** 3
    p[20:60], p[70:110], p[:5], p[5:7] = 0.3, 0, 0, 1
    p = p + 1e-30j * random.uniform(size=(size, 1)) * (np.arange(size) % 200 < 20)[:, None]
    inputs = tuple(2 * node + (node > 220) for node in range(1, size + 1))
    formula = BooleanFormula(size, (BooleanGate(threshold, inputs),), 2 * size + 2 + sign)
    ours, exact = (passes(solver, p, 1 - p) for solver in (Vote(formula), build_diagram(formula)))
    for reading in (TOP, BIRNBAUM):
        assert ours(reading).real == close(exact(reading).real)
    smaller = exact(TOP).real.argmin(axis=0), [0, 1]
    assert ours(TOP).imag[smaller] == close(exact(TOP).imag[smaller])


def test_copies_of_a_submodel_on_one_supply():
    system = hs.loads("""
parameters: {supply: 1e-9, disk: 0.2}
models:
  host: {type: fault_tree, inputs: [power], events: {a: disk, b: 0.25}, top: "or(power, a, b)"}
  farm:
    type: fault_tree
    events: {power: supply, hosts: "copies(2400, host(power=power))"}
    top: atleast(1100, hosts)
""")
    alone, ranking = float(tail(2400, 1100, 0.4)), hs.rank(system)
    assert ranking.value == close(1e-9 + (1 - 1e-9) * alone)
    assert ranking["supply"].derivative == close(1 - alone)
    slope = 2400 * float(mass(2399, 1099, 0.4)) * 0.75 * (1 - 1e-9)
    assert ranking["disk"].derivative == close(slope)


def test_the_first_failure_and_second_derivatives():
    rate = hs.Parameter("rate", 0.5)
    bank = hs.FaultTree(
        events={"x": hs.copies(500, hs.exponential(rate=rate))}, top="atleast(250, x)"
    )
    mean = sum(1 / working for working in range(251, 501))
    found = hs.hessian(hs.mttf(bank))
    assert (found.value, found.to_dict()["hessian"][0][0]) == close((2 * mean, 16 * mean), 1e-8)
