"""Maintained parts, against renewal-reward formulas in mpmath, the power series of the Weibull
renewal function, matrix exponentials of phase-type twins, and differences."""

import mpmath as mp
import numpy as np
import pytest
from differences import check_derivatives
from estimates import assert_near
from figures import close
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import hiersens as hs

COSTS = "impulses: {cost: {corrective: 10, preventive: 1}}"
WORN = f"type: maintained, life: 'weibull(shape=k, scale=life)', {COSTS}"
STAGED = f"type: maintained, life: 'erlang(phases=2, rate=2 / life)', repair_time: mend, {COSTS}"
PLANT = hs.loads(f"""
parameters:
  {{k: 2, life: 3, mend: 0.4, swap: 0.1, first: 0.7, t: {{value: 2.9, clock: true}}, age: {{value: 1.2, range: [0.2, 9]}}}}
models:
  renewed: {{{WORN}, repair_time: 0}}
  aged: {{{WORN}, repair_time: mend, replace_at_age: age, replacement_time: swap}}
  swapped: {{{WORN}, repair_time: mend, replace_at_age: age}}
  staged: {{{STAGED}}}
  dated: {{{STAGED}, replace_every: age, replace_first: first, replacement_time: swap}}
  block: {{{STAGED}, replace_every: age}}
  ageless: {{type: maintained, life: life, repair_time: mend, replace_at_age: age}}
  pair: {{type: fault_tree, events: {{a: "copies(2, block)"}}, top: and(a)}}
  line:
    type: fault_tree
    events: {{a: swapped, b: "repairable(mttf=life, mttr=mend)"}}
    top: or(a, b)
""")
# Two stages of life, failed, and replacing.
Q = np.array([[-2 / 3, 2 / 3, 0, 0], [0, -2 / 3, 2 / 3, 0], [2.5, 0, -2.5, 0], [10, 0, 0, -10]])


def value(measure, **values):
    return hs.solve(PLANT.with_values(values), measure).value


def times_in_states(start, span, generator=Q):
    size = len(generator)
    doubled = np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]])
    return expm(doubled * span)[start, size:]


def by_age(shape, age):
    """Return the mean working time of a cycle, and the chance that a failure ends it."""
    working = mp.mpf(3) / shape * mp.gammainc(1 / mp.mpf(shape), 0, (age / 3) ** shape)
    return working, -mp.expm1(-((age / 3) ** shape))


@settings(max_examples=8)
@given(st.floats(0.5, 6), st.floats(0.01, 12))
def test_the_long_run_of_replacement_by_age(shape, age):
    working, fails = map(float, by_age(shape, age))
    cycle = working + (down := 0.4 * fails + 0.1 * (1 - fails))
    for measure, right in {
        "unavailability(aged)": down / cycle,
        "failure_frequency(aged)": 1 / cycle,
        "throughput(aged, corrective)": fails / cycle,
        "reward(aged, cost)": (1 + 9 * fails) / cycle,
        "mttf(aged)": working,
        "mttf(swapped)": working / fails,
        "time_to(aged, failed)": (working + 0.1 * (1 - fails)) / fails,
    }.items():
        assert value(measure, k=shape, age=age) == close(right), measure


def test_optimize_finds_the_best_age():
    def cost(age):
        working, fails = by_age(2, age)
        return (1 + 9 * fails) / (working + 0.4 * fails)

    best = mp.findroot(lambda age: mp.diff(cost, age), 1)
    found = hs.optimize(PLANT, "reward(swapped, cost)")
    assert found.parameters["age"] == close(float(best), 1e-4)
    assert found.value == close(float(cost(best)), 1e-8)


@pytest.mark.parametrize("shape", [0.7, 2.5])
def test_the_weibull_renewal_function(shape):
    """m(t) = Σ (-1)^(n-1) A_n x^(n·k) / Γ(n·k + 1), as Smith and Leadbetter found."""
    with mp.workdps(40):
        k, terms, x = mp.mpf(shape), [], mp.mpf(4) / 3
        moments = [mp.gamma(n * k + 1) / mp.factorial(n) for n in range(1, 50)]
        for n, moment in enumerate(moments):
            terms.append(moment - mp.fsum(moments[j] * terms[n - 1 - j] for j in range(n)))
        right = -mp.fsum(a * (-(x**k)) ** n / mp.gamma(n * k + 1) for n, a in enumerate(terms, 1))
    assert value("accumulated_reward(renewed, cost, 4) / 10", k=shape) == close(float(right))


def test_a_life_in_stages_is_a_chain():
    now, spent = expm(Q * 2.9)[0], times_in_states(0, 2.9)
    assert value("unavailability(staged, t)") == close(now[2])
    assert value("failure_frequency(staged, t)") == close(now[1] * 2 / 3)
    assert value("expected_failures(staged, t)") == close(spent[1] * 2 / 3)


