"""One process, written in every way that there is, has one value and one gradient.

The spellings go through different methods: chains, renewal equations, and integrals in stages.
HIERSENS_HARD_CASES=100 draws that many processes of each kind.
"""

import itertools
import random

import pytest
from hard_inputs.families import cases_asked, loguniform

import hiersens as hs

HOURS_A_YEAR = 8760


def life_of(draw, name, families):
    """Return a life with a parameter `name` for its scale, its parameters, and any phases."""
    family, shape, phases = draw.choice(families), loguniform(draw, 0.2, 20), draw.randint(1, 4)
    text = {
        "erlang": f"erlang(phases={phases}, rate={phases} / {name})",
        "weibull": f"weibull(shape={name}_shape, scale={name})",
        "gamma": f"gamma(shape={name}_shape, scale={name})",
        "loglogistic": f"loglogistic(shape=2 + {name}_shape, scale={name})",
        "lognormal": f"lognormal(median={name}, sigma=1 / (1 + {name}_shape))",
        "uniform": f"uniform(lo={name} / (1 + {name}_shape), hi={name})",
        "deterministic": f"deterministic(time={name})",
    }[family]
    values = {name: f"{loguniform(draw, 200, 2000)} h"}
    return f"'{text}'", values | ({f"{name}_shape": shape} if "_shape" in text else {}), phases


def chains(states, lives, phases, is_erlang):
    """The spellings that list the states."""
    arrows = [f"{a} -> {b}" for a, b in itertools.pairwise(states)]
    timers = ", ".join(f"timer_{name}: {life}" for name, life in lives.items())

    def listed(times):
        return "down: [down], transitions: {" + ", ".join(map("{}: {}".format, arrows, times)) + "}"

    found = {
        "semi-Markov": f"type: semi_markov, {listed(lives.values())}",
        "timers": f"type: ctmc, timers: {{{timers}}}, {listed(f'timer_{name}' for name in lives)}",
    }
    delays = (f"'delay(mean={name}, phases={count})'" for name, count in phases.items())
    return found | ({"chain": f"type: ctmc, {listed(delays)}"} if is_erlang else {})


def drawn_lives(draw, names):
    is_erlang = draw.random() < 0.4
    general = ["weibull", "gamma", "loglogistic", "lognormal", "uniform"]
    lives, values, phases = {}, {}, {}
    for place, name in enumerate(names):
        families = ["erlang"] if is_erlang else general + ["deterministic"] * bool(place)
        lives[name], own, phases[name] = life_of(draw, name, families)
        values |= own
    return lives, values, phases, is_erlang


def assert_alike(draw, spellings, values, measure, more=""):
    """Each spelling is taken in hours or in years. A mean time is compared in hours."""
    found = {}
    for name, keys in spellings.items():
        unit = draw.choice(["h", "yr"])
        text = f"time_unit: {unit}\nparameters: {values}\nmodels:\n  m: {{{keys}}}\n"
        ranking = hs.rank(hs.loads(text + more * ("inner" in keys)), measure)
        hours = HOURS_A_YEAR if unit == "yr" and measure.startswith("mttf") else 1
        found[name, unit] = ranking.value * hours, {row.name: row.scaled for row in ranking}
    (value, slopes), *_ = found.values()
    for spelling, (other, own) in found.items():
        assert other == pytest.approx(value, rel=1e-9, abs=1e-39), (spelling, measure, values)
        if value > 1e-30:
            size = max(1, *map(abs, slopes.values()))
            own = {name: own.get(name) or 0 for name in values}
            expected = {name: slopes.get(name) or 0 for name in values}
            assert own == pytest.approx(expected, abs=1e-7 * size), (spelling, measure, values)


