"""Quadrature over time, and rates that change with time. The references are closed forms."""

import mpmath as mp
import pytest
from hard_inputs.families import Case, cases_asked, check_family, loguniform

CLOCK = "parameters: {t: {value: 1, clock: true}}\n"


@pytest.fixture(autouse=True)
def _digits():
    with mp.workdps(60):
        yield


def tree(events, top):
    listed = ", ".join(f'{name}: "{text}"' for name, text in events.items())
    return f'{CLOCK}models: {{m: {{type: fault_tree, events: {{{listed}}}, top: "{top}"}}}}'


def moments(model, draw, moment):
    if draw.random() < 0.5:
        return Case(model, "mttf(m)", moment(1))
    return Case(model, "ttf_variance(m)", moment(2) - moment(1) ** 2)


def mean_down(model, time, area):
    return Case(model, f"1 - interval_availability(m, {time!r})", area / time)


def weibull_pair(draw):
    """Return two lives of one shape, and the terms (sign, scale) of the survival of their tree."""
    shape, a = loguniform(draw, 0.2, 20), loguniform(draw, 1e-3, 1e6)
    b, gate = loguniform(draw, a * 1e-12, a), draw.choice(("and", "or"))
    first = (mp.mpf(a) ** -shape + mp.mpf(b) ** -shape) ** (-1 / mp.mpf(shape))
    events = {n: f"weibull(shape={shape}, scale={x})" for n, x in (("a", a), ("b", b))}
    terms = [(1, first)] if gate == "or" else [(1, mp.mpf(a)), (1, mp.mpf(b)), (-1, first)]
    return tree(events, f"{gate}(a, b)"), mp.mpf(shape), terms


def moments_of_weibull_trees(draw):
    model, k, terms = weibull_pair(draw)
    return moments(model, draw, lambda n: sum(s * x**n for s, x in terms) * mp.gamma(1 + n / k))


def means_of_weibull_trees(draw):
    with mp.workdps(400):
        model, k, terms = weibull_pair(draw)
        time = float(terms[0][1]) * loguniform(draw, 1e-6, 1e6)
        up = sum(s * x / k * mp.gammainc(1 / k, 0, min((time / x) ** k, 5000)) for s, x in terms)
        return mean_down(model, time, time - up)


def nearly_fixed_lives(draw):
    """The first or last of two equal normal lives."""
    mean, gate = loguniform(draw, 1e-3, 1e6), draw.choice(("and", "or"))
    sd = loguniform(draw, mean * 1e-6, mean / 12)
    model = tree({"a": f"copies(2, normal(mean={mean}, sd={sd}))"}, f"{gate}(a)")
    first = mean + (1 if gate == "and" else -1) * sd / mp.sqrt(mp.pi)
    return moments(model, draw, lambda n: first**n + (n - 1) * mp.mpf(sd) ** 2 * (1 - 1 / mp.pi))


def windows_between_nearly_fixed_lives(draw):
    start = loguniform(draw, 1e-3, 1e6)
    sd = loguniform(draw, start * 1e-7, start * 1e-2)
    end = start + 30 * sd
    events = {n: f"normal(mean={x!r}, sd={sd})" for n, x in (("a", start), ("b", end))}
    time = end * loguniform(draw, 2, 1e6)
    return mean_down(tree(events, "and(a, not(b))"), time, mp.mpf(end) - start)


def long_tails(draw):
    """The last of two lognormal lives, or a power of the time that begins on a date."""
    scale = loguniform(draw, 1e-3, 1e6)
    if draw.random() < 0.5:
        sigma = mp.mpf(loguniform(draw, 0.01, 6))
        model = tree({"a": f"copies(2, lognormal(median={scale}, sigma={float(sigma)}))"}, "and(a)")

        def moment(n):
            return 2 * scale**n * mp.exp((n * sigma) ** 2 / 2) * mp.ncdf(n * sigma / mp.sqrt(2))

        return moments(model, draw, moment)
    power = 1 + loguniform(draw, 0.02, 5)
    life = f'{{type: lifetime, survival: "min(1, ({scale} / t)^{power / 2!r})"}}'
    model = (
        f'models: {{x: {life}, m: {{type: fault_tree, events: {{a: "copies(2, x)"}}, top: or(a)}}}}'
    )
    return Case(model, "mttf(m)", scale * mp.mpf(power) / (power - 1))


def repaired_pairs(draw):
    """Rates up to 12 orders apart, with a fixed life that starts a new piece."""
    life = loguniform(draw, 1, 1e6)
    repair, time = loguniform(draw, life * 1e-12, life), life * loguniform(draw, 1e-6, 1e6)
    date = loguniform(draw, time * 1e-9, time * 0.9)
    events = {
        "a": f"copies(2, repairable(mttf={life}, mttr={repair}))",
        "b": f"deterministic(time={date})",
    }
    pace = 1 / mp.mpf(life) + 1 / mp.mpf(repair)

    def area(x):
        return (x + (2 * mp.exp(-pace * x) - mp.exp(-2 * pace * x) / 2) / pace) / (life * pace) ** 2

    return mean_down(tree(events, "and(a, b)"), time, area(mp.mpf(time)) - area(mp.mpf(date)))


