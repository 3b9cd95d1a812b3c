"""The measures of outages, against whole chains built apart, closed forms, and differences."""

import math

import mpmath as mp
import pytest
from figures import case, close, digits

import hiersens as hs

PAIR = """
parameters: {server_mttf: 2000 h, power_mttf: 10 yr, repair: 8 h, t: 730 h, limit: 4 h}
models:
  site:
    type: fault_tree
    events:
      servers: copies(2, repairable(mttf=server_mttf, mttr=repair))
      power: repairable(mttf=power_mttf, mttr=repair)
    top: or(power, and(servers))
  unit:
    type: ctmc
    initial: {up: 1 - repair / 80 h, found: repair / 80 h}
    transitions: {up -> hidden: 1 / server_mttf, hidden -> found: 2, found -> up: 1 / repair}
    up: [up]
  worn:
    type: fault_tree
    events: {a: "weibull(shape=1.5, scale=server_mttf)", b: unit, c: "uniform(lo=repair, hi=power_mttf)"}
    top: atleast(2, a, b, c)
  dark:
    type: fault_tree
    events: {left: exponential(rate=1e-4), right: exponential(rate=2e-4)}
    top: and(left, right)
  tested:
    type: fault_tree
    events: {a: "periodically_tested(rate=1 / server_mttf, interval=40 * repair)", b: unit}
    top: and(a, b)
measures: {both: t + limit}
"""


@pytest.mark.parametrize(
    ("measure", "right"),
    [
        ("downtime_exceeds(site, 730 h, 0.365 h)", "0.0105070972735"),
        ("downtime_exceeds(site, 1 yr, 8.76 h)", "0.0378688652678"),
        ("outage_exceeds(site, 4 h)", "0.544973769043"),
        ("expected_failures(site, 1 yr)", "0.134715919040"),
        ("failure_frequency(dark, 1000)", "3.198442621e-5"),
        ("hazard(dark, 1000)", "3.254584363e-5"),
        ("downtime_exceeds(site, t, 0) / unreliability(site, t)", "1.000000000"),
        ("failure_frequency(site, 1e5) / failure_frequency(site, inf)", "1.000000000"),
        ("hazard(site, 1e3) * mttf(site)", "1.00"),
        ("downtime_exceeds(dark, 1500, 500) / unreliability(dark, 1000)", "1.000000000"),
        ("expected_failures(dark, 1000) / unreliability(dark, 1000)", "1.000000000"),
        (
            "1 + downtime_exceeds(site, t, t) + downtime_exceeds(deterministic(time=5), 8, 3)",
            "1.000000000",
        ),
    ],
)
def test_values(measure, right):
    assert hs.solve(hs.loads(PAIR), measure).value == digits(right)


@pytest.mark.parametrize(
    "measure",
    [
        *(f"downtime_exceeds({m}, t, limit)" for m in ("site", "unit", "dark")),
        *(f"outage_exceeds({m}, limit)" for m in ("site", "unit")),
        *(
            f"{rate}({m}, t)"
            for rate in ("expected_failures", "failure_frequency")
            for m in ("site", "unit", "worn", "tested")
        ),
        *(f"hazard({m}, t)" for m in ("site", "unit", "dark", "tested")),
    ],
)
def test_derivatives_agree_with_differences(measure):
    system = hs.loads(PAIR)
    ranking = hs.rank(system, measure)
    for row in ranking:
        ends = [row.value * (1 + step) for step in (-1e-4, 1e-4)]
        low, high = hs.sweep(system, {row.name: ends}, measure)[measure]
        assert row.scaled == pytest.approx(
            (high - low) / 2e-4 / ranking.value, rel=1e-5, abs=1e-6
        ), row.name


@pytest.mark.parametrize(
    ("mttf", "mttr", "time", "limit"),
    [
        (1000, 1, 730, 0.5),
        (1e6, 1, 8760, 30),
        (10, 1, 730, 60),
        (10, 1, 730, 130),
        (1e12, 1e-3, 10, 1e-3),
        (5, 50, 100, 99),
    ],
)
def test_the_downtime_of_one_part(mttf, mttr, time, limit):
    """It is down for too long if more failures come in its time up than repairs in the limit."""
    failures, repairs = mp.mpf(time - limit) / mttf, mp.mpf(limit) / mttr
    right, fewer = 0, 0
    for n in range(1, 400):
        fewer += mp.exp(-repairs) * repairs ** (n - 1) / mp.factorial(n - 1)
        right += mp.exp(-failures) * failures**n / mp.factorial(n) * fewer
    measure = hs.downtime_exceeds(hs.repairable(mttf=mttf, mttr=mttr), time, limit)
    found = hs.solve(measure)
    assert found.value == close(float(right))
    assert abs(found.value - right) <= 2 * found.errors[repr(measure)] <= 1e-7 * right


