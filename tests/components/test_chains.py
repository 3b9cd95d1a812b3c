"""Time, absorption, rules, nets, delays and feedback through the public API.

Values are closed forms, or scipy's quadrature and distributions. Every gradient is held to central
differences of the values.
"""

import math
from math import exp

import pytest
from scipy import integrate, stats

import hiersens as hs

SYSTEM = hs.loads("""
parameters: {lam: 0.5, mu: 2, t: 1.5, w: 0.3, cv: 0.4, shape: 1.7}
models:
  unit:
    type: ctmc
    transitions: {u -> d: lam, d -> u: mu}
    down: [d]
    rewards: {pay: {u: w, d: -1}}
    impulses: {visits: {d -> u: w}}
  started:
    type: ctmc
    transitions: {u -> d: lam}
    initial: {u: 1 - w, d: w}
    down: [d]
    rewards: {pay: {u: mu}}
  coin:
    type: dtmc
    transitions: {a -> b: w, b -> a: lam}
    down: [b]
  retry:
    type: ctmc
    variables: {s: 0}
    rules:
      go: {when: s == 0, rate: lam, then: {s: 1}}
      slip: {when: s == 1, weight: w, then: {s: 2}}
      again: {when: s == 2, weight: 1, then: {s: 1}}
      never: {when: s == 2, priority: -1, then: {s: 9}}
      land: {when: s == 1, weight: 1 - w, then: {s: 3}}
      back: {when: s == 3, rate: mu, then: {s: 0}}
    down: s == 3
    rewards: {odd: s * w + exp(-s * mu)}
    impulses: {fee: {slip: 2, back: s}, toll: {slip: s * mu, again: s, land: 1 / (s)}}
  spill:
    type: ctmc
    variables: {n: 0}
    rules:
      go: {when: n == 0, rate: lam, then: {n: 5}}
      drain: {when: n > 0, weight: 1, then: {n: n - 1}}
    impulses: {level: {drain: n}}
  fork:
    type: ctmc
    transitions: {start -> left: lam, start -> right: mu, right -> back: 1, back -> right: 3}
    rewards: {pay: {start: w}}
  slow_fork:
    type: semi_markov
    transitions: {start -> left: lam, start -> right: mu, right -> back: 1, back -> right: "weibull(shape=2, scale=1)"}
    rewards: {pay: {start: w}}
  swap:
    type: ctmc
    variables: {a: 1, b: 0, fresh: 1}
    rules:
      pick: {when: fresh, weight: w, then: {a: b, b: a, fresh: 0}}
      keep: {when: fresh, weight: 1 - w, then: {fresh: 0}}
  queue:
    type: srn
    places: {jobs: 0}
    transitions:
      arrive: {rate: lam, produce: {jobs: 1}, inhibit: {jobs: 2}}
      flush: {rate: jobs * mu, consume: {jobs: jobs}}
  wait:
    type: ctmc
    inputs: [c]
    transitions: {a -> b: "delay(mean=mu, cv=c)"}
    down: [b]
  race:
    type: ctmc
    transitions: {a -> b: "delay(mean=mu, phases=3)", a -> c: lam}
  clocked:
    type: ctmc
    variables: {s: 0}
    rules:
      finish: {when: s == 0, rate: "delay(mean=mu, phases=3)", then: {s: 1}}
      crash: {when: s == 0, rate: lam, then: {s: 2}}
      restart: {when: s == 2, rate: 1, then: {s: 0}}
    down: s == 1
  pair:
    type: rbd
    blocks: {u: "copies(2, unit)"}
    top: parallel(u)
  aging:
    type: rbd
    blocks: {p: pair, old: "weibull(shape=shape, scale=mu)"}
    top: series(p, old)
  farm:
    type: rbd
    blocks: {u: "copies(40, unit)"}
    top: series(u)
  vote:
    type: fault_tree
    events: {u: "copies(3, exponential(rate=lam))"}
    top: atleast(2, u)
  guarded:
    type: fault_tree
    events: {u: unit, dud: w}
    top: and(u, dud)
  window:
    type: fault_tree
    events: {a: exponential(rate=lam), b: exponential(rate=mu)}
    top: and(a, not(b))
  mixed:
    type: fault_tree
    events: {u: unit, old: "weibull(shape=shape, scale=mu)"}
    top: and(u, old)
measures: {used: t + cv}
""")
VALUES = {"lam": 0.5, "mu": 2, "t": 1.5, "w": 0.3, "cv": 0.4, "shape": 1.7}
DOWN = 0.2 * (1 - exp(-3.75))
TIME_DOWN = 0.2 * 1.5 - DOWN / 2.5
WINS = (1.5 / 2) ** 3


