"""Warnings of long tails. If X has a density like xᵃ⁻¹ at 0, 1/X has the moments below a."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import hiersens as hs
from hiersens.tails import both_ends, tail_of

STUDIES = Path(__file__).parents[2] / "casestudies"


def told(analysis, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        analysis(*arguments, **options)
    return " ".join(str(each.message) for each in caught)


def system(distribution, measure):
    parameters = f"{{w: {{distribution: 'uniform(1, 2)'}}, x: {{distribution: '{distribution}'}}}}"
    return hs.loads(f"parameters: {parameters}\nmeasures: {{y: 'w * {measure}'}}")


@pytest.mark.parametrize("analysis", [hs.uncertainty, hs.sobol, hs.screen])
@pytest.mark.parametrize(
    ("distribution", "measure", "words"),
    [
        ("gamma(0.5, 2e-5)", "mttf(exponential(rate=x))", "no finite mean or variance"),
        ("uniform(0, 1)", "-1 / x", "no finite mean or variance"),
        ("beta(5, 1.5)", "1 / (1 - x)", "no finite variance"),
        ("gamma(1, 1)", "exp(0.7 * x)", "no finite variance"),
        ("lognormal(1e-3, 10)", "x^2", "so long a tail"),
        ("normal(1, 1)", "1 / x", "so long a tail"),
    ],
)
def test_a_long_tail_is_told(analysis, distribution, measure, words):
    message = told(analysis, system(distribution, measure), seed=3)
    assert words in message
    assert "give 'x' a narrower" in message or distribution.startswith("normal")


@pytest.mark.parametrize(
    ("distribution", "measure"),
    [
        ("gamma(6, 1)", "1 / x"),
        ("lognormal(1e-3, 3)", "x"),
        ("loguniform(1e-6, 1e-2)", "x"),
        ("uniform(0, 1)", "if(x > 0.98, 1000, 1)"),
        ("discrete(1, 99, 1000, 1)", "x"),
    ],
)
def test_a_short_one_is_not(distribution, measure):
    assert not told(hs.uncertainty, system(distribution, measure))


@pytest.mark.parametrize("name", ["cooling_tree.xml", "standby_pair.yaml"])
def test_the_case_studies_have_none(name):
    study = hs.load(STUDIES / name)
    assert not told(hs.uncertainty, study) + told(hs.sobol, study)


def test_the_simulator_tells_of_its_own():
    long, short = (f"mttf(lognormal(median=1, sigma={sigma}))" for sigma in (3, 1))
    with pytest.warns(hs.ModelWarning, match="sigma=3.* a few runs decide it"):
        result = hs.simulate(hs.System(), long, short)
    assert list(result.notes) == [long]
    assert not told(hs.simulate, hs.System(), "unreliability(lognormal(median=1, sigma=3), 9)")


@pytest.mark.parametrize("shape", [-0.3, 0.25, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_fit_finds_a_pareto_shape_from_the_ends_of_parts(shape, sign):
    y = sign * (((np.arange(10_000) + 0.5) / 10_000) ** -shape - 1) / shape
    ends = np.concatenate([both_ends(y[part::4]) for part in range(4)])
    tail = tail_of(ends, y.mean(), len(y), y.var() * len(y))
    assert tail.shape == pytest.approx(shape, abs=0.03)
