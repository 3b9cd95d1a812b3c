"""Common causes of tested parts, against quadrature of closed forms and groups written by hand."""

import json
import math
import warnings
from functools import partial

import mpmath
import pytest
from differences import check_derivatives
from estimates import assert_near
from figures import close, digits

import hiersens as hs

LEGS = """
parameters: {tx: 5.7e-6 /h, relay: 1e-7 /h, beta: 0.01, interval: 1 yr}
models:
  one_tx: {type: safety_group, inputs: {hidden_rate: tx, interval: interval, mrt: 0}}
  by_hand:
    type: ctmc
    transitions: {up -> hidden: tx}
    scheduled: {test: {every: interval, moves: {hidden -> up: 1}}}
    down: [hidden]
  wrapped: {type: rbd, inputs: [part], blocks: {only: part}, top: only}
  trip:
    type: fault_tree
    events: {r: "copies(2, safety_group(hidden_rate=relay, interval=interval, mrt=0))"}
    common_cause:
      transmitters: {members: [a, b], total: "TOTAL", model: beta, factors: [beta]}
    top: and(or(a, r[1]), or(b, r[2]))
measures: {U: unavailability(trip)}
"""
TOTALS = [
    "one_tx",
    "by_hand",
    "wrapped(part=one_tx)",
    "periodically_tested(rate=tx, interval=interval)",
    "proof_tested(rate=tx, interval=interval, mttr=0)",
    "safety_1oo1(rate=tx, interval=interval)",
]


def legs(total, **values):
    return hs.loads(LEGS.replace("TOTAL", total)).with_values(values)


def pfd(time, tx=5.7e-6, relay=1e-7, beta=0.01):
    leg = -mpmath.expm1(-((1 - beta) * tx + relay) * time)
    return 1 - mpmath.exp(-beta * tx * time) * (1 - leg**2)


@pytest.mark.parametrize("total", TOTALS)
def test_the_rates_of_a_tested_part_are_shared_out(total):
    assert hs.solve(legs(total)).value == close(float(mpmath.quad(pfd, [0, 8760]) / 8760))


def test_the_bands_are_those_of_the_saw_tooth():
    found = hs.sil(legs("one_tx"), "trip")
    assert (found.pfd, found.peak_pfd) == (digits("1.06187116437e-3"), digits("2.90528502487e-3"))
    assert found.pfh == close(float(pfd(8760)) / 8760)
    assert (found.sil_low_demand, found.sil_high_demand) == (2, 2)


@pytest.mark.parametrize("total", ["one_tx", "by_hand", "wrapped(part=one_tx)", TOTALS[-1]])
def test_the_simulator_shares_them_out_alike(total):
    exact = mpmath.quad(lambda time: pfd(time, tx=1e-4, beta=0.3), [0, 8760]) / 8760
    assert_near(legs(total, tx=1e-4, beta=0.3), "U", float(exact), runs=2000)


@pytest.mark.parametrize("total", ["one_tx", "by_hand"])
def test_they_are_ranked_saved_and_drawn(total):
    system = legs(total, tx=5e-5)
    check_derivatives(system, "U", second=False)
    assert hs.solve(hs.loads(hs.dumps(system))).value == close(hs.solve(system).value)
    assert "[a b]" in hs.draw(system, "trip").dot


def test_a_common_cause_of_no_share_has_its_derivative():
    slope = mpmath.diff(lambda beta: mpmath.quad(lambda t: pfd(t, beta=beta), [0, 8760]) / 8760, 0)
    assert hs.rank(legs("one_tx", beta=0))["beta"].derivative == close(float(slope), 1e-7)


def test_every_rate_of_a_channel_is_shared_by_any_model():
    def channel(share):
        rates = {"hidden_rate": 1e-3 * share, "detected_rate": 2e-3 * share}
        return hs.library.safety_group(**rates, safe_rate=4e-3 * share, interval=100)

    group = hs.CommonCause(
        model="mgl", members=["a", "b", "c"], total=channel(1), factors=[0.2, 0.5]
    )
    shared = hs.FaultTree(common_cause={"g": group}, top="and(a, b, c)")
    shares = {"a": 0.8, "b": 0.8, "c": 0.8, "ab": 0.05, "ac": 0.05, "bc": 0.05, "abc": 0.1}
    by_hand = hs.FaultTree(
        events={name: channel(share) for name, share in shares.items()},
        top="or(abc, and(or(a, ab, ac), or(b, ab, bc), or(c, ac, bc)))",
    )
    for measure in (hs.unavailability, hs.failure_frequency, hs.spurious_trip_rate):
        assert hs.solve(measure(shared)).value == close(hs.solve(measure(by_hand)).value)


