"""First failures on the states that matter, against the whole chain and against closed forms."""

import math
import random

import mpmath as mp
import numpy as np
import pytest
from figures import case, close, digits

import hiersens as hs
from hiersens.components.trees import first_failure
from hiersens.markov.products.strings import reduced

PARTS = """
  stuck:
    type: ctmc
    inputs: [rate]
    transitions: {fine -> open: rate, fine -> shut: 2 * rate, open -> fine: 0.3, shut -> fine: 2}
    down: [open, shut]
  either:
    type: ctmc
    inputs: [rate]
    initial: {new: 0.9, worn: 0.1}
    transitions: {new -> worn: rate, worn -> out: 9 * rate, out -> new: 1}
    down: [out]
"""
LEAVES = [
    "repairable(mttf=1 / X, mttr=mend)",
    "repairable(mttf=1 / X, mttr=0.5)",
    "copies(3, repairable(mttf=1 / X, mttr=2))",
    "detected_unit(mttf=1 / X, detection=0.01, travel=mend, mttr=3)",
    "stuck(rate=X)",
    "either(rate=X)",
    "exponential(rate=X / 100)",
    "X",
]


@pytest.fixture
def cut_down(monkeypatch):
    """Chains are built whole until it is called, and from then on never."""
    monkeypatch.setattr(first_failure, "_SMALL_CHAIN", 10**6)
    monkeypatch.setattr(first_failure, "_FEW_COMBINATIONS", math.inf)
    return lambda: monkeypatch.setattr(first_failure, "_FEW_COMBINATIONS", 0)


def random_tree(seed):
    rng, names = random.Random(seed), list("abcde")
    rates = {name: rng.choice([1e-3, 1e-4, 3e-6, 1e-7]) for name in names}
    events = {name: rng.choice(LEAVES).replace("X", f"rate_{name}") for name in names}
    events["a"] = LEAVES[0].replace("X", "rate_a")
    if "mttf" not in events["e"] and seed % 3 == 0:
        rates["e"] = 0
    inputs = [f"state({n}, shut)" if "stuck" in events[n] and seed % 2 else n for n in names]
    gates = [
        f"{rng.choice(['and', 'or', 'or'])}({', '.join(rng.sample(inputs, 2))})" for _ in range(2)
    ]
    negation = f", not(or({inputs[4]}))" * (seed % 5 == 4)
    top = f"and(or(a, {inputs[1]}), atleast(2, {', '.join([*gates, *inputs[2:]])}{negation}))"
    lines = [
        "parameters:",
        "  mend: 5",
        "  t: 2000",
        *(f"  rate_{n}: {r}" for n, r in rates.items()),
    ]
    lines += ["models:", PARTS, "  m:", "    type: fault_tree", f"    top: {top}", "    events:"]
    return "\n".join([*lines, *(f"      {name}: {use}" for name, use in events.items())])


def assert_same_ranking(found, right):
    assert found.value == close(right.value)
    for row in right if math.isfinite(right.value) else ():
        if row.derivative is not None:
            size = (row.value or 1e-7) / (right.value or 1)
            expected = pytest.approx(row.derivative * size, rel=1e-7, abs=2e-9)
            assert found[row.name].derivative * size == expected, row.name


@pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")
@pytest.mark.parametrize("seed", range(24))
def test_random_trees_agree_with_their_whole_chains(seed, cut_down):
    measure = ["unreliability(m, t)", "mttf(m)", "reliability(m, 1e3 * t)", "ttf_variance(m)"][
        seed % 4
    ]
    right = hs.rank(hs.loads(random_tree(seed)), measure)
    cut_down()
    assert_same_ranking(hs.rank(hs.loads(random_tree(seed)), measure), right)


def strings(lives, repairs, sides=2):
    blocks = {
        f"p{i}": hs.repairable(
            mttf=hs.Parameter(f"life{i}", life), mttr=hs.Parameter(f"repair{i}", repair)
        )
        for i, (life, repair) in enumerate(zip(lives, repairs, strict=True))
    }
    names = list(blocks)
    return hs.BlockDiagram(
        blocks=blocks, top=hs.parallel(hs.series(names[s::sides]) for s in range(sides))
    )