def pulses(draw, most):
    """Return a formula with up to `most` narrow pulses, their time, and the area of them all."""
    period, count = loguniform(draw, 1e-3, 1e4), round(loguniform(draw, 1, most))
    share, place = loguniform(draw, max(1e-6, count * 2e-7), 0.02), round(draw.uniform(0.3, 0.7), 3)
    z = f"((mod(t, {period}) / {period} - {place}) / {share})"
    phase, level = f"6.283185307179586 * t / {period}", float(mp.cos(mp.pi * max(share, 1e-3)))
    text, area = draw.choice(
        [
            (f"(abs{z} < 1)", 2 * share),
            (f"exp(-{z}^2)", mp.sqrt(mp.pi) * share),
            (f"max(0, 1 - {z}^2)", mp.mpf(4) / 3 * share),
            (
                f"(1 + tanh(3 * (1 + {z}))) * (1 + tanh(3 * (1 - {z}))) / 4",
                2 * share / -mp.expm1(-12),
            ),
            (f"(sin({phase}) > {level!r})", mp.acos(level) / mp.pi),
            (
                f"exp({round(1 / share)} * (sin({phase}) - 1))",
                mp.besseli(0, k := round(1 / share)) / mp.exp(k),
            ),
        ]
    )
    return text, count * period, count * period * area


def pulses_in_a_probability(draw):
    text, time, area = pulses(draw, 10_000 if cases_asked(0) else 300)
    floor = loguniform(draw, 1e-12, 1e-2)
    return mean_down(tree({"a": f"{floor} + {text} / 2"}, "a"), time, floor * time + area / 2)


def chain(transitions):
    listed = ", ".join(f'{edge}: "{rate}"' for edge, rate in transitions.items())
    return f"{CLOCK}models: {{m: {{type: ctmc, time_varying: true, transitions: {{{listed}}}, down: [down]}}}}"


def pulses_in_a_rate(draw):
    """Failures and repairs go at one changing speed."""
    text, time, area = pulses(draw, 10_000 if cases_asked(0) else 100)
    floor = loguniform(draw, 1e-12, 1e-2)
    total = floor * time + area
    a, b = (float(loguniform(draw, low, 30) / total) for low in (1e-30, 1e-6))
    model = chain(
        {"up -> down": f"{a!r} * ({floor} + {text})", "down -> up": f"{b!r} * ({floor} + {text})"}
    )
    return Case(model, f"unavailability(m, {time!r})", a / (a + b) * -mp.expm1(-(a + b) * total))


def weibull_hazards(draw):
    """Three stages of one hazard, in either tail."""
    shape, scale = loguniform(draw, 0.2, 20), loguniform(draw, 1e-3, 1e6)
    rate = f"{shape} / {scale} * (t / {scale})^({shape} - 1)"
    model = chain(dict.fromkeys(("a -> b", "b -> c", "c -> down"), rate))
    hazard = loguniform(draw, 1e-9, 70)
    time, k = scale * hazard ** (1 / shape), mp.mpf(shape)
    hazard = (mp.mpf(time) / scale) ** k
    return draw.choice(
        [
            Case(model, f"unreliability(m, {time!r})", mp.gammainc(3, 0, hazard) / 2),
            Case(model, f"reliability(m, {time!r})", mp.gammainc(3, hazard) / 2),
            Case(model, "mttf(m)", scale * mp.gamma(3 + 1 / k) / 2),
        ]
    )


def stiff_seasons(draw):
    """A pair whose rates lie up to 12 orders apart, and double for a part of each cycle."""
    rate, count = (
        loguniform(draw, 1e-6, 1),
        round(loguniform(draw, 1, 1000 if cases_asked(0) else 20)),
    )
    repair, time = loguniform(draw, rate, rate * 1e12), loguniform(draw, 1e-6, 1e6) / rate
    speed = f"(1 + (mod(t, {time / count!r}) < {time / count / 8!r}))"
    edges = {"up -> one": 2 * rate, "one -> up": repair, "one -> down": rate}
    model = chain({edge: f"{x!r} * {speed}" for edge, x in edges.items()})
    total, product, spent = 3 * mp.mpf(rate) + repair, 2 * mp.mpf(rate) ** 2, mp.mpf(time) * 9 / 8
    fast = (total + mp.sqrt(total**2 - 4 * product)) / 2
    slow = product / fast
    up = (fast * mp.exp(-slow * spent) - slow * mp.exp(-fast * spent)) / (fast - slow)
    return Case(model, f"unreliability(m, {time!r})", 1 - up)


@pytest.mark.parametrize(
    "family",
    [
        moments_of_weibull_trees,
        means_of_weibull_trees,
        nearly_fixed_lives,
        windows_between_nearly_fixed_lives,
        long_tails,
        repaired_pairs,
        pulses_in_a_probability,
        pulses_in_a_rate,
        weibull_hazards,
        stiff_seasons,
    ],
)
def test_family(family):
    check_family(family)
