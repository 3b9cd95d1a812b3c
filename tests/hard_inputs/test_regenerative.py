"""Regenerative processes, series of lives and jobs, against sums of gamma, normal, uniform and
Poisson terms, matrix exponentials and incomplete gamma functions, all in mpmath or in fractions."""

import math
from fractions import Fraction

import mpmath as mp
import pytest
from hard_inputs.families import Case, check_family, loguniform


@pytest.fixture(autouse=True)
def _digits():
    with mp.workdps(60):
        yield


def alternating(draw, life, repair):
    """One of the three ways to write a part that fails and is repaired."""
    keys = draw.choice(
        [
            f"type: maintained, life: '{life}', repair_time: '{repair}'",
            f"type: semi_markov, transitions: {{u -> d: '{life}', d -> u: '{repair}'}}, down: [d]",
            f"type: ctmc, timers: {{a: '{life}', b: '{repair}'}}, transitions: {{u -> d: a, d -> u: b}}, down: [d]",
        ]
    )
    return f"models: {{m: {{{keys}}}}}"


def over_cycles(draw, model, time, ended, first, last):
    """`ended(lives, repairs)` is the chance that so many are over by `time`. It is 1 before the
    cycle `first`, and 0 after `last`."""
    cycles = range(max(int(first), 0), int(last) + 1)
    if draw.random() < 0.3:
        return Case(
            model,
            f"expected_failures(m, {time})",
            cycles.start + sum(ended(n + 1, n) for n in cycles),
        )
    return Case(
        model,
        f"unavailability(m, {time})",
        sum(ended(n + 1, n) - ended(n + 1, n + 1) for n in cycles),
    )


def gamma_cdf(shape, x):
    if x < shape:
        return (
            x**shape * mp.exp(-x) / mp.gamma(shape + 1) * mp.hyp1f1(1, shape + 1, x, maxterms=10**6)
        )
    return 1 - mp.gammainc(shape, x, regularized=True)


def gamma_shapes(draw):
    """Shapes from 0.2 to 20, over 1e-6 to 1e6 mean cycles."""
    life, repair, scale = (
        loguniform(draw, 0.2, 20),
        loguniform(draw, 0.2, 20),
        loguniform(draw, 1e-3, 1e5),
    )
    time = float(f"{(life + repair) * scale * loguniform(draw, 1e-6, 1e6):.5g}")
    model = alternating(draw, *(f"gamma(shape={k}, scale={scale})" for k in (life, repair)))
    x, a, b = mp.mpf(time) / scale, mp.mpf(life), mp.mpf(repair)
    if x > 100 + 2 * (a + b) ** 2:  # The start is forgotten, but for less than exp(-39).
        if draw.random() < 0.5:
            return Case(model, f"unavailability(m, {time})", b / (a + b))
        return Case(model, f"expected_failures(m, {time})", (x + 0.5 - a) / (a + b) + 0.5)
    reach = 12 * mp.sqrt(x) + 40
    return over_cycles(
        draw,
        model,
        time,
        lambda m, n: gamma_cdf(m * a + n * b, x),
        (x - reach) / (a + b) - 1,
        (x + reach) / (a + b),
    )


def nearly_fixed_cycles(draw):
    """A normal life and a fixed repair, for 1 to 10,000 cycles, asked near a failure."""
    cycles, repair = int(loguniform(draw, 1, 1e4)), loguniform(draw, 0.1, 5)
    sd = loguniform(draw, 1e-4 * cycles**0.75, 1.5)
    time = round(
        cycles * (23 + repair) - repair * draw.random() + draw.gauss(0, sd * cycles**0.5), 6
    )
    model = alternating(draw, f"normal(mean=23, sd={sd})", f"deterministic(time={repair})")

    def ended(lives, repairs):
        return mp.ncdf((time - lives * 23 - repairs * mp.mpf(repair)) / (sd * mp.sqrt(lives)))

    reach = 2 + sd * cycles**0.5
    return over_cycles(draw, model, time, ended, cycles - reach, cycles + reach)


def narrow_windows(draw):
    """A uniform life and a fixed repair. The sum of n uniform times is Irwin and Hall's."""
    cycles, low = int(loguniform(draw, 1, 40)), loguniform(draw, 1, 5000)
    high, repair = low + low * loguniform(draw, 1e-5, 2), low * loguniform(draw, 1e-5, 1)
    time = (
        cycles * ((low + high) / 2 + repair)
        - repair * draw.random()
        + (high - low) * draw.uniform(-0.5, 0.5)
    )
    model = alternating(draw, f"uniform(lo={low}, hi={high})", f"deterministic(time={repair})")

    def ended(n, repairs):
        x = (Fraction(time) - n * Fraction(low) - repairs * Fraction(repair)) / (
            Fraction(high) - Fraction(low)
        )
        terms = ((-1) ** k * math.comb(n, k) * (x - k) ** n for k in range(n + 1) if k < x)
        return Fraction(sum(terms), math.factorial(n))

    return over_cycles(draw, model, time, ended, 0, time / low)


