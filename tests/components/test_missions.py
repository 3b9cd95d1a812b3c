"""Phased missions. Expected values come from a table that was computed in three independent ways
(by listing, by a chain, and with RePyability 0.15), from closed forms, and from the brute force
below: the listing of the phase in which each part fails, and dense matrix exponentials."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import hiersens as hs
from tests.differences import check_derivatives

PHASES = {
    "X": "{duration: x, needs: 'series(a, b, c)'}",
    "Y": "{duration: y, fails: 'or(a, and(b, c))'}",
    "Z": "{duration: z, needs: 'parallel(a, b, c)'}",
}
LASTING, REPAIRED = "exponential(rate={})", "repairable(mttf=1 / {}, mttr=10)"


def flight(order, part):
    events = ", ".join(f"{name}: '{part.format('rate_' + name)}'" for name in "abc")
    phases = ", ".join(f"{name}: {PHASES[name]}" for name in order)
    return hs.loads(f"""
parameters: {{rate_a: 1e-3, rate_b: 2e-3, rate_c: 3e-3, x: 10, y: 20, z: 30}}
models:
  m: {{type: phased_mission, events: {{{events}}}, phases: {{{phases}}}}}
""")


@pytest.mark.parametrize(
    ("order", "by_phase", "with_repair"),
    [
        ("XYZ", (0.05823546642, 0.0789915393, 0.07929087817), 0.07813021029),
        ("ZYX", (0.0001481345982, 0.06137949118, 0.3023236739), 0.1304670528),
        ("YZX", (0.02203955675, 0.0223574057, 0.3023236739), 0.1304670528),
    ],
)
def test_the_table(order, by_phase, with_repair):
    asked = [f"phase_unreliability(m, {name})" for name in order]
    found = hs.solve(flight(order, LASTING), *asked, "unreliability(m, 60)", "unavailability(m)")
    assert list(found.values()) == pytest.approx([*by_phase, *by_phase[-1:] * 2], rel=1e-9)
    assert hs.solve(flight(order, REPAIRED)).value == pytest.approx(with_repair, rel=1e-9)


@pytest.mark.parametrize("part", [LASTING, REPAIRED])
def test_the_start_of_a_phase_can_lose_the_mission(part):
    asked = ["phase_unreliability(m, Z)", *(f"unreliability(m, {t})" for t in (30 - 1e-9, 30))]
    at_end, before, at_start = hs.solve(flight("ZXY", part), *asked).values()
    assert before == pytest.approx(at_end, rel=1e-9) and at_start > 100 * at_end
    if part is LASTING:
        assert at_start == pytest.approx(-math.expm1(-6e-3 * 30), rel=1e-12)


@pytest.mark.parametrize("part", [LASTING, REPAIRED, "weibull(shape=0.7, scale=1 / {})"])
@pytest.mark.parametrize(
    "measure", ["phase_unreliability(m, Y)", "reliability(m, 55)", "interval_availability(m, 70)"]
)
def test_derivatives(part, measure):
    check_derivatives(flight("ZYX", part), measure, second="interval" not in measure)


@st.composite
def missions(draw):
    """Four parts, and phases that each need k of some of them and all of some others."""
    some = st.lists(st.integers(0, 3), unique=True, min_size=1, max_size=4)
    phases = []
    for _ in range(draw(st.integers(1, 3))):
        voters = draw(some)
        logic = draw(st.integers(1, len(voters))), voters, draw(some)[: draw(st.integers(0, 1))]
        stresses = draw(st.lists(st.sampled_from([0, 0.5, 1, 3]), min_size=4, max_size=4))
        phases.append((draw(st.sampled_from([0, 0.4, 1.3])), logic, stresses))
    return phases, draw(st.sampled_from([0.1, 0.77, 1.5, math.inf]))


def works(logic, down):
    k, voters, vital = logic
    return sum(not down[v] for v in voters) >= k and not any(down[v] for v in vital)


def built(phases, parts):
    used = sorted({v for _, (_, voters, vital), _ in phases for v in (*voters, *vital)})
    listed = {
        f"p{place}": hs.Phase(
            duration=duration,
            needs=hs.series(hs.kofn(k, *(f"e{v}" for v in voters)), *(f"e{v}" for v in vital)),
            stress={f"e{v}": stresses[v] for v in used},
        )
        for place, (duration, (k, voters, vital), stresses) in enumerate(phases)
    }
    return hs.PhasedMission(events={f"e{v}": parts[v] for v in used}, phases=listed)


def until(phases, time):
    """Yield the phases that have begun, each cut off at `time`."""
    for duration, logic, stresses in phases:
        if time >= 0:
            yield min(duration, time), logic, stresses
        time -= duration


@given(missions())
@settings(max_examples=30, deadline=None, derandomize=True)
def test_any_lifetimes_against_listing(case):
    phases, time = case
    shapes, begun = [0.6, 1, 2, 3.5], list(until(phases, time))
    ages = np.cumsum([[0] * 4, *(np.multiply(span, own) for span, _, own in begun)], axis=0)
    chances = -np.diff(np.exp(-((ages / 2) ** shapes)), axis=0, append=0)
    expected = sum(
        math.prod(chances[phase, part] for part, phase in enumerate(fails_in))
        for fails_in in itertools.product(range(len(begun) + 1), repeat=4)
        if not all(works(own[1], [f <= k for f in fails_in]) for k, own in enumerate(begun))
    )
    mission = built(phases, [hs.weibull(shape=shape, scale=2) for shape in shapes])
    assert hs.solve(hs.unreliability(mission, time)).value == pytest.approx(expected, abs=1e-13)


@given(missions())
@settings(max_examples=30, deadline=None, derandomize=True)
def test_repairs_against_dense_matrices(case):
    (phases, time), rates, repairs = case, [0.2, 0.3, 0.5, 0.7], [1, 2, 0, 4]
    states, sound = list(itertools.product((0, 1), repeat=4)), np.eye(16)[0]
    for span, logic, stresses in until(phases, time):
        generator = np.zeros((16, 16))
        for (row, state), v in itertools.product(enumerate(states), range(4)):
            generator[row, row ^ (8 >> v)] = repairs[v] if state[v] else rates[v] * stresses[v]
        up = np.array([works(logic, state) for state in states])
        sound = sound * up @ expm((generator - np.diag(generator.sum(axis=1))) * up * span)
    parts = [
        hs.repairable(mttf=1 / rate, mttr=1 / repair) if repair else hs.exponential(rate=rate)
        for rate, repair in zip(rates, repairs, strict=True)
    ]
    found = hs.solve(hs.reliability(built(phases, parts), time)).value
    assert found == pytest.approx(sound.sum(), abs=1e-12)


@pytest.mark.parametrize("part", ["exponential(rate=1e-12)", "repairable(mttf=1e12, mttr=1e9)"])
def test_a_small_probability_keeps_its_digits(part):
    phases = {
        "a": hs.Phase(duration=1, needs="kofn(2, e)"),
        "b": hs.Phase(duration=2, fails="and(e)"),
    }
    mission = hs.PhasedMission(events={"e": f"copies(4, {part})"}, phases=phases)
    assert hs.solve(mission).value == pytest.approx(4e-36, rel=1e-8)


def test_hundreds_of_parts_that_the_phases_group_differently():
    """Of a row of parts, the first phase needs one of each pair (0, 1), (2, 3), ..., and the second
    one of each (1, 2), (3, 4), .... A transfer matrix over the phase of each failure sums that."""
    size, rate = 300, hs.Parameter("rate", 0.01)
    events = {f"e{i}": hs.weibull(shape=2, scale=(1 + i / size) / rate) for i in range(size)}
    phases = {
        name: hs.Phase(
            duration=5,
            needs=hs.series(hs.parallel(f"e{i}", f"e{i + 1}") for i in range(first, size - 1, 2)),
        )
        for first, name in enumerate(("early", "late"))
    }
    weights = np.ones(3)
    for i in range(size):
        chances = -np.diff(np.exp(-((np.array([0, 5, 10]) * 0.01 / (1 + i / size)) ** 2)), append=0)
        allowed = np.maximum.outer(range(3), range(3)) > (i - 1) % 2
        weights = (weights @ allowed if i else weights) * chances
    mission = hs.PhasedMission(events=events, phases=phases)
    assert hs.solve(mission).value == pytest.approx(1 - weights.sum(), rel=1e-9)


def test_independent_groups_have_chains_of_their_own():
    def plant(count):
        events = {f"e{i}": "copies(3, repairable(mttf=50, mttr=2))" for i in range(count)}
        phases = {
            f"needs {k}": hs.Phase(duration=9, needs=hs.series(hs.kofn(k, name) for name in events))
            for k in (1, 2)
        }
        return hs.solve(hs.reliability(hs.PhasedMission(events=events, phases=phases), 15)).value

    assert plant(20) == pytest.approx(plant(1) ** 20, rel=1e-10)


MIXED = """
parameters: {life: 9, rough: 2, first: 1.5, beta: 0.2}
models:
  side:
    type: fault_tree
    inputs: [feed]
    events: {own: 'weibull(shape=2, scale=life)'}
    top: or(feed, own)
  standby:
    type: fault_tree
    events: {main: exponential(rate=2 / life), other: exponential(rate=0.3)}
    dormancy: {other: 0.2}
    top: spare(main, other)
  wearing:
    type: ctmc
    transitions: {new -> worn: 4 / life, worn -> out: 0.5, out -> new: 1}
    down: [out]
  m:
    type: phased_mission
    events:
      feed: 'lognormal(median=2 * life, sigma=1)'
      left: side(feed=feed)
      right: side(feed=feed)
      drive: standby
      latch: 0.05
      valve: exclusive(open=0.03, shut=0.04)
      fans: copies(2, wearing)
    common_cause:
      pumps: {model: beta, members: [p, q], total: 'repairable(mttf=life, mttr=1)', factors: [beta]}
    groups: {sides: 'parallel(left, right)'}
    gates: {stuck: 'or(latch, state(valve, shut))'}
    phases:
      start: {duration: first, needs: 'series(left, right, parallel(p, q))', stress: rough}
      switch: {duration: 0, fails: 'or(stuck, p)'}
      hold:
        duration: 2
        needs: series(sides, drive, parallel(fans, q))
        stress: {fans: rough, pumps: 0.5, left: 0, drive: 1.5}
  both: {type: fault_tree, events: {e: 'copies(2, m)'}, top: and(e)}
