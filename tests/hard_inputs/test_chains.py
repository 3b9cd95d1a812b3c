"""The transients and the long run of chains. Each family is one chain that has a closed form:
parts that do not interact, or a cycle of equal phases."""

import math

import mpmath as mp
import numpy as np
import pytest
from hard_inputs import erlangs
from hard_inputs.families import PROMISED, PROMISED_IF_STIFF, Case, check_family, loguniform

from hiersens.markov.balance import equations


def one_chain(parts, down):
    """Part i goes round its states at its rates. A pair (count, rate) is a cycle of equal phases."""
    rules = []
    for i, rates in enumerate(parts):
        if isinstance(rates, tuple):
            count, rate = rates
            step = f"if(x{i} < {count - 1}, x{i} + 1, 0)"
            rules.append(f"r{i}: {{when: x{i} >= 0, rate: {rate}, then: {{x{i}: '{step}'}}}}")
            continue
        for state, rate in enumerate(rates):
            then = f"{{x{i}: {(state + 1) % len(rates)}}}"
            rules.append(f"r{i}_{state}: {{when: x{i} == {state}, rate: {rate}, then: {then}}}")
    variables = ", ".join(f"x{i}: 0" for i in range(len(parts)))
    keys = f"variables: {{{variables}}}, rules: {{{', '.join(rules)}}}, down: {down}"
    return f"models:\n  m: {{type: ctmc, {keys}}}"


def two_state_parts(draw, count):
    """The rates lie up to 12 orders apart."""
    repairs = [loguniform(draw, 1e-4, 1e3) for _ in range(count)]
    return [[loguniform(draw, 1e-9, repair), repair] for repair in repairs]


def all_down(draw, count):
    parts, watched = two_state_parts(draw, count), draw.randint(1, min(count, 5))
    time = loguniform(draw, 1e-6 / parts[0][1], 1e6 / parts[0][0])
    model = one_chain(parts, " + ".join(f"x{i}" for i in range(watched)) + f" == {watched}")
    is_stiff = time * sum(repair for _, repair in parts) > 2500
    with mp.workdps(120):
        terms = [(mp.mpf(1), mp.mpf(0))]  # Of the probability, as a sum of exponentials.
        for failure, repair in (map(mp.mpf, part) for part in parts[:watched]):
            share, pace = failure / (failure + repair), failure + repair
            terms = [x for w, r in terms for x in ((w * share, r), (-w * share, r + pace))]
        at_end = sum(w * mp.exp(-r * time) for w, r in terms)
        mean = sum(w * (-mp.expm1(-r * time) / r / time if r else 1) for w, r in terms)
    measure, right = draw.choice(
        [(f"unavailability(m, {time})", at_end), (f"1 - interval_availability(m, {time})", mean)]
    )
    return Case(model, measure, right, PROMISED_IF_STIFF if is_stiff else PROMISED)


def small_stiff_chains(draw):
    """Uniformisation and squaring."""
    return all_down(draw, draw.randint(1, 7))


def large_stiff_chains(draw):
    """Implicit steps."""
    return all_down(draw, draw.randint(9, 11))


def of_a_cycle(draw, phases, others=()):
    up = draw.randint(1, phases - 1)
    time, rate = loguniform(draw, 24, 240_000), float(f"{phases / 24:.4g}")
    if draw.random() < 0.5:  # While its first harmonic fades.
        time = max(24, loguniform(draw, phases / 4, 30 * phases))
    counts, chances = erlangs.poisson(rate * time)
    failures = (counts + phases - up) // phases
    spent = counts // phases * (phases - up) + np.maximum(counts % phases - up, 0)
    measure, right = draw.choice(
        [
            ("unavailability(m, {})", erlangs.down_at(up, phases - up, rate, time)),
            ("failure_frequency(m, {})", rate * chances[counts % phases == up - 1].sum()),
            ("expected_failures(m, {})", failures @ chances),
            ("1 - interval_availability(m, {})", spent @ chances / rate / time),
        ]
    )
    model = one_chain([(phases, rate), *others], f"x0 >= {up}")
    return Case(model, measure.format(time), right, PROMISED_IF_STIFF)


def cycles(draw):
    """From 1 to 10,000 of them, by whichever method is cheapest."""
    return of_a_cycle(draw, round(loguniform(draw, 2, 1500)))