@pytest.mark.parametrize("seed", range(cases_asked(4)))
def test_lives_in_turn(seed):
    draw = random.Random(f"in turn {seed}")
    names = "abc"[: draw.randint(2, 3)]
    lives, values, phases, is_erlang = drawn_lives(draw, names)
    listed = "{" + ", ".join(map("{}: {}".format, lives, lives.values())) + "}"
    parts = listed.replace("{a:", "{x:").replace(", b:", ", y:").replace(", c:", ", z:")
    order = ", ".join("xyz"[: len(names)])
    tasks = f"type: task_graph, tasks: {parts}, top: 'series({order})'"
    cold = ", ".join(f"{name}: 0" for name in "yz"[: len(names) - 1])
    spellings = chains([*names.upper(), "down"], lives, phases, is_erlang) | {
        "spare gate": f"type: fault_tree, events: {parts}, dormancy: {{{cold}}}, top: 'spare({order})'",
        "task graph": tasks,
        "maintained part": "type: maintained, life: inner, repair_time: 1 h",
    }
    measure = [
        f"unreliability(m, {loguniform(draw, 1e-2, 300)} h)",
        f"unreliability(m, {loguniform(draw, 300, 3000)} h)",
        f"reliability(m, {loguniform(draw, 3000, 30000)} h)",
        "mttf(m)",
    ][seed % 4]
    assert_alike(draw, spellings, values, measure, f"  inner: {{{tasks}}}")


@pytest.mark.parametrize("seed", range(cases_asked(4)))
def test_a_part_that_is_repaired(seed):
    draw = random.Random(f"repaired {seed}")
    lives, values, phases, is_erlang = drawn_lives(draw, "ab")
    spellings = chains(["up", "down", "up"], lives, phases, is_erlang)
    spellings["maintained part"] = (
        f"type: maintained, life: {lives['a']}, repair_time: {lives['b']}"
    )
    time = f"{loguniform(draw, 1e-2, 1e4)} h"
    measure = [
        f"unavailability(m, {time})",
        f"expected_failures(m, {time})",
        f"1 - interval_availability(m, {time})",
        "unavailability(m)",
    ][seed % 4]
    assert_alike(draw, spellings, values, measure)


FIXED_LIVES = [
    "type: task_graph, tasks: {a: 45, b: life - 45}, top: 'series(a, b)'",
    "type: lifetime, cdf: 'if(t >= life, 1, 0)'",
    "type: semi_markov, transitions: {a -> b: deterministic(time=45), b -> c: deterministic(time=life - 45)}, down: [c]",
    "type: fault_tree, events: {a: deterministic(time=life), b: deterministic(time=3)}, top: 'and(a, b)'",
]
WAITING = [
    "type: maintained, life: fixed, repair_time: deterministic(time=5)",
    "type: semi_markov, transitions: {u -> d: fixed, d -> u: deterministic(time=5)}, down: [d]",
    "type: ctmc, timers: {x: fixed, y: 5}, transitions: {u -> d: x, d -> u: y}, down: [d]",
]


@pytest.mark.parametrize("part", WAITING)
@pytest.mark.parametrize("life", FIXED_LIVES)
def test_a_fixed_time_keeps_two_parts_in_step(life, part):
    system = hs.loads(f"""
parameters: {{life: 95}}
models:
  fixed: {{{life}}}
  part: {{{part}}}
  pair: {{type: fault_tree, events: {{a: part, b: part}}, top: "and(a, b)"}}
""")
    ranking = hs.rank(system, "unavailability(pair)")
    assert (ranking.value, ranking["life"].scaled) == pytest.approx((0.05, -0.95), rel=1e-9)
    times = hs.solve(system, *(f"unavailability(part, {t})" for t in (94, 95, 1e6 - 1, 1e6)))
    assert list(times.values()) == [0, 1, 1, 0]


def test_times_on_a_lattice_are_not_taken_to_settle():
    system = hs.loads("""
models:
  life: {type: task_graph, tasks: {a: 45, b: 50}, top: 'choice(0.5, a, b)'}
  part: {type: maintained, life: life, repair_time: deterministic(time=5)}
  pair: {type: fault_tree, events: {a: part, b: part}, top: "and(a, b)"}
""")
    assert hs.solve(system, "unavailability(part, 47)").value == pytest.approx(0.5, rel=1e-9)
    assert hs.solve(system, "unavailability(part)").value == pytest.approx(5 / 52.5, rel=1e-9)
    with pytest.raises(hs.ModelError, match="in step"):
        hs.solve(system, "unavailability(pair)")