"""


def test_a_mission_of_many_kinds_of_part_against_simulation(tmp_path):
    asked = [f"phase_unreliability(m, {name})" for name in ("start", "switch", "hold")]
    asked += ["unreliability(m, 2.5)", "unreliability(both, 3)", "unavailability(m)"]
    exact = hs.solve(system := hs.loads(MIXED), *asked)
    estimates = hs.simulate(system, *asked, runs=20_000, workers=1)
    for name, value in exact.items():
        assert abs(estimates[name] - value) < 4 * estimates.errors[name], name
    check_derivatives(system, "unreliability(m, 2.5)", second=False)
    hs.save(system, tmp_path / "again.yaml")
    assert hs.solve(hs.load(tmp_path / "again.yaml"), *asked).to_dict() == exact.to_dict()


def test_a_sweep_passes_from_phase_to_phase():
    system, times = flight("XYZ", REPAIRED), [0, 5, 10, 29, 45, 60, 99]
    swept = hs.sweep(system, {"t": times}, "unreliability(m, t)").to_dict()["rows"]
    alone = hs.solve(system, *(f"unreliability(m, {t})" for t in times))
    assert [row["unreliability(m, t)"] for row in swept] == pytest.approx(list(alone.values()))


def through_phases(moves, start, phases):
    """Return P(lost) of the chain whose states `moves` leads to. A phase is its time and a test."""
    states = [start]
    for state in states:  # The list grows as it is read.
        states += {to: None for to, _ in moves(state) if to not in states}
    generator, sound = np.zeros((len(states),) * 2), np.eye(len(states))[0]
    for row, state in enumerate(states):
        for to, rate in moves(state):
            generator[row, states.index(to)] += rate
    for span, holds in phases:
        up = np.array([bool(holds(state)) for state in states])
        sound = sound * up @ expm((generator - np.diag(generator.sum(axis=1))) * up * span)
    return 1 - sound.sum()


def with_one_repairer(down):
    """Of each two parts, the first is the more urgent."""
    for v, is_down in enumerate(down):
        if not (is_down and v % 2 and down[v - 1]):
            yield (*down[:v], not is_down, *down[v + 1 :]), 1 if is_down else (0.5, 0.25)[v % 2]


PAIR = "events: {a: 'repairable(mttf=life, mttr=1)', b: 'repairable(mttf=4, mttr=1)'}"
CREW = "crews: {fitter: {size: 1, repairs: [a, b]}}"
TIED = f"""
parameters: {{life: 2, start: 0.1, lead: 3}}
models:
  own:
    {{type: phased_mission, {PAIR}, {CREW},
     phases: {{x: {{duration: 3, fails: 'and(a, b)'}}, y: {{duration: 1, needs: b}}}}}}
  idle:
    {{type: phased_mission, {PAIR}, {CREW},
     phases: {{x: {{duration: 3, needs: 'kofn(0, b)'}}, y: {{duration: 1, needs: b}}}}}}
  side: {{type: fault_tree, {PAIR}, {CREW}, gates: {{g: 'and(a, b)'}}, top: g}}
  sides:
    type: phased_mission
    events: {{left: side, right: side}}
    phases: {{x: {{duration: 3, fails: 'and(left, right)'}}, y: {{duration: 1, needs: right}}}}
  cold:
    type: phased_mission
    events: {{a: exponential(rate=1 / life), b: exponential(rate=1 / life)}}
    standby: {{both: {{members: [a, b], failure_to_start: start}}}}
    phases: {{x: {{duration: 1, needs: a}}, y: {{duration: 2, needs: both}}}}
  shelved:
    type: phased_mission
    events: {{a: 'repairable(mttf=life, mttr=1)'}}
    spares: {{store: {{stock: 0, lead_time: lead, for: [a]}}}}
    phases: {{x: {{duration: 3, needs: 'kofn(0, a)'}}, y: {{duration: 1, needs: a}}}}
