"""Periodic tests in each of their spellings, over 1 to 10,000 cycles. References are closed forms."""

import mpmath as mp
import pytest
from hard_inputs.families import Case, cases_asked, check_family, loguniform

SPELLINGS = {
    "law": "periodic_test(rate, T, T, t)",
    "leaf": "periodically_tested(rate=rate, interval=T)",
    "chain": "calendar",
}


@pytest.fixture(autouse=True)
def _digits():
    with mp.workdps(120):
        yield


def drawn(draw, spellings, most=10_000):
    """Return a model of units that all fail, their number, rate and interval, and a time."""
    interval, count = loguniform(draw, 1e-2, 1e5), draw.choice((1, 2))
    rate = loguniform(draw, 1e-12 / interval, 10 / interval)
    model = f"""
    parameters: {{t: {{value: 1, clock: true}}, T: {interval}, rate: {rate}}}
    models:
      calendar:
        type: ctmc
        transitions: {{ok -> hidden: rate}}
        scheduled: {{test: {{every: T, moves: {{hidden -> ok: 1}}}}}}
        down: [hidden]
      m: {{type: fault_tree, events: {{a: "copies({count}, {SPELLINGS[draw.choice(spellings)]})"}}, top: and(a)}}
    """
    cycles = int(loguniform(draw, 1, most)) - draw.choice((0, 1))
    time = (cycles + loguniform(draw, 1e-6 * max(cycles, 1), 0.99)) * interval
    return model, count, mp.mpf(rate), mp.mpf(interval), time, cycles


def at_a_time(draw):
    model, count, rate, interval, time, cycles = drawn(draw, list(SPELLINGS))
    right = (-mp.expm1(-rate * (time - cycles * interval))) ** count
    return Case(model, f"unavailability(m, {time!r})", right)


def means(draw):
    most = 10_000 if cases_asked(0) else 100
    model, count, rate, interval, time, cycles = drawn(draw, list(SPELLINGS), most)

    def area(x):
        terms = (
            (-1) ** k * mp.binomial(count, k) * -mp.expm1(-k * rate * x) / k
            for k in range(1, count + 1)
        )
        return x + sum(terms) / rate

    right = (cycles * area(interval) + area(time - cycles * interval)) / time
    return Case(model, f"1 - interval_availability(m, {time!r})", right)


def first_failures(draw):
    model, count, rate, interval, time, cycles = drawn(draw, ["leaf", "chain"])

    def survives(x):
        return 1 - (-mp.expm1(-rate * x)) ** count

    up = survives(interval) ** cycles * survives(time - cycles * interval)
    if up < 0.5 and up > 1e-250:
        return Case(model, f"reliability(m, {time!r})", up)
    return Case(model, f"unreliability(m, {time!r})", 1 - up)


def slow_repairs(draw):
    """A test starts a repair, which may be 12 orders faster than a failure."""
    interval = loguniform(draw, 1e-2, 1e5)
    rate = loguniform(draw, 1e-9 / interval, 3 / interval)
    repair = loguniform(draw, 4 / interval, max(rate * 1e12, 5 / interval))
    cycles, rest = int(loguniform(draw, 1, 10_000)), loguniform(draw, 0.01, 0.99)
    event = draw.choice((f"periodic_test({rate}, {repair}, {interval}, {interval}, t)", "calendar"))
    model = f"""
    parameters: {{t: {{value: 1, clock: true}}}}
    models:
      calendar:
        type: ctmc
        transitions: {{ok -> hidden: {rate}, found -> ok: {repair}}}
        scheduled: {{test: {{every: {interval}, moves: {{hidden -> found: 1}}}}}}
        down: [hidden, found]
      m: {{type: fault_tree, events: {{a: "{event}"}}, top: a}}
    """
    time, a, b = (cycles + rest) * interval, mp.mpf(rate), mp.mpf(repair)

    def down_after(x, down):
        return (
            1 - (1 - down) * mp.exp(-a * x) - down * b * (mp.exp(-a * x) - mp.exp(-b * x)) / (b - a)
        )

    first, kept = down_after(interval, 0), down_after(interval, 1) - down_after(interval, 0)
    at_test = first * (1 - kept**cycles) / (1 - kept)
    return Case(
        model, f"unavailability(m, {time!r})", down_after(time - cycles * mp.mpf(interval), at_test)
    )


def drifting_tests(draw):
    """Each repair delays the later tests. It is up if k repairs and n whole intervals fit before
    the time, and it has survived the rest. The k repairs take an Erlang time."""
    interval, cycles = loguniform(draw, 1e-2, 1e5), int(loguniform(draw, 1, 10_000))
    rate = loguniform(draw, 1e-9 / interval / cycles, 2 / interval / cycles)
    mttr, time = (
        loguniform(draw, interval * 1e-9, interval / 30),
        (cycles + loguniform(draw, 1e-2, 0.99)) * interval,
    )
    a, b, passes = mp.mpf(rate), 1 / mp.mpf(mttr), mp.exp(-mp.mpf(rate) * interval)
    up = mp.exp(-a * time)
    for n in range(max(cycles - 3, 1), cycles + 1):
        left = time - n * mp.mpf(interval)
        for k in range(1, min(n, 30) + 1):
            fits = mp.gammainc(
                k, (b - a) * max(left - interval, 0), (b - a) * left, regularized=True
            )
            chance = mp.binomial(n, k) * (1 - passes) ** k * passes ** (n - k)
            up += chance * (b / (b - a)) ** k * mp.exp(-a * left) * fits
    leaf = f"periodically_tested(rate={rate}, interval={interval}, mttr={mttr})"
    model = f'models: {{m: {{type: fault_tree, events: {{a: "{leaf}"}}, top: a}}}}'
    return Case(model, f"unavailability(m, {time!r})", 1 - up)


@pytest.mark.parametrize("family", [at_a_time, means, first_failures, slow_repairs, drifting_tests])
def test_family(family):
    check_family(family)
