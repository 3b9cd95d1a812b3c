"""Where `solve` refuses and points to `simulate`, that gives the value, which has a closed form."""

import math

import pytest
from estimates import assert_near
from scipy.integrate import quad

import hiersens as hs

pytestmark = pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")
SYSTEM = hs.loads("""
parameters: {T: {value: 1, clock: true}}
models:
  tested:
    type: ctmc
    inputs: {other: 1}
    transitions: {ok -> hidden: 1}
    scheduled:
      proof: {every: 1, moves: {hidden -> ok: 1}}
      look: {every: other, moves: {hidden -> ok: 0}}
    down: [hidden]
  checked:
    type: ctmc
    transitions: {ok -> hidden: 1}
    scheduled: {look: {every: 1, moves: {hidden -> found: 1}}}
    rewards: {time: {ok: 1, hidden: 1}}
  serviced:
    type: ctmc
    transitions: {off -> on: 1}
    initial: on
    scheduled: {stop: {every: 2, moves: {on -> off: 1}}}
    down: [off]
  flushed:
    type: ctmc
    variables: {due: 0}
    rules: {flush: {when: due, weight: 1, then: {due: 0}}}
    scheduled: {call: {every: 4, then: {due: 1}}}
  steps: {type: dtmc, transitions: {u -> d: 0.5, d -> u: 0.5}, down: [d]}
  shifts:
    type: semi_markov
    transitions:
      start -> on: 1
      on -> off: deterministic(time=3)
      off -> on: deterministic(time=1)
    down: [off]
  mixed: {type: fault_tree, events: {a: steps, b: tested}, top: "and(a, b)"}
  stops: {type: fault_tree, events: {a: serviced, b: serviced}, top: "and(a, b)"}
  crews: {type: fault_tree, events: {a: shifts, b: tested}, top: "and(a, b)"}
  worn: {type: fault_tree, events: {a: deterministic(time=2), b: "repairable(mttf=1, mttr=1)"}, top: "and(a, b)"}
  often: {type: fault_tree, events: {a: "periodic_test(1, 1, 1, T)"}, top: a}
""")
FOUND = -math.expm1(-1)  # P(a test finds a failure).
OFF = math.exp(-2)  # P(the serviced unit is still off at the next stop).


@pytest.mark.parametrize(
    ("measure", "expected", "runs"),
    [
        ("unavailability(tested(other=sqrt(2)))", math.exp(-1), 1000),
        ("time_to(checked, found)", 1 / FOUND, 10_000),
        ("reward_cdf(checked, time, 2)", -math.expm1(-2), 10_000),
        ("throughput(flushed, flush)", 0.25, 100),
        ("failure_frequency(mixed)", FOUND / 2, 1000),
        ("unavailability(crews)", quad(lambda t: -math.expm1(-t), 0, 1)[0] / 4, 1000),
        ("mttf(worn)", 2 + (1 + math.exp(-4)) / 2, 10_000),
        ("interval_availability(often, 300000)", FOUND, 10),
    ],
)
def test_following_the_advice_to_simulate(measure, expected, runs):
    with pytest.raises(hs.HiersensError, match="simulate"):
        hs.solve(SYSTEM, measure)
    assert_near(SYSTEM, measure, expected, runs)


def test_failures_on_dates_are_solved_and_simulated():
    assert hs.solve(SYSTEM, "failure_frequency(stops)").value == pytest.approx((1 - OFF**2) / 2)
    assert_near(SYSTEM, "failure_frequency(stops)", (1 - OFF**2) / 2, 1000)


def test_too_many_states_for_the_dates(monkeypatch):
    monkeypatch.setattr("hiersens.components.chains.calendar._MAX_NODES", 1)
    with pytest.raises(hs.LimitError, match="dates a cycle; use simulate"):
        hs.solve(SYSTEM, "unavailability(tested)")
    assert_near(SYSTEM, "unavailability(tested)", math.exp(-1), 1000)