"""


@pytest.mark.filterwarnings("error")  # The first of `cold` is never repaired, and so never rests.
def test_crews_shelves_and_standby_groups_go_on_through_the_phases(tmp_path):
    two, four = (False,) * 2, (False,) * 4
    expected = {
        "own": through_phases(
            with_one_repairer, two, [(3, lambda s: not all(s)), (1, lambda s: not s[1])]
        ),
        "idle": through_phases(with_one_repairer, two, [(3, len), (1, lambda s: not s[1])]),
        "sides": through_phases(
            with_one_repairer, four, [(3, lambda s: not all(s)), (1, lambda s: not all(s[2:]))]
        ),
        "cold": 1 - math.exp(-1.5) * (1 + 0.9),
        "shelved": through_phases(
            lambda s: [((s + 1) % 3, (0.5, 1 / 3, 1)[s])],
            0,
            [(3, np.isfinite), (1, lambda s: not s)],
        ),
    }
    system, asked = hs.loads(TIED), [f"phase_unreliability({name}, y)" for name in expected]
    hs.save(system, tmp_path / "again.yaml")
    found = hs.solve(hs.load(tmp_path / "again.yaml"), *asked)
    assert list(found.values()) == pytest.approx(list(expected.values()), rel=1e-11)
    estimates = hs.simulate(system, *asked, runs=4000, workers=1)
    for name, value in found.items():
        assert abs(estimates[name] - value) < 4 * estimates.errors[name], name
    check_derivatives(system, " + ".join(asked))


def test_a_stress_on_tied_parts_is_left_to_simulation():
    system = hs.loads(TIED.replace("needs: both}", "needs: both, stress: 0.5}"))
    with pytest.raises(hs.SolveError, match="stress on tied parts"):
        hs.solve(system, "unavailability(cold)")
    estimate = hs.simulate(system, "unreliability(cold, 3)", runs=4000, workers=1)
    assert abs(estimate.value - (1 - math.exp(-1) * 1.45)) < 4 * estimate.error


@pytest.mark.parametrize(
    "keys",
    [
        "gates: {g: 'or(state(c, worn), and(a, b))'}",
        f"{CREW}, gates: {{g: 'atleast(2, a, b, c)'}}",
    ],
)
def test_two_uses_of_one_tree_are_independent(keys):
    """Several variables of the tree tell of one chain. Twins with names of their own share none."""
    side = f"{{type: fault_tree, {PAIR[:-1]}, c: wear}}, {keys}, top: g}}"
    phases = "phases: {x: {duration: 3, fails: 'and(l, r)'}, y: {duration: 1, needs: r}}"
    system = hs.loads(f"""
