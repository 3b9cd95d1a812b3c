"""The simulator against closed forms, and against values from chains that were built apart."""

import math
from pathlib import Path

import numpy as np
import pytest
from estimates import assert_near
from scipy import special, stats

import hiersens as hs
from hiersens.models.lifetimes import DISTRIBUTIONS as LAWS
from hiersens.simulation import durations
from hiersens.simulation.machine.assembler import Assembler

TIME = Path(__file__).parent.parent / "hierarchy" / "time"
pytestmark = pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")


@pytest.mark.parametrize(
    ("file", "measure", "expected"),
    [
        ("test_interval", "PFDavg", 0.00425247877),
        ("steps_and_kinks", "det_mttf", 392.1056),
        ("steps_and_kinks", "uni_mttf", 394.5072),
        ("steps_and_kinks", "kink_mttf", 1352.895),
        ("steps_and_kinks", "step", 0.99),
        ("tested_leaf", "mttf(top)", 9900.990),
        ("tested_leaf", "unreliability(top, 8760)", 0.5871868),
        ("tested_leaf", "failure_frequency(top)", 9.744738e-5),
        ("tested_pair", "tree", 1.0098e-4),
        ("tested_pair", "library", 1.0098e-4),
        ("in_step", "unavailability(m)", 0.5),
        ("in_step", "unavailability(n)", 0.01),
        ("dtmc_leaves", "failure_frequency(m)", 0.06122449),
        ("dtmc_leaves", "mttf(n)", 2.777778),
        ("dynamic_clock", "unavailability(m)", 0.00467884),
        ("exclusive_clock", "unavailability(m, 5000)", 0.2754285),
        ("exclusive_clock", "interval_availability(m, 5000)", 1 - 0.7 * (2 * math.exp(-0.5) - 1)),
        ("dormant_train", "mttf(m)", 1000),
        ("name_clash", "mttf(m)", 8252.838),
    ],
)
def test_where_time_was_once_got_wrong(file, measure, expected):
    assert_near(hs.load(TIME / f"{file}.yaml"), measure, expected, runs=30_000)


def test_spares_that_wear_out():
    def pair(life, idle):
        return hs.FaultTree(events={"a": life, "b": life}, dormancy={"b": idle}, top="spare(a, b)")

    cold = hs.unreliability(pair(hs.weibull(shape=2, scale=1000), 0), 1000)
    assert_near(cold, cold, 0.1131581319, runs=1_000_000, sharpness=0.003)
    # By the time 100 the warm spare has aged 25 of its 100.
    warm = hs.mttf(pair(hs.deterministic(time=100), 0.25))
    assert_near(warm, warm, 175)


CHANNELS = hs.loads("""
models:
  channel:
    type: ctmc
    inputs: [start]
    transitions: {ok -> hidden: 2e-6 /h, mending -> ok: 1 / 8 h}
    scheduled:
      proof: {every: 1 yr, first: start, moves: {hidden -> mending: 1}}
    down: [hidden, mending]
  pair:
    type: fault_tree
    inputs: [second]
    events: {a: channel(start=1 yr), b: channel(start=second)}
    top: and(a, b)
""")


@pytest.mark.parametrize(
    ("second", "mean", "frequency", "at_a_time"),
    [
        ("1 yr", 1.01116725158e-4, 3.44941334661e-8, 6.13379594454e-6),
        ("4380 h", 6.35524793144e-5, 3.46443904495e-8, 2.76813433784e-5),
    ],
)
def test_calendars(second, mean, frequency, at_a_time):
    pair = f"pair(second={second})"
    assert_near(CHANNELS, f"unavailability({pair})", mean, runs=40_000)
    assert_near(CHANNELS, f"failure_frequency({pair})", frequency, runs=40_000)
    assert_near(CHANNELS, f"unavailability({pair}, 10000)", at_a_time, 4_000_000, sharpness=0.3)


@pytest.mark.parametrize(
    ("duration", "law"),
    [
        (durations.ExponentialDuration(2), stats.expon(scale=0.5)),
        (durations.Distributed(LAWS["weibull"], (0.7, 3), 1), stats.weibull_min(0.7, 1, 3)),
        (durations.built_in(LAWS["lognormal"], (4, 0.5)), stats.lognorm(0.5, scale=4)),
        (durations.built_in(LAWS["uniform"], (2, 6)), stats.uniform(2, 4)),
        (durations.built_in(LAWS["erlang"], (3, 0.5)), stats.gamma(3, scale=2)),
        (durations.built_in(LAWS["gamma"], (0.4, 2)), stats.gamma(0.4, scale=2)),
        (durations.built_in(LAWS["loglogistic"], (0.8, 2)), stats.fisk(0.8, scale=2)),
        (durations.inverted(lambda t: (t / (1 + t), 1 / (1 + t)), "", None), stats.fisk(1)),
    ],
)
def test_draws_follow_their_law_into_both_tails(duration, law):
    code = Assembler()
    with code.at(code.start):
        drawn = duration.draw(code)
    values = code.assembled([drawn]).run(0, range(1_000_000), {}).values[:, 0]
    edges = np.r_[0, special.expit(np.linspace(-10, 10, 81)), 1]
    counts = np.histogram(law.cdf(values), edges)[0]
    assert stats.chisquare(counts, np.diff(edges) * len(values)).pvalue > 1e-3