def fixed_repairs(draw):
    """It is up after n repairs if it has had just n failures in the time that they leave."""
    repair, life = loguniform(draw, 0.1, 100), loguniform(draw, 1, 1e6)
    time = repair * draw.choice([draw.randint(1, 5), loguniform(draw, 1e-3, 1e3)])
    model = alternating(draw, f"weibull(shape=1, scale={life})", f"deterministic(time={repair})")
    means = (
        max(mp.mpf(time) - n * mp.mpf(repair), 0) / life for n in range(int(time / repair) + 1)
    )
    up = sum(x**n * mp.exp(-x) / mp.factorial(n) for n, x in enumerate(means))
    return Case(model, f"unavailability(m, {time})", 1 - up)


def replacements_that_change_nothing(draw):
    """A life that does not age is replaced up to 10,000 times, and is asked on a date or off it."""
    cycles, repair = int(loguniform(draw, 1, 1e4)), loguniform(draw, 0.1, 10)
    life, time = 24 * cycles * loguniform(draw, 0.3, 1e4), 24 * (cycles + draw.choice([0, 0.37]))
    keys = f"type: maintained, life: 'gamma(shape=1, scale={life})', repair_time: {repair}, replace_at_age: 24"
    rate = 1 / mp.mpf(life) + 1 / mp.mpf(repair)
    return Case(
        f"models: {{m: {{{keys}}}}}",
        f"unavailability(m, {time})",
        -mp.expm1(-rate * time) / rate / life,
    )