def pair_survives(t):
    a, b = (3.5 - math.sqrt(10.25)) / 2, (3.5 + math.sqrt(10.25)) / 2
    return (b * exp(-a * t) - a * exp(-b * t)) / (b - a)


def integral(f, end):
    return integrate.quad(f, 0, end, epsabs=0, epsrel=1e-12)[0]


CASES = {
    "unavailability(unit, t)": DOWN,
    "unavailability(repairable(mttf=1 / lam, mttr=1 / mu), t)": DOWN,
    "time_in(unit, d, t)": TIME_DOWN,
    "interval_availability(unit, t)": 1 - TIME_DOWN / 1.5,
    "interval_availability(unit, 0)": 1,
    "interval_availability(unit, inf)": 0.8,
    "reward(unit, pay, t)": 0.3 * (1 - DOWN) - DOWN,
    "accumulated_reward(unit, visits, t)": 0.3 * 2 * TIME_DOWN,
    "throughput(unit, 'u -> d')": 0.4,
    "reliability(unit, t)": exp(-0.75),
    "ttf_variance(unit)": 4,
    "reliability(started, t)": 0.7 * exp(-0.75),
    "accumulated_reward(started, pay, inf)": 0.7 * 2 * 2,
    "unavailability(coin)": 0.375,
    "unavailability(coin, 3)": 0.375 * (1 - 0.2**3),
    "mttf(coin)": 1 / 0.3,
    "ttf_variance(coin)": 0.7 / 0.09,
    "unavailability(retry, t)": DOWN,
    "throughput(retry, slip)": 0.4 * 0.3 / 0.7,
    "throughput(retry, go)": 0.4,
    "reward(retry, fee)": 0.4 * (2 * 0.3 / 0.7 + 3),
    "reward(retry, toll)": 0.4 * ((2 + 2) * 0.3 / 0.7 + 1),
    "reward(spill, level)": 0.5 * (5 + 4 + 3 + 2 + 1),
    "accumulated_reward(spill, level, t)": 0.5 * 15 * 1.5,
    "over_states(spill, max, 1, reward(here, level) > 7)": 1,
    "reward_cdf(fork, pay, 0.1)": 0.2 * (1 - exp(-2.5 * 0.1 / 0.3)),
    "reward_cdf(slow_fork, pay, 0.1)": 0.2 * (1 - exp(-2.5 * 0.1 / 0.3)),
    "reward(retry, odd)": 0.8 + 0.2 * (0.9 + exp(-6)),
    "probability(swap, a == 0 and b == 1)": 0.3,
    "probability(queue, jobs == 2)": 0.025 / 1.225,
    "mttf(wait(c=cv))": 2,
    "ttf_variance(wait(c=cv))": 0.64,
    "ttf_variance(wait(c=2 * cv))": 2.56,
    "ttf_variance(wait(c=9 * cv))": 7.2**2,
    "reaches(race, b)": WINS,
    "mttf(clocked)": (1 - WINS) * 3 / WINS,
    "reliability(pair, t)": pair_survives(1.5),
    "mttf(pair)": 3.5 / 0.5,
    "interval_availability(pair, t)": 1
    - integral(lambda t: (0.2 * -math.expm1(-2.5 * t)) ** 2, 1.5) / 1.5,
    "reliability(aging, t)": pair_survives(1.5) * exp(-(0.75**1.7)),
    "mttf(aging)": integral(lambda t: pair_survives(t) * exp(-((t / 2) ** 1.7)), 40),
    "reliability(farm, t)": exp(-30),
    "mttf(farm)": 0.05,
    "mttf(vote)": 1 / 1.5 + 1,
    "ttf_variance(vote)": 1 / 1.5**2 + 1,
    "unreliability(guarded, t)": 0.3 * (1 - exp(-0.75)),
    "unreliability(window, t)": DOWN,
    "mttf(weibull(shape=shape, scale=mu))": 2 * math.gamma(1 + 1 / 1.7),
    "mttf(weibull(shape=shape / 10, scale=mu))": 2 * math.gamma(1 + 10 / 1.7),
    "mttf(weibull(shape=shape * 30, scale=mu))": 2 * math.gamma(1 + 1 / 51),
    "unreliability(weibull(shape=w, scale=mu), 0)": 0,
    "unreliability(erlang(phases=4, rate=lam), t)": stats.gamma.cdf(0.75, 4),
    "mttf(erlang(phases=4, rate=lam))": 8,
    "unreliability(lognormal(median=mu, sigma=w), t)": stats.lognorm.cdf(1.5, 0.3, scale=2),
    "mttf(lognormal(median=mu, sigma=w))": 2 * exp(0.045),
}