class Rayleigh:
    def probability(self, time, inputs):
        return -np.expm1(-((time / inputs["scale"]) ** 2))


class Wave:
    def probability(self, time, inputs):
        return np.sin(time) ** 2


def test_leaves_of_ones_own():
    life = hs.leaf(Rayleigh(), name="rayleigh", inputs=["scale"], repaired=False)(scale=10)
    mean = 5 * math.sqrt(math.pi)
    assert_near(hs.mttf(life), hs.mttf(life), mean)
    unit = hs.SemiMarkov(transitions={"up -> down": life, "down -> up": 1}, down=["down"])
    assert_near(unit, hs.unavailability(unit), 1 / (1 + mean))
    wave = hs.leaf(Wave(), name="wave", inputs=[], repaired=True)
    both = hs.FaultTree(events={"a": wave, "b": wave}, top="and(a, b)")
    assert_near(both, hs.unavailability(both, 1), math.sin(1) ** 4)
    assert_near(both, hs.interval_availability(both, math.pi), 5 / 8)
    with pytest.raises(hs.ModelError, match="no sample paths; ask for an availability"):
        hs.simulate(hs.mttf(both))
    with pytest.raises(hs.ModelError, match="falls at the time"):
        hs.simulate(hs.mttf(hs.leaf(Wave(), name="wave", inputs=[], repaired=False)))


def test_a_lifetime_with_an_atom_that_may_never_end():
    life = hs.Lifetime(cdf="0.1 + 0.3 * (t >= 5) + 0.2 * (1 - exp(-t))")
    assert_near(life, hs.unreliability(life, 0), 0.1)
    assert_near(life, hs.unreliability(life, 5), 0.6 - 0.2 * math.exp(-5))
    assert_near(life, hs.unreliability(life, 4.999999), 0.3 - 0.2 * math.exp(-5))
    assert_near(life, hs.unavailability(life), 0.6)
    assert hs.simulate(hs.mttf(life), runs=100).value == math.inf


def test_the_time_until_a_condition_on_events():
    tree = hs.FaultTree(events={"a": 0.5, "idle": hs.copies(2, hs.exponential(rate=1))}, top="a")
    assert_near(tree, hs.time_to(tree, "idle == 2"), 1.5)


def test_a_queue_without_a_bound():
    system = hs.loads("""
    models:
      queue:
        type: ctmc
        variables: {n: 0}
        rules:
          arrive: {rate: 0.75, then: {n: n + 1}}
          leave: {when: n > 0, rate: 1, then: {n: n - 1}}
        rewards: {length: n}
    """)
    result = assert_near(system, "reward(queue, length)", 3, runs=2000, sharpness=0.02)
    assert "judged from the runs alone" in result.notes["reward(queue, length)"][0]


def test_cycles_that_meet_once_in_thousands_of_rounds():
    def ring(size):
        steps = {f"{k} -> {(k + 1) % size}": 1 for k in range(size)}
        return hs.DTMC(transitions=steps, down=["0"])

    both = hs.FaultTree(events={"a": ring(71), "b": ring(113)}, top="and(a, b)")
    with pytest.raises(hs.LimitError, match="use simulate"):
        hs.solve(both)
    assert_near(both, hs.unavailability(both), 1 / (71 * 113), runs=20)


def test_depth_is_no_limit():
    trees = clocks = hs.exponential(rate=0.5)
    for _ in range(1200):
        trees = hs.FaultTree(events={"inner": trees}, top="inner")
    for _ in range(300):
        clocks = hs.SemiMarkov(transitions={"up -> down": clocks}, down=["down"])
    for model in (trees, clocks):
        assert_near(model, hs.mttf(model), 2, runs=1000)


MODELS = hs.load(Path(__file__).with_name("models.yaml"))


def test_models_as_clocks():
    # The duplex fails before a rest with its transform 2λ²/(s² + (3λ + μ)s + 2λ²) at s = 0.1.
    first = 0.125 / (0.01 + 0.175 + 0.125)
    up = 11 * (1 - first) / first
    assert_near(MODELS, "mttf(nested)", up)
    down = hs.solve(MODELS, "mttf(mirror)").value
    assert_near(MODELS, "unavailability(nested)", down / (up + down), runs=1000)


def test_what_is_earned_until_absorption():
    # Two runs in three wear out, having earned exponential amounts with the means 1, 4/3 and 3.
    rates = [1, 3 / 4, 1 / 3]
    beyond = sum(math.exp(-5 * a) * math.prod(b / (b - a) for b in rates if b != a) for a in rates)
    assert_near(MODELS, "reward_cdf(wear, use, 5)", 2 / 3 * (1 - beyond))