@pytest.mark.parametrize("measure", ["mttf(top)", "unreliability(top, 500)"])
@pytest.mark.parametrize("alike", [False, True])
def test_strings_agree_with_their_whole_chain(alike, measure, cut_down):
    """Equal values of different parameters keep their own derivatives."""
    rng = random.Random(1)
    lives = [900 if alike else 10 ** rng.uniform(2, 5) for _ in range(13)]
    repairs = [8 if alike else 10 ** rng.uniform(-1, 2) for _ in range(13)]
    right = hs.rank(strings(lives, repairs), measure)
    cut_down()
    assert_same_ranking(hs.rank(strings(lives, repairs), measure), right)


def test_two_unlike_strings_of_75_parts():
    """While one string is down the other fails at a constant rate s. So the Laplace transform of
    an outage decides, and that follows from P(t) = Π of the parts' availabilities."""
    rng = random.Random(2)
    lives, repairs = ([10 ** rng.uniform(*ends) for _ in range(150)] for ends in ((4, 6), (0, 2)))
    sides = [list(zip(lives[s::2], repairs[s::2], strict=True)) for s in range(2)]
    rates = [sum(1 / life for life, _ in side) for side in sides]
    down = []  # The mean time down a unit of time up, until the other string fails.
    for side, s in zip(sides, rates[::-1], strict=True):
        last = math.prod(f / (f + r) for f, r in side)

        def excess(t, side=side, s=s):
            terms = (math.log1p(r / f * math.exp(-(1 / f + 1 / r) * t)) for f, r in side)
            return math.exp(-s * t) * math.expm1(sum(terms))

        transform = last * (1 / s + float(mp.quad(excess, [0, 1, 10, 100, 1000, 6000])))
        down.append(1 / (s * transform) - 1)
    right = (1 + sum(down)) / (down[0] * rates[1] + down[1] * rates[0])
    assert hs.solve(hs.mttf(strings(lives, repairs))).value == close(right)


def test_two_strings_of_equal_parts():
    side = hs.BlockDiagram(top=hs.series(hs.copies(15, hs.repairable(mttf="50 yr", mttr="8 h"))))
    hall = hs.BlockDiagram(blocks={"a": side, "b": side}, top="parallel(a, b)")
    assert hs.solve(hs.unreliability(hall, "5 yr")).value == digits("8.208608e-4")


@pytest.mark.parametrize(
    ("measure", "value", "scaled"),
    [
        ("mttf(system)", "9172999.149", "1.8998493"),
        ("unreliability(system, 1 yr)", "9.54447445e-4", "-1.8989434"),
    ],
)
def test_the_flagship(measure, value, scaled):
    ranking = hs.rank(case("virtualized_servers"), measure)
    assert (ranking.value, ranking["mttf_vmm"].scaled) == (digits(value), digits(scaled))


def test_many_copies_are_counted():
    """The mean time to climb a birth-death chain is a double sum."""
    n, k, rate = 400, 6, 1e-4
    weights = [math.comb(n, i) * rate**i for i in range(k)]
    right = sum(sum(weights[: i + 1]) / (weights[i] * (n - i) * rate) for i in range(k))
    farm = hs.FaultTree(top=hs.atleast(k, hs.copies(n, hs.repairable(mttf=1 / rate, mttr=1))))
    assert hs.solve(hs.mttf(farm)).value == close(right)


def test_copies_of_a_submodel_agree_with_the_same_written_out(cut_down):
    def farm(hosts):
        return hs.loads(f"""
parameters: {{life: 3000, repair: 2}}
models:
  host:
    type: fault_tree
    events: {{a: "duplex_parts(mttf=life, summon=0.5, mttr=repair, mttr2=1)", b: "repairable(mttf=life, mttr=1)"}}
    top: or(a, b)
  farm: {{type: fault_tree, top: "atleast(2, {hosts})"}}
""")

    right = hs.rank(farm("host(), host(), host(), host()"), "mttf(farm)")
    cut_down()
    assert_same_ranking(hs.rank(farm("copies(4, host)"), "mttf(farm)"), right)


def test_an_integral_a_sweep_and_a_hessian_pass_through(cut_down):
    def analyses():
        pair = strings([500 + 40 * i for i in range(6)], [1 + i for i in range(6)])
        plant = hs.FaultTree(
            events={"a": pair, "b": hs.weibull(shape=2, scale=9000)}, top="or(a, b)"
        )
        swept = hs.sweep(plant, {"life0": [50, 5e6]}, "unreliability(top, 100)").to_array()[:, 1]
        curved = hs.hessian(plant, "unreliability(top, 100)", parameters=["life0", "repair1"])
        return hs.rank(hs.mttf(plant)), swept, curved["life0", "repair1"]

    right = analyses()
    cut_down()
    with pytest.warns(hs.ModelWarning, match="differences"):
        found = analyses()
    assert_same_ranking(found[0], right[0])
    assert (found[1], found[2]) == (close(right[1]), close(right[2], 1e-6))


