"""Designs, costs, optimisation and comparison, against closed forms and published figures."""

import math

import numpy as np
import pytest
from figures import case, close, digits, rows
from scipy.optimize import differential_evolution

import hiersens as hs
from hiersens.analysis.solvers.choice import solver_of

pytestmark = pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")


def box(low, high, **values):
    return hs.System(
        parameters=[hs.Parameter(name, x, range=(low, high)) for name, x in values.items()]
    )


def test_factorial_designs():
    found = hs.factorial(box(-1, 1, a=0, b=0, c=0), "5 + 2 * a - b + 3 * a * c + a * b * c / 2")
    assert (found.mean, found.runs, found.resolution) == (5, 8, None)
    assert {row.name: row.effect for row in found if row.effect} == {
        "a × c": 6,
        "a": 4,
        "b": -2,
        "a × b × c": 1,
    }
    half = hs.factorial(box(-1, 1, a=0, b=0, c=0, d=0), "d + 2 * a * b + 0 * c", runs=8)
    assert (half.resolution, half[0].name, half[0].effect, half["d"].share) == (
        4,
        "a × b = c × d",
        4,
        0.2,
    )


@pytest.mark.parametrize(
    ("factors", "runs", "resolution"),
    [(7, 8, 3), (5, 16, 5), (8, 16, 4), (6, 32, 6), (8, 64, 5), (11, 128, 5)],
)
def test_fractions_have_the_textbook_resolution(factors, runs, resolution):
    names = [f"x{i}" for i in range(factors)]
    assert (
        hs.factorial(box(0, 1, **dict.fromkeys(names, 0)), "+".join(names), runs=runs).resolution
        == resolution
    )


@pytest.mark.parametrize("limit", [{}, {"cost": "x + z", "budget": 7}])
def test_no_optimum_is_worse_than_a_design_that_was_met(limit):
    """The least is 3, on the edge of the jump. The one stationary point has 11."""
    with pytest.warns(hs.ModelWarning, match="may be no optimum"):
        found = hs.optimize(box(1, 4, x=3, z=2), "x + z + 9 * (x < 2)", **limit)
    assert 3 <= found.value < found.start_value == 5


def test_one_at_a_time():
    found = hs.one_at_a_time(box(1, 4, a=2, b=2), "a / b^2")
    assert [(r.name, r.at_low, r.at_high) for r in found] == [("b", 2, 0.125), ("a", 0.25, 1)]


COSTS = """
mv 349.690436 0.00620117793
λh 35.1985586 0.00216017287
λv 0.767285525 0.00314770435
λa 0.0876669057 0.0437627665
rv 0.0228961252 0.0114299608
μv 0.014065847 0.00702158211
"""


def test_the_published_cost_index():
    system = case("vm_subsystem")
    assert hs.solve(system, "cost").value == digits("114.968718462")
    for column, measure in enumerate(("MTTF", "COA"), 1):
        ranking = hs.rank(system, measure, cost="cost", by="cost")
        for row in rows(COSTS):
            assert ranking[row[0]].cost_index == close(float(row[column]), 1e-8)
        assert ranking[0].name == ("mv", "λa")[column - 1] and ranking["δh"].cost_index is None


@pytest.mark.parametrize("scale", [1e-3, 1e-14])
@pytest.mark.parametrize("measure", ["unavailability", "availability"])
def test_the_optimum_of_a_series_system(scale, measure):
    """Σ w/x is least, for Σ x = B, at x ∝ √w. Here the hazards add, so U = 1 - exp(-Σ w/x)."""
    leaves = ", ".join(
        f"exponential(rate={w * scale} / {n})" for w, n in zip((1, 4, 9), "abc", strict=True)
    )
    system = hs.System(
        parameters=box(0.1, 100, a=1, b=1, c=1).parameters,
        models={"s": hs.BlockDiagram(top=f"series({leaves})")},
    )
    found = hs.optimize(
        system, f"{measure}(s, 1)", cost="a + b + c", budget=12, maximize=measure[0] == "a"
    )
    assert (found.parameters, found.cost) == (
        close({"a": 2, "b": 4, "c": 6}, 1e-7),
        close(12, 1e-11),
    )
    capped = hs.optimize(
        system.with_ranges({"c": (1, 3)}),
        "unavailability(s, 1)",
        cost="a + b + c",
        at_most=-math.expm1(-4 * scale),
    )
    assert capped.parameters == close({"a": 3, "b": 6, "c": 3}, 1e-7)