@pytest.mark.parametrize("measure", CASES)
def test_value_and_gradient(measure):
    ranking = hs.rank(SYSTEM, measure)
    assert ranking.value == pytest.approx(CASES[measure], rel=1e-9, abs=0)
    for name, value in VALUES.items():
        low, high = hs.sweep(SYSTEM, {name: [value * (1 - 1e-5), value * (1 + 1e-5)]}, measure)[
            measure
        ]
        assert ranking[name].semi == pytest.approx(
            (high - low) / 2e-5, rel=1e-6, abs=1e-8 * ranking.value
        ), name


@pytest.mark.parametrize(
    "measure", ["mttf(guarded)", "mttf(window)", "ttf_variance(window)", "time_in(unit, d, inf)"]
)
def test_infinite_means_are_infinite(measure):
    ranking = hs.rank(SYSTEM, measure)
    assert ranking.value == math.inf and ranking["lam"].derivative is None


def test_a_lifetime_that_may_never_end():
    tree = hs.FaultTree(top="and(0.5, exponential(rate=1))")
    assert hs.solve(hs.mttf(tree)).value == math.inf


def test_what_has_no_exact_answer_names_the_approximations():
    with pytest.raises(hs.SolveError, match=r"'old' is not.*equivalent_mttf"):
        hs.solve(SYSTEM, "mttf(mixed)")
    with pytest.raises(hs.LimitError, match=r"max_states=.*equivalent_mttf"):
        hs.solve(SYSTEM.with_settings(max_states=1), "mttf(pair)")
    counted = hs.solve(SYSTEM.with_settings(max_states=2), "mttf(pair)")
    assert counted.value == pytest.approx(hs.solve(SYSTEM, "mttf(pair)").value, rel=1e-12)


def test_a_time_grid_and_a_sweep_across_phase_counts():
    grid = hs.sweep(SYSTEM, {"T": [0, 1.5, math.inf]}, "unavailability(unit, T)")
    assert grid.to_array()[:, 1] == pytest.approx([0, DOWN, 0.2], rel=1e-9, abs=0)
    spread = hs.sweep(SYSTEM, {"cv": [0.2, 0.5, 1, 3]}, "ttf_variance(wait(c=cv))")
    assert spread.to_array()[:, 1] == pytest.approx([0.16, 1, 4, 36], rel=1e-9)


def test_two_unknowns_where_plain_iteration_diverges():
    system = hs.loads(
        "parameters: {a: 7, x: {value: a - 3 * y, guess: 0}, y: {value: 2 * x, guess: 0}}"
    )
    ranking = hs.rank(system, "y")
    assert (ranking.value, ranking["a"].derivative) == pytest.approx((2, 2 / 7), rel=1e-12)


def test_a_number_of_steps_has_no_derivative():
    ranking = hs.rank(SYSTEM.with_values({"t": 2}), "unavailability(coin, t)")
    assert ranking["t"].derivative is None and "jumps" in ranking.notes["t"]
    assert ranking["w"].derivative == pytest.approx(2 - 2 * 0.3 - 0.5)  # Of w·(2 - w - lam).