def test_a_total_may_be_an_input():
    system = hs.loads("""
    models:
      pair:
        type: fault_tree
        inputs: [part]
        common_cause: {g: {members: [a, b], total: part, model: beta, factors: [0.5]}}
        top: and(a, b)
    measures: {U: "unavailability(pair(part=periodically_tested(rate=1, interval=2)), 3)"}
    """)
    half = -math.expm1(-0.5)
    exact = half + (1 - half) * half**2
    assert hs.solve(system).value == close(exact)
    assert_near(system, "U", exact)


@pytest.mark.parametrize("run", [hs.solve, hs.simulate])
@pytest.mark.parametrize(
    "total",
    [
        "safety_group(n=2, hidden_rate=1, interval=1)",
        "safety_1oo2(rate=1, interval=1)",
        "weibull(shape=2, scale=1)",
        "k_of_n(k=1, n=2, mttf=1, mttr=1)",
    ],
)
def test_what_is_no_single_part_with_constant_rates_is_refused(total, run):
    with pytest.raises(hs.ModelError, match="each with its share of the rates"):
        run(legs(total))


MEANS = """
parameters: {q: unavailability(tested(interval=100))}
models:
  tested: {type: periodically_tested, inputs: {rate: 1e-3}}
  below: {type: fault_tree, inputs: [p], events: {e: p, f: 0.1}, top: "or(e, f)"}
  m: {type: fault_tree, events: {a: "A", b: "B"}, top: "and(a, b)"}
measures: {U: unavailability(m), mean: q}
"""
OTHER = "tested(interval=200)"


def warnings_of(run, a, b):
    system = hs.loads(MEANS.replace('"A"', json.dumps(a)).replace('"B"', json.dumps(b)))
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(system)
    return [each for each in caught if "the mean of a periodic model" in str(each.message)]


@pytest.mark.parametrize(
    ("a", "b", "warns"),
    [
        ("q", OTHER, True),
        ("q", "q", True),
        ("copies(2, q)", "0.1", True),
        ("below(p=q / 2)", OTHER, True),
        ("below(p=q)", "below(p=q)", True),
        ("unavailability(below(p=q))", OTHER, True),
        ("1 - availability(tested(interval=100))", OTHER, True),
        ("1 - interval_availability(tested(interval=100), 100)", OTHER, True),
        ("q", "repairable(mttf=9, mttr=1)", False),
        ("q + unavailability(tested(interval=50))", "0.1", False),
        ("q", "tested(interval=100 * sqrt(2))", False),
        ("unavailability(tested(interval=100), 99)", OTHER, False),
        ("unavailability(repairable(mttf=9, mttr=1))", OTHER, False),
    ],
)
def test_a_mean_beside_synchronised_events_draws_a_warning(a, b, warns):
    assert bool(warnings_of(hs.solve, a, b)) == warns


@pytest.mark.parametrize("run", [hs.importance, hs.cut_sets, partial(hs.simulate, runs=100)])
def test_every_analysis_warns_of_it(run):
    assert warnings_of(run, "q", OTHER)


def test_no_band_stands_on_a_pfh_that_lacks_a_leaf():
    with pytest.warns(hs.ModelWarning, match="write 'one_tx' in the place of its mean"):
        found = hs.sil(legs("unavailability(one_tx)"), "trip")
    assert (found.sil_high_demand, found.sil_high_demand_unannounced) == (None, None)
    assert "it leaves out '[a]', '[b]', '[a b]'" in found.notes[0]


@pytest.mark.parametrize(("chance", "band", "time"), [(1e-4, None, 150), (0, 3, None)])
def test_nor_if_that_leaf_is_within_a_subsystem(chance, band, time):
    part = hs.library.safety_group(hidden_rate=2e-8, interval=100)
    inner = hs.FaultTree(events={"part": part, "logic": chance}, top="or(part, logic)")
    found = hs.sil(hs.FaultTree(events={"a": inner, "b": part}, top="or(a, b)"), time=time)
    assert found.sil_high_demand == band
    assert any("'a.logic'" in note for note in found.notes) == (band is None)
