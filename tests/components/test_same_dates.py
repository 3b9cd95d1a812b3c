"""Moves of one date are made together, against matrices over the product of the parts' states."""

import functools
import itertools
import math

import numpy as np
import pytest
from differences import check_derivatives
from estimates import assert_near
from figures import close, digits
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import hiersens as hs

STOP_AND_TEST = """
parameters: {hides: 1/500, share: 1}
models:
  stop: {type: ctmc, transitions: {ok -> x: 1/5000, x -> ok: 1/20, s -> ok: 1/5}, scheduled: {p: {every: 100, moves: {ok -> s: share}}}, repairs: [x -> ok], down: [x, s]}
  tst: {type: ctmc, transitions: {ok -> h: hides, ok -> x: 1/5000, x -> ok: 1/20}, scheduled: {p: {every: 100, moves: {h -> ok: 1}}}, repairs: [x -> ok], down: [h, x]}
  M: {type: fault_tree, events: {a: stop, b: tst}, crews: {k: {repairs: [ORDER]}}, top: "and(a, b)"}
"""


@pytest.mark.parametrize("order", ["a, b", "b, a"])
def test_a_stop_on_the_day_of_a_test(order):
    system = hs.loads(STOP_AND_TEST.replace("ORDER", order))
    found = hs.solve(system, "unreliability(M, 250)", "mttf(M)")
    assert list(found.values()) == [digits("0.033739"), digits("6016.6")]


@pytest.mark.parametrize("measure", ["unreliability(M, 250)", "failure_frequency(M)"])
def test_its_derivatives(measure):
    system = hs.loads(STOP_AND_TEST.replace("ORDER", "a, b")).with_values({"share": 0.6})
    check_derivatives(system, measure)


# A part is up in state 0, has a hidden failure in 1, and is being repaired in 2.
FLOWS = np.array([[0, 0.3, 0.2], [0, 0, 0], [1.5, 0, 0]])
MOVES = {
    "test": {(1, 2): 0.8},
    "renewal": {(1, 0): 1.0, (2, 0): 0.5},
    "stop": {(0, 2): 0.4},
}
TOPS = {
    "and(a, b)": lambda a, b, c: a and b,
    "or(a, b)": lambda a, b, c: a or b,
    "or(and(a, c), and(b, not(a)), and(a, b))": lambda a, b, c: b or (a and c),
    "atleast(2, a, b, c)": lambda a, b, c: a + b + c >= 2,
}
STATES = list(itertools.product(range(3), repeat=3))


def plant(schedules, top, crew):
    def part(own):
        scheduled = {
            f"s{place}": hs.Schedule(
                every=every, moves={f"{i} -> {j}": p for (i, j), p in MOVES[name].items()}
            )
            for place, (name, every) in enumerate(own)
        }
        rates = {f"{i} -> {j}": FLOWS[i, j] for i, j in np.argwhere(FLOWS)}
        return hs.CTMC(transitions=rates, scheduled=scheduled, repairs=["2 -> 0"], up=["0"])

    events = {name: part(own) for name, own in zip("abc", schedules, strict=True)}
    crews = {"k": hs.Crew(repairs=list(crew))} if crew else {}
    tree = hs.FaultTree(events=events, crews=crews, top=f"or({top}, and(a, b, c))")
    return hs.System(models={"m": tree})


def generator(crew):
    found = np.zeros((27, 27))
    for row, state in enumerate(STATES):
        waiting = [name for name in crew if state["abc".index(name)] == 2][1:]
        for part, target in itertools.product(range(3), range(3)):
            if "abc"[part] not in waiting:
                column = STATES.index((*state[:part], target, *state[part + 1 :]))
                found[row, column] += FLOWS[state[part], target]
    return found - np.diag(found.sum(axis=1))


def jump(schedules, date):
    def of_part(own):
        whole = np.eye(3)
        for name in (name for name, every in own if date % every == 0):
            step = np.zeros((3, 3))
            for ends, chance in MOVES[name].items():
                step[ends] = chance
            whole = whole @ (step + np.diag(1 - step.sum(axis=1)))
        return whole

    return functools.reduce(np.kron, map(of_part, schedules))


def by_matrices(schedules, top, crew):
    """Return the unreliability at 4, and the failure frequency."""
    down = np.array([bool(TOPS[top](*(s > 0 for s in state))) for state in STATES])
    rates, jumps = generator(crew), [jump(schedules, date) for date in (1, 2)]
    sound = np.eye(27)[0, ~down]
    for each in jumps * 2:
        sound = sound @ expm(rates[~down][:, ~down]) @ each[~down][:, ~down]
    into = rates[:, down].sum(axis=1) * ~down
    flow = expm(np.block([[rates, into[:, None]], [np.zeros((1, 28))]]))
    steps = [flow[:27, :27] @ each for each in jumps]
    now, failures = np.linalg.matrix_power(steps[0] @ steps[1], 4096)[0], 0
    for each in jumps:
        failures += now @ flow[:27, 27]
        now = now @ flow[:27, :27]
        failures += now[~down] @ each[~down][:, down].sum(axis=1)
        now = now @ each
    return 1 - sound.sum(), failures / 2