def cycles_in_stiff_chains(draw):
    """Around the number of phases at which implicit steps give way to a contour."""
    phases = round(loguniform(draw, 6, 100))
    others = two_state_parts(draw, math.ceil(math.log2(301 / phases)) - 1)
    return of_a_cycle(draw, phases, [[1e-3, 3600], *others])


def tails_of_delays(draw):
    """A nearly fixed life, before and after its end, down to 1e-30."""
    phases = round(loguniform(draw, 1, 1500))
    depth = draw.uniform(0, 69) / phases
    early = math.exp(-depth - min(1, math.sqrt(2 * depth)))
    time = float(f"{100 * draw.choice([early, 1 + depth + math.sqrt(2 * depth)]):.4g}")
    mean = mp.mpf(phases) * time / 100
    sound = mp.gammainc(phases, mean, mp.inf, regularized=True)
    density = phases / mp.mpf(100) * mp.exp(-mean) * mean ** (phases - 1) / mp.gamma(phases)
    measure, right = draw.choice(
        [
            (f"unreliability(m, {time})", mp.gammainc(phases, 0, mean, regularized=True)),
            (f"reliability(m, {time})", sound),
            (f"hazard(m, {time})", density / sound),
            (f"reward_cdf(once, work, 2 * {time})", mp.gammainc(phases, 0, mean, regularized=True)),
        ]
    )
    once = f'{{type: ctmc, transitions: {{u -> d: "delay(mean=100, phases={phases})"}}, '
    once += "rewards: {work: {u: 2}}}"
    return Case(f"models:\n  m: {erlangs.part(100, phases, 1, 1)}\n  once: {once}", measure, right)


def rewards_over_cycles(draw):
    """A job is run again until it passes, so that its distribution climbs in steps."""
    phases, runs = round(loguniform(draw, 2, 800)), loguniform(draw, 1, 10_000)
    chance = min(loguniform(draw, 0.01 / runs, 10 / runs), 0.9)
    transitions = f'run -> judged: "delay(mean=1, phases={phases})", '
    transitions += f"judged -> done: {chance}, judged -> run: 1 - {chance}"
    model = f"models:\n  m: {{type: ctmc, transitions: {{{transitions}}}, rewards: {{work: {{run: 1}}}}}}"
    counts, chances = erlangs.poisson(phases * runs)
    right = chances @ -np.expm1(counts // phases * math.log1p(-chance))
    return Case(model, f"reward_cdf(m, work, {runs})", right, PROMISED_IF_STIFF)


def proof_tests(draw):
    """Squaring from one scheduled move to the next, beside a far faster pair of states."""
    rate, interval = loguniform(draw, 1e-12, 1), loguniform(draw, 1, 1e4)
    since, flip = loguniform(draw, 1e-3, 0.99), loguniform(draw, 1e-3, 1e3)
    transitions = f"a -> b: {flip}, b -> a: {flip}, a -> hidden: {rate}, b -> hidden: {rate}"
    keys = f"scheduled: {{proof: {{every: {interval}, moves: {{hidden -> a: 1}}}}}}, down: [hidden]"
    return Case(
        f"models:\n  m: {{type: ctmc, transitions: {{{transitions}}}, {keys}}}",
        f"unavailability(m, ({round(loguniform(draw, 1, 10_000))} + {since}) * {interval})",
        -math.expm1(-rate * since * interval),
        PROMISED_IF_STIFF,
    )


def long_runs(draw):
    """A cycle of many phases, beside parts whose rates lie far apart."""
    phases, parts = round(loguniform(draw, 2, 60)), two_state_parts(draw, draw.randint(7, 8))
    watched = draw.randint(1, 6)
    down = " and ".join(["x0 == 1", *(f"x{i + 1} == 1" for i in range(watched))])
    right = math.prod(failure / (failure + repair) for failure, repair in parts[:watched]) / phases
    model = one_chain([(phases, loguniform(draw, 1e-3, 1e3)), *parts], down)
    return Case(model, "unavailability(m)", right)


@pytest.mark.parametrize(
    ("family", "quick"),
    [
        (small_stiff_chains, 12),
        (large_stiff_chains, 2),
        (cycles, 4),
        (cycles_in_stiff_chains, 2),
        (tails_of_delays, 8),
        (rewards_over_cycles, 3),
        (proof_tests, 3),
    ],
)
def test_transients(family, quick):
    check_family(family, quick)


def test_the_long_run_by_iteration(monkeypatch):
    monkeypatch.setattr(equations, "_MOST_STATES", 0)
    check_family(long_runs, 2)
