"""How often the 95% intervals of the simulator and of `uncertainty` cover the right value.

The right values are closed forms, except for tied parts, whose chain the exact solver has. A case
that is refused, or that has a warning or a note, makes no claim.
"""

import math
import random
import warnings
from typing import NamedTuple

import pytest
from hard_inputs.families import Case, cases_asked, loguniform
from scipy import stats

import hiersens as hs


class Time(NamedTuple):
    text: str
    law: object  # From SciPy.


def any_time(draw, scale, sigma=2.0, least_shape=0.2):
    """From nearly fixed to so long a tail as these allow. Its mean is about `scale`."""
    kind, shape = draw.randrange(5), loguniform(draw, least_shape, 20)
    if kind == 0:
        scale = float(f"{scale / math.gamma(1 + 1 / shape):.4g}")
        return Time(f"weibull(shape={shape}, scale={scale})", stats.weibull_min(shape, 0, scale))
    if kind == 1:
        scale = float(f"{scale / shape:.4g}")
        return Time(f"gamma(shape={shape}, scale={scale})", stats.gamma(shape, 0, scale))
    if kind == 2:
        sigma = round(draw.uniform(0.3, 1) * sigma, 2)
        scale = float(f"{scale / math.exp(sigma**2 / 2):.4g}")
        return Time(f"lognormal(median={scale}, sigma={sigma})", stats.lognorm(sigma, 0, scale))
    if kind == 3:
        shape = loguniform(draw, 3.4 / sigma, 8)
        return Time(f"loglogistic(shape={shape}, scale={scale})", stats.fisk(shape, 0, scale))
    width = scale * loguniform(draw, 0.03, 0.5)
    return Time(f"uniform(lo={scale}, hi={scale + width})", stats.uniform(scale, width))


def part(draw, life, repair):
    """One process, in any of its spellings."""
    return draw.choice(
        [
            f"{{type: maintained, life: '{life}', repair_time: '{repair}'}}",
            f"{{type: semi_markov, transitions: {{a -> b: '{life}', b -> a: '{repair}'}}, "
            "down: [b]}",
            f"{{type: ctmc, timers: {{wear: '{life}', mend: '{repair}'}}, "
            "transitions: {a -> b: wear, b -> a: mend}, down: [b]}",
            f"{{type: ctmc, timers: {{wear: '{life}', mend: '{repair}'}}, variables: {{n: 0}}, "
            "rules: {f: {when: n == 0, rate: wear, then: {n: 1}}, "
            "r: {when: n == 1, rate: mend, then: {n: 0}}}, down: n == 1}",
        ]
    )


def renewals(draw):
    life, repair = any_time(draw, 100), any_time(draw, loguniform(draw, 1e-3, 100))
    model, cycle = part(draw, life.text, repair.text), life.law.mean() + repair.law.mean()
    if draw.random() < 0.5:
        return Case(f"models: {{m: {model}}}", "failure_frequency(m)", 1 / cycle)
    return Case(f"models: {{m: {model}}}", "unavailability(m)", repair.law.mean() / cycle)


def pairs_that_start_in_step(draw):
    life, repair = (any_time(draw, scale, 1.2, least_shape=2) for scale in (100, 30))
    down = repair.law.mean() / (life.law.mean() + repair.law.mean())
    both = "{type: fault_tree, events: {a: unit, b: unit}, top: 'and(a, b)'}"
    model = f"models: {{unit: {part(draw, life.text, repair.text)}, m: {both}}}"
    return Case(model, "unavailability(m)", down**2)


def rare_long_branches(draw):
    chance = loguniform(draw, 1e-3, 0.1)
    long = any_time(draw, loguniform(draw, 0.1, 10) / chance, 1, least_shape=1)
    model = f"""models:
      m:
        type: semi_markov
        transitions: {{a -> b: 1, a -> c: '{long.text}', b -> a: 1, c -> a: 1}}
        probabilities: {{a -> b: {1 - chance}, a -> c: {chance}}}
        down: [b, c]"""
    return Case(model, "unavailability(m)", 1 / (2 - chance + chance * long.law.mean()))


def cold_spares(draw):
    """The time that the duty unit is down is shared between the spare's lives and its repairs."""
    mttr, repair = loguniform(draw, 1, 300), loguniform(draw, 3, 300)
    life = any_time(draw, loguniform(draw, 1, 30) * mttr, 1.2, least_shape=0.5)
    logic = draw.choice(
        [
            "standby: {g: {members: [a, b], switch_back: true}}, top: g",
            "dormancy: {b: 0}, top: 'spare(a, b)'",
        ]
    )
    model = f"""models:
      unit: {part(draw, life.text, f"exponential(rate=1 / {repair})")}
      m: {{type: fault_tree, events: {{a: 'repairable(mttf=1000, mttr={mttr})', b: unit}}, {logic}}}
    """
    down = mttr / (1000 + mttr)
    together = down * repair + (1 - down) / (1 / repair + 1 / 1000 + 1 / mttr)
    return Case(model, "unavailability(m)", down * together / (life.law.mean() + together))