def rates_far_apart(draw):
    """Four states with Erlang times whose means lie up to 12 orders apart."""
    means, chance = [loguniform(draw, 1e-6, 1e6) for _ in range(3)], loguniform(draw, 1e-12, 0.5)
    time, back = loguniform(draw, 1e-6, 1e6) * max(means), draw.choice([0, 1])
    a, b, c = (f"'gamma(shape=2, scale={mean})'" for mean in means)
    keys = f"transitions: {{a -> b: {a}, b -> a: {b}, b -> c: {b}, c -> {'da'[back]}: {c}}}"
    keys += f", probabilities: {{b -> a: 1 - {chance}, b -> c: {chance}}}"
    rates = mp.zeros(7)
    for i, j, share in [
        (0, 1, 1),
        (1, 2, 1),
        (2, 3, 1),
        (3, 0, 1 - mp.mpf(chance)),
        (3, 4, chance),
        (4, 5, 1),
        (5, 0 if back else 6, 1),
    ]:
        rates[i, j] += share / mp.mpf(means[i // 2])
        rates[i, i] -= share / mp.mpf(means[i // 2])
    state, row = draw.choice("abc"), mp.expm(rates * time)[0, :]
    right = row[2 * "abc".index(state)] + row[2 * "abc".index(state) + 1]
    return Case(
        f"models: {{m: {{type: semi_markov, {keys}}}}}", f"probability(m, {state}, {time})", right
    )


def tails_of_series(draw):
    """Gamma lives in turn, as timers, states, spares or tasks, down to 1e-30 on either side."""
    shapes, scale = (
        [loguniform(draw, 0.2, 20) for _ in range(draw.randint(2, 4))],
        loguniform(draw, 1e-3, 1e5),
    )
    lives, total = [f"'gamma(shape={k}, scale={scale})'" for k in shapes], mp.fsum(shapes)
    named = ", ".join(f"x{i}: {life}" for i, life in enumerate(lives))
    names, down = ", ".join(f"x{i}" for i in range(len(lives))), f"down: [s{len(lives)}]"
    keys = draw.choice(
        [
            f"type: ctmc, timers: {{{named}}}, {down}, transitions: {{{', '.join(f's{i} -> s{i + 1}: x{i}' for i in range(len(lives)))}}}",
            f"type: semi_markov, {down}, transitions: {{{', '.join(f's{i} -> s{i + 1}: {life}' for i, life in enumerate(lives))}}}",
            f"type: fault_tree, events: {{{named}}}, top: 'spare({names})', dormancy: {{{', '.join(f'x{i}: 0' for i in range(1, len(lives)))}}}",
            f"type: task_graph, tasks: {{{named}}}, top: 'series({names})'",
        ]
    )
    small, model = loguniform(draw, 1e-30, 0.1), f"models: {{m: {{{keys}}}}}"
    if draw.random() < 0.5:
        time = float(
            f"{float(scale * max((small * mp.gamma(total + 1)) ** (1 / total), 1e-9)):.5g}"
        )
        return Case(model, f"unreliability(m, {time})", gamma_cdf(total, mp.mpf(time) / scale))
    time = float(f"{float(scale * (total - mp.log(small))):.5g}")
    return Case(
        model, f"reliability(m, {time})", mp.gammainc(total, mp.mpf(time) / scale, regularized=True)
    )


def weibull_renewals(draw):
    """The power series of Smith and Leadbetter, for the renewal function and its density."""
    shape = loguniform(draw, 0.2, 20)
    time = float(
        f"{1000 * min(loguniform(draw, 1e-6, 30) ** (1 / max(shape, 1)), 6 ** (1 / shape)):.5g}"
    )
    k, x, terms = mp.mpf(shape), (mp.mpf(time) / 1000) ** shape, []
    moments = [mp.gamma(n * k + 1) / mp.factorial(n) for n in range(1, 120)]
    for n, moment in enumerate(moments):
        terms.append(moment - mp.fsum(moments[j] * terms[n - 1 - j] for j in range(n)))
    series = [-a * (-x) ** n / mp.gamma(n * k + 1) for n, a in enumerate(terms, 1)]
    model = f"models: {{m: {{type: maintained, life: 'weibull(shape={shape}, scale=1000)', repair_time: 0}}}}"
    if draw.random() < 0.5:
        return Case(model, f"expected_failures(m, {time})", mp.fsum(series))
    return Case(
        model,
        f"failure_frequency(m, {time})",
        mp.fsum(n * k * a / time for n, a in enumerate(series, 1)),
    )


def long_runs_of_races(draw):
    """Two Weibull lives of one shape race with an age, whose chances may be tiny."""
    shape, scale = loguniform(draw, 0.2, 20), loguniform(draw, 1e-3, 1e6)
    rival, age = (
        float(f"{scale * loguniform(draw, 1e-12, hi) ** (1 / shape):.5g}") for hi in (1e12, 60)
    )
    lives = [f"'weibull(shape={shape}, scale={each})'" for each in (scale, rival)]
    keys = f"transitions: {{u -> a: {lives[0]}, u -> b: {lives[1]}, u -> c: deterministic(time={age}), a -> u: 1, b -> u: 1, c -> u: 1}}"
    hazards = [(mp.mpf(age) / each) ** shape for each in (scale, rival)]
    total = sum(hazards)
    mean = age * total ** (-1 / mp.mpf(shape)) / shape * mp.gammainc(1 / mp.mpf(shape), 0, total)
    shares = {"u": mean, "a": -mp.expm1(-total) * hazards[0] / total, "c": mp.exp(-total)}
    state = draw.choice([name for name, share in shares.items() if share > 1e-40])
    return Case(
        f"models: {{m: {{type: semi_markov, {keys}}}}}",
        f"probability(m, {state})",
        shares[state] / (mean + 1),
    )


def jobs(draw):
    """A Poisson number of repairs, which are fixed or gamma with shapes up to 10,000."""
    count, shape = loguniform(draw, 0.01, 300), draw.choice([loguniform(draw, 0.2, 1e4), math.inf])
    late = round(max(count + draw.gauss(0, count**0.5), 0.05), 3) + 0.0005
    repair = (
        f"gamma(shape={shape}, scale=1 / {shape})" if shape < math.inf else "deterministic(time=1)"
    )
    keys = f"type: job, work: 100, resume: {{glitch: {{rate: {count} / 100, repair: '{repair}'}}}}"

    def repaired(n):
        if shape == math.inf or not n or abs(n - late) > 15 * (n / shape) ** 0.5 + 40 / shape:
            return n <= late
        return gamma_cdf(n * mp.mpf(shape), late * mp.mpf(shape))

    right = sum(
        mp.mpf(count) ** n / mp.factorial(n) * repaired(n) for n in range(int(2 * count) + 60)
    )
    return Case(
        f"models: {{m: {{{keys}}}}}", f"probability(m, done, 100 + {late})", right * mp.exp(-count)
    )


@pytest.mark.parametrize(
    ("family", "quick", "refusable"),
    [
        (gamma_shapes, 5, 0),
        (nearly_fixed_cycles, 2, 0.05),
        (narrow_windows, 3, 0),
        (fixed_repairs, 4, 0),
        (replacements_that_change_nothing, 2, 0),
        (rates_far_apart, 3, 0),
        (tails_of_series, 6, 0),
        (weibull_renewals, 4, 0),
        (long_runs_of_races, 10, 0),
        (jobs, 4, 0.3),
    ],
)
def test_the_true_error_is_within_the_stated_one(family, quick, refusable):
    check_family(family, quick, refusable)
