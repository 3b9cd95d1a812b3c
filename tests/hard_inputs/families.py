"""Holds a method that approximates to its stated error, over a family with a closed form.

A family is a function from a random generator to a `Case`. The tests draw a few cases of each.
HIERSENS_HARD_CASES=500 draws that many instead, and with `pytest -s` prints each family's figures.
"""

import math
import os
import random
import warnings
from typing import NamedTuple

import hiersens as hs

PROMISED = 1e-9  # The README's relative error, which holds where a result states none.
PROMISED_IF_STIFF = 1e-7
_SMALLEST = 1e-290  # Below this a float loses digits.


class Case(NamedTuple):
    """A model file, a measure of it, and the right value from outside the product."""

    model: str
    measure: str
    right: float
    promised: float = PROMISED


def loguniform(draw, low, high):
    """To four digits, so that the model's text and the closed form hold the same number."""
    return float(f"{math.exp(draw.uniform(math.log(low), math.log(high))):.4g}")


def cases_asked(quick):
    return int(os.environ.get("HIERSENS_HARD_CASES", quick))


def error_ratio(case):
    """Return the true error over the stated one, or over the promised one if none is stated."""
    with warnings.catch_warnings(action="ignore", category=hs.ModelWarning):
        solution = hs.solve(hs.loads(case.model), case.measure)
    right = float(case.right)
    stated = solution.errors.get(case.measure, case.promised * abs(right))
    allowed = max(stated, math.ulp(right), _SMALLEST)
    return 0 if solution.value == right else abs(solution.value - right) / allowed


def check_family(family, quick=5, refusable=0.0):
    """No case may pass its stated error, and at most the share `refusable` may be refused."""
    count, ratios, refused = cases_asked(quick), [], []
    for seed in range(count):
        case = family(random.Random(f"{family.__name__} {seed}"))
        try:
            ratios.append((error_ratio(case), seed, case))
        except hs.SolveError as error:
            refused.append((seed, case, error.message))
    worst = max((ratio for ratio, *_ in ratios), default=0)
    print(f"\n{family.__name__}: {count} cases, worst ratio {worst:.2g}, {len(refused)} refused")
    assert [each for each in ratios if not each[0] <= 1] == []
    assert len(refused) <= refusable * count, refused