@pytest.mark.parametrize("time", [1e-3, 1e-5, 1e-6, 1e-10])
@mp.workdps(50)
def test_an_early_time_keeps_its_digits(time):
    expected = mp.expm(mp.matrix(Q.tolist()) * time)[0, 2]
    assert value(f"unavailability(staged, {time})") == close(float(expected))


def test_replacement_by_the_calendar():
    """The dates are 0.7, 1.9 and 3.1."""
    cycle = times_in_states(3, 1.2)
    spent = times_in_states(0, 0.7) + cycle + times_in_states(3, 1.0)
    stops = expm(Q * 0.7)[0, :2].sum(), expm(Q * 1.2)[3, :2].sum()
    assert value("unavailability(dated, t)") == close(expm(Q)[3, 2:].sum())
    assert value("unavailability(dated, 1.9)") == 1
    assert value("unavailability(dated)") == close(cycle[2:].sum() / 1.2)
    assert value("failure_frequency(dated)") == close((cycle[1] * 2 / 3 + stops[1]) / 1.2)
    assert value("expected_failures(dated, t)") == close(spent[1] * 2 / 3 + sum(stops))
    assert value("accumulated_reward(dated, cost, t)") == close(spent[1] * 20 / 3 + 2)


def test_parts_on_one_calendar_stay_in_step():
    both = times_in_states(0, 1.2, np.kron(Q, np.eye(4)) + np.kron(np.eye(4), Q))[2 * 4 + 2]
    assert value("unavailability(pair)") == close(both / 1.2)


def test_replacing_what_does_not_age_changes_nothing():
    for measure in ("unavailability(M, t)", "unreliability(M, t)", "ttf_variance(M)"):
        twin = value(measure.replace("M", "repairable(mttf=life, mttr=mend)"))
        assert value(measure.replace("M", "ageless")) == close(twin)


@pytest.mark.parametrize(
    "measure",
    [
        "unavailability(aged, t) + reward(aged, cost) + unreliability(swapped, t)",
        "unavailability(dated, t) + reward(dated, cost)",
        "expected_failures(line, 1.7)",  # Its rate of failures jumps at the age.
    ],
)
def test_derivatives(measure):
    check_derivatives(PLANT, measure, second=False)


@pytest.mark.parametrize("shape", [1, 2])
def test_the_derivative_for_a_whole_shape(shape):
    """The curve is smooth there, and its derivative is not."""
    measure = "failure_frequency(swapped, 1.3)"
    above, below = (value(measure, k=shape + h) for h in (1e-4, -1e-4))
    slope = hs.rank(PLANT.with_values({"k": shape}), measure)["k"].derivative
    assert slope == close((above - below) / 2e-4, 1e-7)


@pytest.mark.filterwarnings("ignore:second derivatives")
def test_second_derivatives_at_a_time():
    measure = "unavailability(swapped, 1.5)"
    above, below = (
        hs.rank(PLANT.with_values({"age": 1.2 + h}), measure)["life"].derivative
        for h in (1e-4, -1e-4)
    )
    found = hs.hessian(PLANT, measure).to_dict()
    first, second = map(found["parameters"].index, ("age", "life"))
    assert found["hessian"][first][second] == close((above - below) / 2e-4, 1e-5)


def test_a_life_that_jumps():
    """Half of those that reach the age 1 fail then. Before 2, that ends at most one life."""
    life = hs.Lifetime(survival="if(t < 1, 1, 0.5) * exp(-t)")
    part = hs.MaintainedPart(life=life, repair_time=hs.deterministic(time=1.5))
    renewed = mp.quad(lambda x: mp.exp(-x) * mp.exp(x - 0.5), [0, 0.5])
    assert hs.solve(hs.availability(part, 2)).value == close(float(mp.exp(-2) / 2 + renewed))


def test_the_table_of_states():
    table = hs.state_probabilities(PLANT, "dated", time=2.9)
    assert table["replacing"].probability == close(expm(Q)[3, 3])


def test_the_simulator_agrees():
    measure = "unavailability(aged, t) + accumulated_reward(dated, cost, t) / 50"
    assert_near(PLANT, measure, value(measure), runs=4000)


def test_it_is_saved_and_drawn(tmp_path):
    hs.save(PLANT, tmp_path / "plant.yaml")
    again = hs.load(tmp_path / "plant.yaml")
    assert hs.solve(again, "reward(dated, cost)").value == value("reward(dated, cost)")
    assert "by age: age" in hs.draw(again, "aged").dot
    assert "by calendar" in hs.draw_sheets(again, "dated").svg