def test_what_is_out_of_reach_names_its_part_and_its_bounds():
    events = {f"e{i}": hs.repairable(mttf=300 + i, mttr=1 + i % 5) for i in range(60)}
    vote = hs.FaultTree(
        name="vote",
        events=events,
        top=hs.or_(hs.atleast(2, list(events)[:9]), hs.atleast(7, events)),
    )
    with pytest.raises(hs.LimitError, match=r"of 'vote'.*lies between.*simulate") as caught:
        hs.solve(
            hs.System(models=[vote]).with_settings(max_states=200_000), "unreliability(vote, 100)"
        )
    low, high = map(float, caught.value.message.split("between ")[1].split(";")[0].split(" and "))
    found = hs.simulate(hs.unreliability(vote, 100), runs=20000)
    assert low - 0.01 < found.value < high + 0.01


@pytest.mark.parametrize("seed", range(8))
def test_the_reverse_rule_of_a_string(seed):
    """The transform of its outages at s, from the stages, against a quadrature of the product."""
    rng, count = np.random.default_rng(seed), [7, 12, 40, 75][seed % 4]
    rates, s = (
        10 ** np.r_[rng.uniform(-7, -2.5, count), rng.uniform(-2, 1, count)],
        10.0 ** (seed - 6),
    )
    nodes, widths = np.polynomial.legendre.leggauss(20)
    times = np.exp(np.arange(-29.5, 9)[:, None] + nodes / 2)
    times, weights = times.ravel(), (times * widths / 2).ravel()

    def right(rates):
        failures, repairs = np.split(rates, 2)
        odds = failures / repairs
        fading = np.exp(-(failures + repairs) * times[:, None])
        excess = s * (weights * np.exp(-s * times)) @ (np.prod(1 + odds * fading, axis=1) - 1)
        return np.prod(1 + odds) / (1 + excess) - 1

    stages, pullback = reduced(*np.split(rates, 2), np.ones(count))
    into, out_of = np.split(stages, 2)
    value = (into / (s + out_of)).sum()
    slopes = np.concatenate(pullback(np.r_[1 / (s + out_of), -into / (s + out_of) ** 2]))
    expected = [right(rates * (1 + 1e-20j * unit)).imag * 1e20 for unit in np.eye(2 * count)]
    assert value == close(right(rates), 1e-8)
    assert slopes * rates / value == pytest.approx(np.array(expected) / value, rel=1e-7, abs=1e-9)


# Each is likely to fail the tree soon, and otherwise leaves it a very long life.
STARTERS = {
    "comes up late": "{down -> up: rate, up -> down: 1 / life}, initial: down",
    "gets stuck in safety": "{down -> safe: rate, safe -> up: 1 / life, up -> down: 1}, initial: down",
    "has two ends": "{down -> up: rate, down -> safe: rate, up -> out: 1 / life, out -> up: 1, "
    "safe -> lost: 2 / life, lost -> safe: 1}, initial: down",
}


@pytest.mark.parametrize(
    ("starter", "measure"),
    [
        ("comes up late", "ttf_variance(m)"),
        ("comes up late", "hazard(m, 40)"),
        ("gets stuck in safety", "mttf(m)"),
        ("gets stuck in safety", "mttf(both)"),
        ("has two ends", "mttf(m)"),
    ],
)
def test_runs_that_are_rare_and_long_are_not_lost(starter, measure, cut_down):
    down = "down, out, lost" if "ends" in starter else "down"
    text = f"""
parameters: {{rate: 1e-6, life: 1e12, a: 1e5, b: 2e5, c: 3e5}}
models:
  train: {{type: ctmc, transitions: {STARTERS[starter]}, down: [{down}]}}
  m:
    type: fault_tree
    events:
      trains: copies(2, train)
      vote: copies(2, repairable(mttf=a, mttr=10))
      x: repairable(mttf=b, mttr=5)
      y: repairable(mttf=c, mttr=5)
    top: and(exponential(rate=1), or(trains, atleast(3, vote, x, y)))
  both: {{type: fault_tree, top: "or(m(), exponential(rate=1 / life))"}}
"""
    right = hs.rank(hs.loads(text), measure)
    cut_down()
    assert_same_ranking(hs.rank(hs.loads(text), measure), right)
