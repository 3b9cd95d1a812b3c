"""Timers and changing rates, against the M/G/1/2 queue, chains with the timer's phases written
out, scipy's ODE solver, and the simulator. Under a crew they are held to their exponential twins."""

import math

import pytest
from differences import check_derivatives
from estimates import assert_near
from figures import close
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import hiersens as hs

QUEUE = """variables: {n: 0}, down: n == 2, repairs: [leave], rules: {
    come: {when: n < 2, rate: load, then: {n: n + 1}},
    leave: {when: n > 0, rate: RATE, then: {n: n - 1}}}"""
PLANT = hs.loads(f"""
parameters: {{load: 0.8, work: 1.1, k: 1.7, night: 1.3, t: {{value: 3, clock: true}}}}
models:
  fixed: {{type: ctmc, timers: {{service: work}}, {QUEUE.replace("RATE", "service")}}}
  staged:
    {{type: ctmc, timers: {{service: "erlang(phases=2, rate=2 / work)"}},
    {QUEUE.replace("RATE", "service")}}}
  phases: {{type: ctmc, {QUEUE.replace("RATE", "'delay(mean=work, phases=2)'")}}}
  restarted:
    type: ctmc
    timers: {{restart: night}}
    transitions:
      {{up -> worn: load, worn -> down: k, down -> up: 2, up -> up: restart,
      worn -> up: 0.7 * restart, worn -> worn: 0.3 * restart}}
    down: [down]
  net:
    type: srn
    timers: {{mending: work}}
    places: {{up: 2, n: 0, done: 0}}
    transitions:
      fail: {{rate: up * load, consume: {{up: 1}}, produce: {{n: 1}}}}
      mend: {{rate: mending, consume: {{n: 1}}, produce: {{done: 1}}}}
      luck: {{rate: 0.4, consume: {{n: 1}}, produce: {{done: 1}}}}
      good: {{weight: 3, consume: {{done: 1}}, produce: {{up: 1}}}}
      bad: {{weight: 1, consume: {{done: 1}}, produce: {{n: 1}}}}
    down: n == 2
  ageing:
    type: ctmc
    time_varying: true
    transitions: {{up -> down: k / 2 * (t / 2)^(k - 1), down -> up: "if(t < night, 0, 1 / work)"}}
    down: [down]
  bank:
    type: ctmc
    time_varying: true
    variables: {{n: 0}}
    rules: {{fail: {{when: n < 2, rate: (2 - n) * k / 2 * (t / 2)^(k - 1), then: {{n: n + 1}}}}}}
    down: n == 2
""")


def value(measure, **values):
    return hs.solve(PLANT.with_values(values), measure).value


@settings(max_examples=10)
@given(st.floats(0.01, 20))
def test_the_loss_of_a_queue_with_a_fixed_service(load):
    excess = math.expm1(-1.1 * load) + 1.1 * load
    assert value("unavailability(fixed)", load=load) == close(excess / (1 + excess))


@pytest.mark.parametrize(
    "measure",
    [
        "unavailability(M)",
        "unavailability(M, 3)",
        "expected_failures(M, 3)",
        "throughput(M, leave)",
        "unreliability(M, 3)",
        "mttf(M)",
    ],
)
def test_a_timer_in_stages_is_a_delay(measure):
    own, twin = (hs.rank(PLANT, measure.replace("M", name)) for name in ("staged", "phases"))
    assert own.value == close(twin.value)
    for name in ("load", "work"):
        assert own[name].derivative == close(twin[name].derivative, 1e-8)


def test_a_changing_rate_against_an_ode_solver():
    def slopes(time, y):
        failing = 0.85 * (time / 2) ** 0.7 * (1 - y[0])
        return failing - y[0] / 1.1, failing

    at_night = -math.expm1(-(0.65**1.7))
    down, count = solve_ivp(slopes, (1.3, 3), [at_night] * 2, "DOP853", rtol=1e-12, atol=0).y[:, -1]
    assert value("unavailability(ageing, 3)") == value("unavailability(ageing)") == close(down)
    assert value("expected_failures(ageing, 3)") == close(count)
    table = hs.state_probabilities(PLANT, "ageing")
    assert (table.time, table["down"].probability) == (3, close(down))


@settings(max_examples=5)
@given(st.floats(0.6, 5), st.floats(0.01, 3))
def test_a_weibull_hazard_gives_a_weibull_life(shape, time):
    failed = -math.expm1(-((time / 2) ** shape))
    assert value(f"unreliability(bank, {time})", k=shape) == close(failed**2, 1e-8)
    assert value("mttf(ageing)", k=shape) == close(2 * math.gamma(1 + 1 / shape), 1e-8)


@pytest.mark.parametrize("shape", [1, 2])
def test_the_derivative_for_a_whole_shape(shape):
    ranking = hs.rank(PLANT.with_values({"k": shape}), "reliability(ageing, 0.05)")
    hazard = 0.025**shape
    assert ranking["k"].derivative == close(-math.exp(-hazard) * hazard * math.log(0.025), 1e-8)


@pytest.mark.parametrize(
    "measure",
    [
        "unavailability(restarted) + unavailability(restarted, 3) + expected_failures(fixed, 3)",
        "unavailability(ageing, t) + interval_availability(ageing, t) + mttf(bank) / t",
    ],
)
def test_derivatives(measure):
    check_derivatives(PLANT, measure, second=False)


