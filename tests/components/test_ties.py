"""Crews, shelves and standby groups, against whole chains by brute force and closed forms.

The station's figures come from whole chains that were built apart from this package.
"""

import math

import numpy as np
import pytest
from estimates import assert_near
from hypothesis import assume, example, given, settings
from tied_plants import Group, Plant, plants

import hiersens as hs

pytestmark = pytest.mark.filterwarnings("ignore:.*(is not used|never lies dormant)")

PLAIN, OTHER, WEARS = ("plain", "f1", "r1"), ("plain", "f2", "r2"), ("wears", "f1", "r1")
VALUES = {"f1": 0.3, "f2": 0.17, "r1": 0.9, "r2": 1.4, "lead": 1.3}
SWITCH = {"idle": 0.4, "miss": 0.2, "switch": 0.3, "unstick": 0.7}
# The tree reads three outcomes of one tie, and two of them lie in a module within a module.
INTERWOVEN = Plant(
    VALUES,
    {"a": PLAIN, "b": PLAIN, "c": OTHER, "d": WEARS},
    {"g": (3, "acd"), "h": (4, "bdac"), "top": (1, "hbg")},
    crews=[(1, "ad")],
    shelves=[(0, "lead", "dba")],
)
TWO_TIES = Plant(
    VALUES,
    {"a": PLAIN, "b": OTHER, "c": OTHER, "d": PLAIN, "e": OTHER},
    {"g": (2, "ac"), "h": (2, "bde"), "top": (1, "gh")},
    crews=[(1, "ab"), (1, "dc")],
    shelves=[(1, "lead", "cd")],
)
STANDING_BY = Plant(
    VALUES | SWITCH,
    {"a": PLAIN, "b": OTHER, "c": OTHER, "d": PLAIN},
    {"train": (1, "bc"), "top": (1, "sd")},
    crews=[(1, "cd")],
    standby={"s": Group(("a", "train"), 1, *SWITCH, switch_back=True)},
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("ties")


def load(folder, text):
    (path := folder / "model.yaml").write_text(text, "utf-8")
    return hs.load(path)


def values(system, *measures):
    return list(hs.solve(system, *measures).values())


def assert_agrees(plant, folder):
    whole = plant.chain()
    assume(len(whole.states) < 200)
    expected = {
        "unavailability(m)": whole.unavailability(),
        "unavailability(m, 1.5)": whole.unavailability(1.5),
        "failure_frequency(m)": whole.failure_frequency(),
        "failure_frequency(m, 1.5)": whole.failure_frequency(1.5),
        "mttf(m)": whole.mttf(),
        "unreliability(m, 1.5)": whole.unreliability(1.5),
    }
    assert dict(hs.solve(plant.system(folder), *expected)) == pytest.approx(expected, rel=1e-9)


@given(plant=plants())
@example(plant=INTERWOVEN)
@example(plant=TWO_TIES)
def test_crews_and_shelves_are_the_whole_chain(plant, folder):
    assert_agrees(plant, folder)


@settings(max_examples=25)
@given(plant=plants(standby=True))
def test_standby_groups_are_the_whole_chain(plant, folder):
    assert_agrees(plant, folder)


SAMPLES = pytest.mark.parametrize(
    "plant", [INTERWOVEN, TWO_TIES, STANDING_BY], ids=["interwoven", "two ties", "standing by"]
)


@SAMPLES
@pytest.mark.parametrize(
    ("measure", "arguments"),
    [("unavailability", []), ("unavailability", [1.5]), ("failure_frequency", []), ("mttf", [])],
)
def test_derivatives_are_those_of_the_whole_chain(plant, measure, arguments, folder):
    text = f"{measure}({', '.join(['m', *map(str, arguments)])})"
    ranking = hs.rank(plant.system(folder), text)
    for name, value in plant.values.items():
        stepped = getattr(plant.chain(**{name: value + 1e-30j}), measure)(*arguments)
        found = ranking[name].derivative if name in ranking else 0
        assert found == pytest.approx(stepped.imag * 1e30, rel=1e-8, abs=1e-12), name


@SAMPLES
def test_a_second_derivative_and_a_sweep(plant, folder):
    system, step = plant.system(folder), 1e-5
    slopes = [
        plant.chain(f1=0.3 + 1e-30j, r2=1.4 + side).unavailability().imag * 1e30
        for side in (step, -step)
    ]
    second = (slopes[0] - slopes[1]) / (2 * step)
    assert hs.hessian(system, "unavailability(m)")["f1", "r2"] == pytest.approx(second, rel=1e-6)
    swept = hs.sweep(system, {"f1": [0.1, 0.5]}, "unavailability(m)")["unavailability(m)"]
    assert swept == pytest.approx([plant.chain(f1=f).unavailability() for f in (0.1, 0.5)])


@SAMPLES
def test_the_simulator_agrees(plant, folder):
    system, whole = plant.system(folder), plant.chain()
    assert_near(system, "unavailability(m)", whole.unavailability(), runs=4000)
    assert_near(system, "unreliability(m, 2)", whole.unreliability(2))


@pytest.mark.parametrize("plant", [INTERWOVEN, TWO_TIES])
def test_importance_and_cut_sets_are_conditional_and_joint(plant, folder):
    system, whole = plant.system(folder), plant.chain()
    shares, top = whole.shares(), whole.failed()
    for row in hs.importance(system, "m"):
        down = whole.failed(row.name)
        given_down, given_up = (shares[top & x].sum() / shares[x].sum() for x in (down, ~down))
        assert row.probability == pytest.approx(shares[down].sum())
        assert row.birnbaum == pytest.approx(given_down - given_up)
        assert row.raw == pytest.approx(given_down / shares[top].sum())
    for each in hs.cut_sets(system, "m"):
        together = np.all([whole.failed(name) for name in each.events], axis=0)
        assert each.probability == pytest.approx(shares[together].sum())
    parts = [row for row in hs.downtime_shares(system, "m") if row.name in plant.parts]
    assert sum(row.unavailability for row in parts) == pytest.approx(shares[top].sum())


@SAMPLES
def test_outages_are_those_of_the_whole_chain(plant, folder):
    whole = plant.chain()
    rates = {
        f"s{i} -> s{j}": rate for (i, j), rate in np.ndenumerate(whole.generator) if rate > 0
    }  # fmt: skip
    down = [f"s{state}" for state in np.flatnonzero(whole.failed())]
    listed = hs.System(models={"m": hs.CTMC(transitions=rates, down=down, initial="s0")})
    measures = ["downtime_exceeds(m, 4, 1)", "outage_exceeds(m, 1)", "expected_failures(m, 3)"]
    assert values(plant.system(folder), *measures) == pytest.approx(values(listed, *measures))


@SAMPLES
def test_it_is_saved_whole(plant, folder):
    hs.save(plant.system(folder), folder / "saved.yaml")
    found = hs.solve(hs.load(folder / "saved.yaml"), "unavailability(m)").value
    assert found == pytest.approx(plant.chain().unavailability())


@pytest.mark.parametrize("suffix", ["xml", "dft"])
def test_formats_without_crews_refuse_them(suffix, folder):
    with pytest.raises(hs.ModelError, match=r"the crew 'crew0'.*write YAML"):
        hs.save(TWO_TIES.system(folder), folder / f"plant.{suffix}")


STATION = """
parameters:
  {feed_mttf: 2 yr, feed_mttr: 4 h, valve_mttf: 5 yr, valve_mttr: 12 h, pump_mttf: 1 yr, pump_mttr: 48 h, lead: 6 wk, held: 1}
models:
  station:
    type: rbd
    blocks:
      feed: repairable(mttf=feed_mttf, mttr=feed_mttr)
      valve: repairable(mttf=valve_mttf, mttr=valve_mttr)
      pumps: copies(3, repairable(mttf=pump_mttf, mttr=pump_mttr))
    crews: {mechanics: {size: 1, repairs: [valve, pumps]}}
    spares: {shelf: {stock: held, lead_time: lead, for: [pumps]}}
    top: series(feed, valve, kofn(2, pumps))
"""


def test_the_station(folder):
    system = load(folder, STATION)
    found = values(system, "unavailability(station)", "failure_frequency(station)", "mttf(station)")
    assert found == pytest.approx([4.36892634916e-3, 9.24162647008e-5, 11047.0642169], rel=1e-10)
    scaled = {"pump_mttf": -2.338326128, "lead": 2.181309627, "pump_mttr": 0.1570154743}
    scaled |= {"valve_mttr": 0.06246335204, "feed_mttr": 0.05201761857}
    ranking = hs.rank(system)
    assert {name: ranking[name].scaled for name in scaled} == pytest.approx(scaled, rel=1e-9)
    swept = hs.sweep(system, {"held": [0, 2, 3]})["unavailability(station)"]
    assert swept == pytest.approx([3.27861496970e-2, 9.98048608264e-4, 7.01832806048e-4], rel=1e-10)


def test_many_copies_and_a_crew_are_the_machine_repair_queue():
    count, size, load, needed = 300, 4, 0.008, 290
    weights = [1.0]
    for failed in range(count):
        weights.append(weights[-1] * (count - failed) * load / min(failed + 1, size))
    farm = hs.BlockDiagram(
        blocks={"units": hs.copies(count, hs.repairable(mttf=1 / load, mttr=1))},
        crews={"fitters": hs.Crew(size=size, repairs="units")},
        top=f"kofn({needed}, units)",
    )
    expected = sum(weights[count - needed + 1 :]) / sum(weights)
    assert hs.solve(farm).value == pytest.approx(expected, rel=1e-10)


UNITS = """
parameters: {f1: 0.3, f2: 0.17, r1: 0.9, r2: 1.4, lead: 1.3, idle: 0.4, miss: 0.2, switch: 0.3, unstick: 0.7}
models:
  one: {type: fault_tree, events: {e: "repairable(mttf=1 / f1, mttr=1 / r1)"}, top: e}
  two: {type: fault_tree, events: {e: "repairable(mttf=1 / f2, mttr=1 / r2)"}, top: e}
  line: {type: rbd, blocks: {pump: one, motor: two}, top: "series(pump, motor)"}
"""
LINES = Plant(
    VALUES,
    {"a": PLAIN, "b": OTHER, "c": PLAIN, "d": OTHER},
    {"g": (1, "ab"), "h": (1, "cd"), "top": (2, "gh")},
)


@pytest.mark.parametrize(
    ("keys", "crews", "shelves"),
    [
        ("crews: {c: {repairs: [y.pump, x.pump]}}", [(1, "ca")], []),
        ("crews: {c: {size: 2, repairs: [y, x]}}", [(2, "cdab")], []),
        ("crews: {c: {repairs: [y.motor.e, x, y]}}", [(1, "dabc")], []),
        ("spares: {s: {stock: 1, lead_time: lead, for: [x.motor, y.motor]}}", [], [(1, "lead", "bd")]),
    ],
)  # fmt: skip
@pytest.mark.parametrize(
    "kind",
    [
        'type: rbd, blocks: {x: line, y: line}, top: "parallel(x, y)"',
        'type: fault_tree, events: {x: line, y: line}, top: "and(x, y)"',
        "type: network, blocks: {x: line, y: line}, links: {s -- z: x, s -> z: y}, terminals: [s, z]",
    ],
    ids=["diagram", "tree", "network"],
)
def test_lists_reach_into_submodels(kind, keys, crews, shelves, folder):
    system = load(folder, f"{UNITS}  m: {{{kind}, {keys}}}")
    expected = LINES._replace(crews=crews, shelves=shelves).chain().unavailability()
    assert hs.solve(system, "unavailability(m)").value == pytest.approx(expected)


def test_each_use_of_a_model_has_its_own_crew(folder):
    text = """  site: {type: rbd, blocks: {own: line}, crews: {c: {repairs: [own]}}, top: own}
  m: {type: rbd, blocks: {x: "copies(2, site)"}, spares: {s: {stock: 0, lead_time: lead, for: [x.own.pump]}}, top: "parallel(x)"}
  many: {type: rbd, blocks: {x: "copies(9, site)"}, top: "series(x)"}"""
    plant = LINES._replace(crews=[(1, "ab"), (1, "cd")])
    site = plant._replace(gates={"top": (1, "ab")}).chain().unavailability()
    expected = [plant._replace(shelves=[(0, "lead", "ac")]).chain().unavailability()]
    found = values(load(folder, UNITS + text), "unavailability(m)", "availability(many)")
    assert found == pytest.approx([*expected, (1 - site) ** 9])


def test_members_that_are_handed_a_shared_event(folder):
    text = """  train: {type: fault_tree, inputs: [bus], events: {own: one}, top: "or(bus, own)"}
  m:
    type: fault_tree
    events: {power: two, x: train(bus=power), y: train(bus=power)}
    standby: {s: {members: [x, y], dormancy: idle, failure_to_start: miss, switch_over: switch, start_repair: unstick}}
    top: s"""
    gates = {"x": (1, "ac"), "y": (1, "bc"), "top": (1, "s")}
    parts, group = {"a": PLAIN, "b": PLAIN, "c": OTHER}, Group("xy", 1, *SWITCH)
    whole = Plant(VALUES | SWITCH, parts, gates, standby={"s": group}).chain()
    system = load(folder, UNITS + text)
    found = values(system, "unavailability(m)", "mttf(m)")
    assert found == pytest.approx([whole.unavailability(), whole.mttf()])
    assert_near(system, "mttf(m)", whole.mttf())


def test_a_group_within_a_group(folder):
    groups = {"s": Group("ab", 1, "idle", "miss"), "t": Group("sc", 1, "idle", None, "switch")}
    parts = {"a": PLAIN, "b": OTHER, "c": PLAIN}
    plant = Plant(VALUES | SWITCH, parts, {"top": (1, "t")}, [(1, "ca")], standby=groups)
    system, whole = plant.system(folder), plant.chain()
    assert hs.solve(system, "unavailability(m)").value == pytest.approx(whole.unavailability())
    assert_near(system, "unavailability(m)", whole.unavailability(), runs=4000)


def test_an_event_tree_over_tied_functions(folder):
    text = """  m:
    type: event_tree
    frequency: 2
    functions: {plant: site, spare: two}
    sequences: {fine: {works: plant}, saved: {fails: plant, works: spare}, lost: {fails: [plant, spare]}}
  site: {type: rbd, blocks: {x: line, y: line}, crews: {c: {repairs: [x, y]}}, top: "parallel(x, y)"}"""
    down = LINES._replace(crews=[(1, "abcd")]).chain().unavailability()
    found = values(load(folder, UNITS + text), "sequence(m, fine)", "sequence(m, lost)")
    assert found == pytest.approx([2 * (1 - down), 2 * down * 0.17 / 1.57])


def test_a_cold_group_of_lifetimes_is_a_sum_of_lives():
    def group(life):
        standby = {"s": hs.Standby(members="units", failure_to_start=0.1)}
        return hs.BlockDiagram(blocks={"units": hs.copies(3, life)}, standby=standby, top="s")

    assert hs.solve(hs.mttf(group(hs.exponential(rate=0.5)))).value == pytest.approx(2 * 2.8)
    worn = hs.mttf(group(hs.weibull(shape=2, scale=2)))
    with pytest.raises(hs.SolveError, match="estimate it with simulate"):
        hs.solve(worn)
    result = hs.simulate(worn, runs=20_000)
    assert abs(result.value - 2.8 * math.sqrt(math.pi)) < 4 * result.error < 0.1


TESTED = """
parameters: {gap: 2, r: 0.8}
models:
  channel:
    type: ctmc
    inputs: [start]
    transitions: {ok -> hidden: 0.3, mending -> ok: r}
    scheduled: {proof: {every: gap, first: start, moves: {hidden -> mending: 1}}}
    down: [hidden, mending]
    repairs: [mending -> ok]
  m:
    type: fault_tree
    events: {a: channel(start=gap), b: channel(start=gap / 2), c: "repairable(mttf=3, mttr=1)"}
    crews: {fitter: {repairs: [a, b]}}
    top: or(and(a, c), and(b, not(c)))
  by_hand:
    type: ctmc
    variables: {x: 0, y: 0}
    rules:
      x_fails: {when: x == 0, rate: 0.3, then: {x: 1}}
      y_fails: {when: y == 0, rate: 0.3, then: {y: 1}}
      x_mended: {when: x == 2, rate: r, then: {x: 0}}
      y_mended: {when: y == 2 and x != 2, rate: r, then: {y: 0}}
    scheduled:
      x_tested: {every: gap, when: x == 1, then: {x: 2}}
      y_tested: {every: gap, first: gap / 2, when: y == 1, then: {y: 2}}
    rewards: {down: (x > 0) / 4 + 3 * (y > 0) / 4}
"""


def test_a_crew_of_tested_channels(folder):
    system = load(folder, TESTED)
    found, expected = (hs.rank(system, m) for m in ("unavailability(m)", "reward(by_hand, down)"))
    assert found.value == pytest.approx(expected.value, rel=1e-8)
    for name in ("gap", "r"):
        assert found[name].derivative == pytest.approx(expected[name].derivative, rel=1e-7)
    assert_near(system, "unavailability(m)", expected.value, runs=4000)


def test_a_dormant_member_keeps_its_dates(folder):
    text = TESTED.replace(
        "crews: {fitter: {repairs: [a, b]}}",
        "standby: {s: {members: [a, b], dormancy: 0.2, switch_back: true}}",
    )
    text = text.replace("top: or(and(a, c), and(b, not(c)))", "top: s").replace(" and x != 2", "")
    text = text.replace("y == 0, rate: 0.3", "y == 0, rate: 0.3 * (0.2 + 0.8 * (x > 0))")
    system = load(folder, text)
    found, expected = values(system, "unavailability(m)", "probability(by_hand, x > 0 and y > 0)")
    assert found == pytest.approx(expected, rel=1e-8)
    assert_near(system, "unavailability(m)", expected, runs=4000)


@pytest.mark.parametrize(
    "pair",
    [
        "transitions: {two -> one: 0.8, one -> none: 0.4, none -> one: 1.8, one -> two: 0.9}, "
        "down: [none], repairs: [none -> one, one -> two]",
        "variables: {n: 0}, down: n == 2, repairs: [mend], rules: {"
        "fail: {when: n < 2, rate: 0.4 * (2 - n), then: {n: n + 1}}, "
        "mend: {when: n > 0, rate: 0.9 * n, then: {n: n - 1}}}",
    ],
)
def test_a_dormant_chain_is_repaired_as_the_tree_of_its_parts_is(pair, folder):
    text = f"""models:
  pair: {{type: ctmc, {pair}}}
  twins: {{type: rbd, blocks: {{u: "copies(2, repairable(mttf=2.5, mttr=1 / 0.9))"}}, top: parallel(u)}}
  m:
    type: rbd
    inputs: [reserve]
    blocks: {{a: "repairable(mttf=2, mttr=1)", b: reserve}}
    standby: {{s: {{members: [a, b], switch_back: true}}}}
    top: s"""
    system, measure = load(folder, text), "unavailability(m(reserve=pair))"
    found, expected = values(system, measure, "unavailability(m(reserve=twins))")
    assert found == pytest.approx(expected, rel=1e-10)
    assert_near(system, measure, expected, runs=4000)


def test_chains_of_rules_name_their_repairs(folder):
    text = """  pair:
    type: ctmc
    variables: {n: 0}
    rules: {fail: {when: n == 0, rate: f1, then: {n: 1}}, mend: {when: n == 1, rate: r1, then: {n: 0}}}
    repairs: [mend]
    down: n == 1
  m: {type: rbd, blocks: {a: pair, b: two, c: pair}, crews: {k: {repairs: [c, b, a]}}, top: "kofn(2, a, b, c)"}"""
    plant = Plant(VALUES, {"a": PLAIN, "b": OTHER, "c": PLAIN}, {"top": (2, "abc")}, [(1, "cba")])
    system, expected = load(folder, UNITS + text), plant.chain().unavailability()
    assert hs.solve(system, "unavailability(m)").value == pytest.approx(expected)
    assert_near(system, "unavailability(m)", expected, runs=4000)


def test_a_tie_beside_common_cause_and_a_dynamic_gate(folder):
    text = """  m:
    type: fault_tree
    events: {a: one, b: two, u: exponential(rate=1), v: exponential(rate=2)}
    common_cause: {both: {model: beta, members: [p, q], total: 0.1, factors: [0.2]}}
    crews: {k: {repairs: [a, b]}}
    top: or(and(a, pand(u, v)), and(b, p, q))"""
    whole = Plant(VALUES, {"a": PLAIN, "b": OTHER}, {"top": (1, "ab")}, [(1, "ab")]).chain()
    ordered = -math.expm1(-2) + 2 * math.expm1(-3) / 3
    shared = 1 - 0.98 * (1 - 0.08**2)
    spared = (1 - ordered * whole.failed("a")) * (1 - shared * whole.failed("b"))
    found = hs.solve(load(folder, UNITS + text), "availability(m, 1)").value
    assert found == pytest.approx(whole.shares(1) @ spared)


def test_a_series_of_the_measure(folder):
    series = hs.taylor(TWO_TIES.system(folder), "lead", "unavailability(m)", order=6)
    near = np.polynomial.polynomial.polyval(0.05, series.coefficients)
    assert near == pytest.approx(TWO_TIES.chain(lead=1.35).unavailability(), rel=1e-9)


def test_a_closed_form(folder):
    parts, gates = {"a": PLAIN, "b": PLAIN, "c": OTHER}, {"g": (2, "bc"), "top": (1, "ag")}
    plant = Plant(VALUES, parts, gates, [(1, "ba")])
    closed = hs.formula(plant.system(folder), "unavailability(m)").expression
    at = {symbol: (VALUES | {"f1": 0.8})[symbol.name] for symbol in closed.free_symbols}
    assert float(closed.subs(at)) == pytest.approx(plant.chain(f1=0.8).unavailability())


LAWS_IN_STANDBY = """
parameters: {mission: {value: 2, clock: true}}
models:
  m:
    type: fault_tree
    events: {a: "exponential_law(0.3, mission)", b: "exponential_law(0.3, mission)"}
    standby: {s: {members: [a, b], dormancy: 0}}
    top: or(s)
"""


def test_laws_in_standby_stand_at_the_mission_time():
    first, both = 1 - math.exp(-0.6), 1 - 1.6 * math.exp(-0.6)
    joint = LAWS_IN_STANDBY.replace("or(s)", "or(and(s, c), and(a, d))")
    joint = joint.replace("events: {", "events: {c: 0.5, d: 0.25, ")
    for text, right in ((LAWS_IN_STANDBY, both), (joint, 0.625 * both + 0.25 * (first - both))):
        assert hs.solve(hs.loads(text), "unavailability(m)").value == pytest.approx(right, rel=1e-9)


def test_slow_starts_beside_laws_are_simulated_at_a_time():
    system = hs.loads(LAWS_IN_STANDBY.replace("dormancy: 0", "dormancy: 0, switch_over: 0.5"))
    with pytest.raises(hs.ModelError, match="give the measure a time"):
        hs.simulate(system, "unavailability(m)")
    right = hs.solve(system, "unavailability(m)").value
    assert_near(system, "unavailability(m, mission)", right)