SCHEDULE = st.tuples(st.sampled_from(list(MOVES)), st.sampled_from([1, 2]))
OWN = st.lists(SCHEDULE, max_size=2).flatmap(lambda own: st.permutations([*own, ("test", 2)]))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.tuples(OWN, OWN, OWN), st.sampled_from(list(TOPS)), st.sampled_from(["", "ba", "cab"]))
def test_any_schedules_with_a_crew_or_without(schedules, top, crew):
    found = hs.solve(plant(schedules, top, crew), "unreliability(m, 4)", "failure_frequency(m)")
    assert list(found.values()) == close(by_matrices(schedules, top, crew), 1e-8)


def test_the_simulator_waits_for_every_schedule_of_a_date():
    schedules = [[("stop", 1), ("test", 2)], [("test", 2), ("stop", 2), ("renewal", 1)], []]
    system, expected = (
        plant(schedules, "and(a, b)", "ba"),
        by_matrices(schedules, "and(a, b)", "ba"),
    )
    assert_near(system, "unreliability(m, 4)", expected[0])
    assert_near(system, "failure_frequency(m)", expected[1], runs=2000)


HARM_AND_MEND = """
models:
  m:
    type: ctmc
    transitions: {up -> down: 0.1}
    scheduled:
      harm: {every: 1, moves: {up -> down: 0.25}}
      mend: {every: EVERY, moves: {down -> up: 1}}
    down: [down]
"""


def test_a_state_that_is_passed_within_a_date_is_not_entered():
    system = hs.loads(HARM_AND_MEND.replace("EVERY", "2"))
    sound = math.exp(-0.2) * 0.75
    for measure, expected in (
        ("reliability(m, 2)", sound),
        ("2 * failure_frequency(m)", 1 - sound),
    ):
        assert hs.solve(system, measure).value == close(expected)
        assert_near(system, measure, expected, runs=4000)


def test_a_repair_on_other_dates_has_no_part_in_the_first_failure():
    system = hs.loads(HARM_AND_MEND.replace("EVERY", "sqrt(2)"))
    assert hs.solve(system, "reliability(m, 2)").value == close(math.exp(-0.2) * 0.75**2)


def test_a_stop_of_two_members_of_a_standby_group_starts_neither():
    system = hs.loads("""
    models:
      unit: {type: ctmc, transitions: {down -> up: 1}, scheduled: {stop: {every: 2, moves: {up -> down: 0.5}}}, initial: up, down: [down]}
      m: {type: rbd, blocks: {a: unit, b: unit}, standby: {s: {members: [a, b], failure_to_start: 0.1, start_repair: 1}}, top: s}
    """)
    assert hs.solve(system, "unreliability(m, 2)").value == close(0.25 + 0.25 * 0.1)
    for measure in ("unavailability(m, 4.5)", "failure_frequency(m)"):
        assert_near(system, measure, hs.solve(system, measure).value, runs=10_000)


@pytest.mark.parametrize(("listed", "served"), [("a, b", "a"), ("b, a", "b")])
def test_the_last_spare_goes_to_the_first_in_the_list(listed, served):
    system = hs.loads(f"""
    models:
      unit: {{type: ctmc, transitions: {{down -> up: 1}}, scheduled: {{stop: {{every: 2, moves: {{up -> down: 1}}}}}}, initial: up, down: [down], repairs: [down -> up]}}
      m: {{type: fault_tree, events: {{a: unit, b: unit}}, crews: {{c: {{repairs: [a, b]}}}}, spares: {{s: {{stock: 1, lead_time: 1e15, for: [{listed}]}}}}, top: "or(a, b)"}}
    """)
    measure = f"probability(m, {served}, 3)"
    assert hs.solve(system, measure).value == close(math.exp(-1))
    assert_near(system, measure, math.exp(-1))


def test_a_step_of_a_dtmc_falls_together_with_a_date():
    system = hs.loads("""
    models:
      steps: {type: dtmc, transitions: {up -> down: 0.5, down -> up: 1}, down: [down]}
      tested: {type: ctmc, transitions: {up -> down: 0.1}, scheduled: {t: {every: 2, moves: {down -> up: 1}}}, down: [down]}
      m: {type: fault_tree, events: {a: steps, b: tested}, top: "and(a, b)"}
    """)
    assert hs.solve(system, "unreliability(m, 2)").value == close(0.5 * -math.expm1(-0.2))


def test_what_happens_on_the_last_date_of_a_phase_happens_within_it():
    system = hs.loads("""
    models:
      unit: {type: ctmc, transitions: {down -> up: 1}, initial: up, down: [down], scheduled: {one: {every: 9, moves: {down -> up: 1}}, two: {every: 9, moves: {down -> up: 1}}, stop: {every: 1, moves: {up -> down: 0.3}}}}
      m: {type: phased_mission, events: {a: unit, b: 0}, phases: {first: {duration: 1, fails: a}, last: {duration: 0.5, fails: b}}}
    """)
    assert_near(system, "unreliability(m, 2)", 0.3)