def tied_parts(draw):
    """Lives and repairs lie far apart, so that a part may starve, or run for very long."""
    events = ", ".join(
        f"{name}: 'repairable(mttf={loguniform(draw, 1, 1000)}, mttr={loguniform(draw, 1, 100)})'"
        for name in "abc"
    )
    tie = draw.choice(
        [
            "crews: {k: {size: 1, repairs: [a, b, c]}}, top: c",
            "spares: {k: {stock: 1, lead_time: 30, for: [a, b, c]}}, top: c",
            f"standby: {{g: {{members: [a, b, c], dormancy: {draw.choice([0, 0.01])}}}}}, top: g",
        ]
    )
    model = f"models: {{m: {{type: fault_tree, events: {{{events}}}, {tie}}}}}"
    return Case(model, "unavailability(m)", hs.solve(hs.loads(model), "unavailability(m)").value)


def first_failures(draw):
    life = any_time(draw, loguniform(draw, 1e-6, 1e6), 3)
    if draw.random() < 0.5:
        chance = loguniform(draw, 0.01, 0.9)
        return Case("{}", f"unreliability({life.text}, {float(life.law.ppf(chance))!r})", chance)
    pair = f"events: {{a: '{life.text}', b: '{life.text}'}}, dormancy: {{b: 0}}, top: 'spare(a, b)'"
    return Case(f"models: {{m: {{type: fault_tree, {pair}}}}}", "mttf(m)", 2 * life.law.mean())


def lognormal_products(draw):
    factors = [loguniform(draw, 1.2, 30) for _ in range(draw.randint(1, 3))]
    given = (f"x{i}: {{distribution: 'lognormal(2, {x})'}}" for i, x in enumerate(factors))
    product = " * ".join(f"x{i}" for i in range(len(factors)))
    return Case(f"parameters: {{{', '.join(given)}}}", product, 2 ** len(factors))


def inverse_rates(draw):
    shape = loguniform(draw, 1.05, 20)
    given = f"x: {{distribution: 'gamma({shape}, 1e-4)'}}, w: {{distribution: 'uniform(0, 2)'}}"
    return Case(f"parameters: {{{given}}}", "w / x", 1e4 / (shape - 1))


def rare_steps(draw):
    chance = loguniform(draw, 1e-3, 0.5)
    given = "x: {distribution: 'uniform(0, 1)'}, w: {distribution: 'beta(0.2, 0.6)'}"
    return Case(f"parameters: {{{given}}}", f"w + (x < {chance}) / {chance}", 1.25)


def simulated(runs):
    def estimate(case, seed):
        result = hs.simulate(hs.loads(case.model), case.measure, runs=runs, seed=seed, workers=1)
        return result.value, None if result.notes else result.error

    return estimate


def sampled(case, seed):
    method = ("lhs", "random", "sobol")[seed % 3]
    result = hs.uncertainty(hs.loads(case.model), case.measure, seed=seed, method=method, workers=1)
    return result.mean, result.errors["mean"]


FAMILIES = [
    (renewals, simulated(100), 3),
    (pairs_that_start_in_step, simulated(100), 3),
    (rare_long_branches, simulated(100), 3),
    (cold_spares, simulated(100), 3),
    (tied_parts, simulated(100), 4),
    (first_failures, simulated(10_000), 20),
    (lognormal_products, sampled, 10),
    (inverse_rates, sampled, 10),
    (rare_steps, sampled, 10),
]


@pytest.mark.parametrize(
    ("family", "estimate", "quick"), FAMILIES, ids=[each[0].__name__ for each in FAMILIES]
)
def test_the_intervals_cover(family, estimate, quick):
    count, scores, refused = cases_asked(quick), [], 0
    for seed in range(count):
        case = family(random.Random(f"{family.__name__} {seed}"))
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                value, error = estimate(case, seed)
            except hs.LimitError:
                refused += 1
                continue
        if error is not None and not caught:
            scores.append((abs(value - case.right) / error, seed, case))
    covered = sum(score <= 2 for score, *_ in scores)
    print(
        f"\n{family.__name__}: {count} cases, {covered} of {len(scores)} covered, worst "
        f"{max(scores)[0]:.2g} errors, {count - len(scores) - refused} warned, {refused} refused"
    )
    assert max(scores)[0] < 5, max(scores)
    assert stats.binom.cdf(covered, len(scores), 0.93) > 0.001
    assert len(scores) >= count / 2