def test_a_chain_that_is_cut_down_stays_within_its_error():
    """Parts in series with one repair time are down as long as any of a counted number is."""
    rates = [1e-4 * (1 + i / 7) for i in range(5)]
    blocks = {
        f"p{i}": hs.library.detected_unit(mttf=1 / r, detection=1, travel=1, mttr=1)
        for i, r in enumerate(rates)
    }
    rules = {}
    for i, rate in enumerate(rates):
        rules[f"fail{i}"] = hs.Rule(when=f"x{i} == 0", rate=rate, then={f"x{i}": 3})
        rules[f"mend{i}"] = hs.Rule(when=f"x{i} > 0", rate=1, then={f"x{i}": f"x{i} - 1"})
    down = " + ".join(f"(x{i} > 0)" for i in range(5)) + " >= 2"
    whole = hs.CTMC(variables={f"x{i}": 0 for i in range(5)}, rules=rules, down=down)
    diagram = hs.BlockDiagram(blocks=blocks, top=hs.kofn(4, blocks))
    found, right = (hs.solve(hs.downtime_exceeds(m, 730, 2)) for m in (diagram, whole))
    (error,) = found.errors.values()
    assert abs(found.value - right.value) <= error <= 1e-6 * right.value
    assert hs.solve(hs.outage_exceeds(diagram, 2)).value == close(
        hs.solve(hs.outage_exceeds(whole, 2)).value
    )


@pytest.mark.parametrize(
    "measure",
    [
        "downtime_exceeds(unit, t, limit)",
        "outage_exceeds(unit, limit)",
        "expected_failures(worn, 3000)",
        "expected_failures(tested, 9000)",
    ],
)
def test_the_simulator_agrees(measure):
    system = hs.loads(PAIR)
    found = hs.simulate(system, measure, runs=20000)
    assert abs(found.value - hs.solve(system, measure).value) < 4 * found.errors[measure]


def test_the_failures_of_a_chain_in_steps():
    flip = hs.DTMC(transitions={"u -> d": 0.5, "d -> u": 1}, down=["d"])
    assert hs.solve(hs.expected_failures(flip, 3)).value == close(0.5 + 0.25 + 0.375)
    assert hs.solve(hs.hazard(hs.weibull(shape=3, scale=2), 4)).value == close(
        3 / 2 * math.pow(2, 2)
    )


@pytest.mark.parametrize(
    "measure",
    [
        "downtime_exceeds(worn, t, limit)",
        "downtime_exceeds(tested, t, limit)",
        "outage_exceeds(tested, limit)",
    ],
)
def test_what_is_no_chain_is_left_to_the_simulator(measure):
    with pytest.raises(hs.HiersensError, match="simulate"):
        hs.solve(hs.loads(PAIR), measure)
    assert 0 < hs.simulate(hs.loads(PAIR), measure, runs=2000).value < 1


@pytest.mark.parametrize(
    ("measure", "cause"),
    [
        (
            "downtime_exceeds(rejuvenation(shape=2, scale=9, interval=5, restart=1, mttr=2), 30, 5)",
            "no Markov chain",
        ),
        ("expected_failures(odd, 30)", "not coherent"),
        ("expected_failures(dated, 30)", "fixed date"),
    ],
)
def test_each_refusal_can_be_simulated(measure, cause):
    system = hs.loads("""
models:
  odd: {type: fault_tree, top: "xor(repairable(mttf=9, mttr=1), repairable(mttf=5, mttr=1))"}
  dated: {type: fault_tree, top: "or(repairable(mttf=9, mttr=1), deterministic(time=20))"}
""")
    with pytest.raises(hs.HiersensError, match=f"{cause}.*simulate"):
        hs.solve(system, measure)
    assert hs.simulate(system, measure, runs=2000).value > 0


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("transform._MOST_SQUARED_STEPS", "tail"),
        ("inversion._MOST_TERMS", "converge"),
        ("downtime._MOST_COST", "phases"),
    ],
)
def test_a_downtime_that_is_not_found_can_be_simulated(limit, cause, monkeypatch):
    monkeypatch.setattr(f"hiersens.markov.outages.{limit}", 9)
    monkeypatch.setattr("hiersens.markov.outages.lattice._MOST_CELLS", 0)
    part = hs.CTMC(transitions={"u -> d": "delay(mean=10, phases=20)", "d -> u": 1}, down=["d"])
    measure = hs.downtime_exceeds(
        part if cause == "phases" else hs.repairable(mttf=10, mttr=1), 730, 80
    )
    with pytest.raises(hs.SolveError, match=f"{cause}.*simulate"):
        hs.solve(measure)
    assert 0 < hs.simulate(measure, runs=2000).value < 1


def test_the_flagships_bad_month():
    """Most bad months have one long outage, so there are about as many as there are of those."""
    asked = "downtime_exceeds(system, 1 month, 21.9 min)"
    long = "expected_failures(system, 1 month) * outage_exceeds(system, 21.9 min)"
    found = hs.solve(case("virtualized_servers"), asked, long)
    assert found[asked] == close(found[long], 2e-3)
    assert found.errors[asked] <= 1e-6 * found[asked]