@pytest.mark.parametrize("start", [0, 1e-15, 1e-9, 100])
def test_a_cost_that_starts_beside_zero(start):
    """With 1/a + 1/b fixed, the product a·b² is least where a = 2·b, by Lagrange's rule."""
    system, cost = box(1, 100, a=1, b=1), f"{start} + log(a * b^2)"
    found = hs.optimize(system, "1 / a + 1 / b", cost=cost, at_most=0.1)
    assert found.parameters == pytest.approx({"a": 30, "b": 15}, rel=1e-6)


def test_budgets_and_targets_out_of_reach():
    system = box(1, 10, a=2, b=2)
    with pytest.raises(hs.ModelError, match="the least cost is 2"):
        hs.optimize(system, "1 / a + 1 / b", cost="a + b", budget=1)
    with pytest.raises(hs.ModelError, match=r"the best is 0\.2"):
        hs.optimize(system, "1 / a + 1 / b", cost="a + b", at_most=0.1)
    assert hs.optimize(system, "1 / a + 1 / b", cost="a + b", budget=99).parameters == {
        "a": 10,
        "b": 10,
    }
    assert hs.optimize(system, "(a - 3)^2 + 1 / b", cost="b", budget=1).parameters == close(
        {"a": 3, "b": 1}
    )
    with pytest.raises(hs.SolveError, match="did not converge"):
        hs.optimize(system, "1 + abs(a - 3.3) + abs(b - a^0.5)", cost="a + b", budget=99)


def test_the_stepwise_trail():
    trail = hs.improve(box(1, 10, a=1, b=1), "1 / a + 9 / b", cost="a + b", budget=8, step="5%")
    assert trail.steps[0].name == "b" and trail.cost <= 8 and trail.value == close(2, 0.02)
    assert (np.diff([step.value for step in trail.steps]) < 0).all()
    assert hs.improve(box(1, 10, a=1), "1 / a", cost="a", at_most=0.8).parameters == close(
        {"a": 1.331}
    )


def test_the_flagships_budget_and_uncertainty():
    system = case("virtualized_servers")
    best = hs.optimize(system, cost="cost", budget=150)
    program = solver_of(system, None)
    price = solver_of(system, "cost")
    names = list(best.parameters)
    ends = [list(hs.solve(system, *system.parameters[n].range).values()) for n in names]

    def penalised(x):
        return np.log(program.batch(names, x)[0]) + np.maximum(price.batch(names, x)[0] - 150, 0)

    search = differential_evolution(
        penalised,
        ends,
        seed=1,
        vectorized=True,
        updating="deferred",
        tol=1e-8,
        polish=False,
        maxiter=3000,
    )
    assert best.value == close(math.exp(search.fun), 1e-6) and best.cost == close(150)
    spread = hs.uncertainty(system, samples=40_000)
    assert spread.first_order.mean == close(1.59820165072e-8)
    assert abs(spread.second_order.mean - spread.mean) < abs(spread.first_order.mean - spread.mean)


def test_comparison():
    first = box(1, 2, a=1, b=2, c=5)
    found = hs.compare(first, first.with_values({"a": 4, "b": 4}), "a * b + c")
    assert (found.difference, [(r.name, r.contribution) for r in found]) == (
        14,
        [("a", close(28 / 3)), ("b", close(14 / 3))],
    )
    text = "parameters: {n: 2, p: 0.1}\nmodels: {t: {type: fault_tree, top: 'and(copies(n, p))'}}"
    other = hs.loads(text.replace("and(", "or(")).with_values({"n": 3, "p": 0.2})
    parts = {row.name: row.contribution for row in hs.compare(hs.loads(text), other)}
    assert parts == close({"n": -0.009, "p": 0.007, "(the models themselves)": 0.48})


def test_sensitivities_along_a_sweep():
    found = hs.sweep(box(1, 2, a=2, b=3), {"t": [1, 2]}, "exp(-a * t) * b", sensitivities=1)
    assert (found.sensitivities, found["SS(a)"].tolist()) == (("a",), close([-2, -4]))