@pytest.mark.parametrize("name", ["restarted", "net", "ageing", "bank"])
def test_the_simulator_agrees(name):
    measure = f"1 - interval_availability({name}, 4)"
    assert_near(PLANT, measure, value(measure), runs=5000)


def test_they_are_saved_and_drawn(tmp_path):
    hs.save(PLANT, tmp_path / "plant.yaml")
    again, measure = hs.load(tmp_path / "plant.yaml"), "mttf(restarted) + mttf(bank)"
    assert hs.solve(again, measure).value == value(measure)
    assert "0.7 * restart, after night" in hs.draw(again, "restarted").dot
    assert "at the mission time" in hs.draw_sheets(again, "ageing").svg


def test_two_timers_at_once_are_simulated():
    """An inspection every 1 finds the fault, and a repair of 0.25 follows."""
    unit = hs.CTMC(
        timers={"visit": 1, "mend": 0.25},
        transitions={
            "up -> hidden": 0.5,
            "hidden -> found": "visit",
            "found -> up": "mend",
            **dict.fromkeys(["up -> up", "found -> found"], "visit"),
        },
        up=["up"],
    )
    with pytest.raises(hs.HiersensError, match=r"both run in .* simulate"):
        hs.solve(hs.unavailability(unit))
    after_a_pass, after_a_repair = -math.expm1(-0.5), -math.expm1(-0.375)
    found = after_a_pass / (1 - after_a_repair + after_a_pass)
    assert_near(unit, hs.availability(unit), found / 0.5, runs=1000, sharpness=0.01)


TWINS = {
    "maintained": "type: maintained, life: 'weibull(shape=1, scale=3)', "
    "repair_time: 'weibull(shape=1, scale=1)', replace_at_age: 2",
    "listed timer": "type: ctmc, timers: {fix: 'weibull(shape=1, scale=1)'}, down: [d], "
    "transitions: {u -> d: 1 / 3, d -> u: fix}, repairs: [d -> u]",
    "rule timer": "type: ctmc, timers: {fix: 'weibull(shape=1, scale=1)'}, variables: {n: 0}, "
    "down: n == 1, repairs: [mend], rules: {fail: {when: n == 0, rate: 1 / 3, then: {n: 1}}, "
    "mend: {when: n == 1, rate: fix, then: {n: 0}}}",
    "changing rates": "type: ctmc, time_varying: true, down: [d], repairs: [d -> u], "
    "transitions: {u -> d: t^0 / 3, d -> u: t^0}",
}
TIES = {
    "crew and shelf": "top: 'series(a, b)', crews: {c: {size: 1, repairs: [a, b]}}, "
    "spares: {s: {stock: 1, lead_time: 2, for: [a, b]}}",
    "standby": "top: g, crews: {c: {size: 1, repairs: [b, a]}}, "
    "standby: {g: {members: [a, b], dormancy: 0.3}}",
}


def tied(part, tie):
    return hs.loads(f"""
parameters: {{t: {{value: 6, clock: true}}}}
models:
  part: {{{part}}}
  m: {{type: rbd, blocks: {{a: part, b: part}}, {tie}}}
""")


@pytest.mark.parametrize("tie", TIES)
@pytest.mark.parametrize("kind", TWINS)
def test_tied_parts_are_left_to_the_simulator(kind, tie):
    measure, system = "1 - interval_availability(m, 6)", tied(TWINS[kind], TIES[tie])
    with pytest.raises(hs.SolveError, match="estimate it with simulate"):
        hs.solve(system, measure)
    twin = tied("type: maintained, life: 3, repair_time: 1", TIES[tie])
    chain = "type: ctmc, transitions: {u -> d: 1 / 3, d -> u: 1}, down: [d], repairs: [d -> u]"
    right = hs.solve(tied(chain, TIES[tie]), measure).value
    assert hs.solve(twin, measure).value == close(right)
    assert_near(system, measure, right, runs=8000, sharpness=0.03)


def test_an_interrupted_repair_goes_on_where_it_was():
    """b fails at 1 and needs 2 of work. a takes the crew from 2 to 3, so b is back at 4."""
    fixed = "type: maintained, life: deterministic(time={}), repair_time: deterministic(time={})"
    system = hs.loads(f"""
models:
  urgent: {{{fixed.format(2, 1)}}}
  slow: {{{fixed.format(1, 2)}}}
  m: {{type: rbd, blocks: {{a: urgent, b: slow}}, top: b, crews: {{c: {{size: 1, repairs: [a, b]}}}}}}
""")
    assert_near(system, "interval_availability(m, 4.5)", 1.5 / 4.5, runs=10)


@pytest.mark.parametrize("time", ["inf", "never"])
@pytest.mark.parametrize(
    ("reward", "total"), [("gain", math.sqrt(math.pi) / 2), ("loss", -math.inf)]
)
def test_a_total_over_all_time_under_a_changing_rate(reward, total, time):
    system = hs.loads("""
parameters: {t: {value: 1, clock: true}, never: inf}
models:
  m: {type: ctmc, time_varying: true, transitions: {up -> down: 2 * t}, down: [down],
      rewards: {gain: {up: 1}, loss: {down: -1}}}
measures: {at_last: 'unavailability(m, never)'}
""")
    assert hs.solve(system, f"accumulated_reward(m, {reward}, {time})").value == close(total)