parameters: {{life: 2}}
models:
  wear: {{type: ctmc, transitions: {{new -> worn: 1, worn -> out: 2, out -> new: 3}}, down: [out]}}
  side: {side}
  twin: {side.replace("c: wear", "c: other").replace("mttf=4", "mttf=2 * life")}
  other: {{type: ctmc, transitions: {{new -> worn: 1, worn -> out: 2, out -> new: 3}}, down: [out]}}
  same: {{type: phased_mission, events: {{l: side, r: side}}, {phases}}}
  apart: {{type: phased_mission, events: {{l: side, r: twin}}, {phases}}}
""")
    same, apart = hs.solve(system, "unavailability(same)", "unavailability(apart)").values()
    assert same == pytest.approx(apart, rel=1e-11)


def test_a_part_that_moves_in_steps_has_taken_those_that_are_due():
    part = hs.DTMC(transitions={"up -> down": 0.5}, down=["down"])
    phases = {f"p{n}": hs.Phase(duration=x, needs="a") for n, x in enumerate((0.7, 0.2, 0.1, 1.5))}
    mission = hs.PhasedMission(events={"a": part}, phases=phases)
    found = hs.solve(mission, *(hs.phase_unreliability(mission, name) for name in phases))
    assert list(found.values()) == pytest.approx([0, 0, 0.5, 0.75])


def test_many_like_parts_are_counted_by_one_chain():
    phases = "x: {duration: 9, fails: '%s'}, y: {duration: 5, fails: '%s'}"
    counted = phases % ("state(pool, failed > 4)", "state(pool, failed > 1)")
    listed = phases % ("atleast(5, pool)", "atleast(2, pool)")
    system = hs.loads(f"""
models:
  bank:
    type: ctmc
    variables: {{failed: 0}}
    rules:
      fail: {{when: failed < 6, rate: (6 - failed) / 9, then: {{failed: failed + 1}}}}
      mend: {{when: failed > 0, rate: failed, then: {{failed: failed - 1}}}}
  counted: {{type: phased_mission, events: {{pool: bank}}, phases: {{{counted}}}}}
  listed:
    type: phased_mission
    events: {{pool: 'copies(6, repairable(mttf=9, mttr=1))'}}
    phases: {{{listed}}}
""")
    first, second = hs.solve(system, "unavailability(counted)", "unavailability(listed)").values()
    assert first == pytest.approx(second, rel=1e-11)
