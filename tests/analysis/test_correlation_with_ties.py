"""Rank correlations of discrete parameters, against SciPy's Spearman coefficient of the sample."""

import itertools
import math
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import spearmanr

import hiersens as hs
from hiersens.analysis.uncertainty.sampling import UncertainParameters

COPULAS = ["gaussian", "diagonal_band"]
EVEN, COIN = "uniform(1, 2)", "discrete(1, 1, 2, 1)"
UNEVEN = "discrete(5, 2, 1, 3, 2, 4, 5, 1)"  # Out of order, with a value twice.


def sampled(copula, rank, *distributions):
    """Return the rank correlation of each pair, and the warnings."""
    names = [f"p{i}" for i in range(len(distributions))]
    system = hs.loads(
        "parameters:\n"
        + "".join(f"  p{i}: {{distribution: '{x}'}}\n" for i, x in enumerate(distributions))
        + f"correlations: [{{between: [{', '.join(names)}], rank: {rank}}}]\n"
        + f"copula: {copula}\nmeasures: {{y: {' + '.join(names)}}}"
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        x, _ = UncertainParameters(system, None).sample(2**15, "sobol", 0, 1)
    return [spearmanr(*pair)[0] for pair in itertools.combinations(x, 2)], [
        str(each.message) for each in caught
    ]


@pytest.mark.parametrize("copula", COPULAS)
@pytest.mark.parametrize(
    ("rank", "distributions"),
    [
        (0.8, (EVEN, COIN)),
        (-0.8, (COIN, EVEN)),
        (-0.6, (UNEVEN, "discrete(0, 1, 1, 2)")),
        (1, (UNEVEN, UNEVEN)),
        (0.6, (EVEN, COIN, UNEVEN, "lognormal(1, 3)")),
    ],
)
def test_the_declared_correlation_is_sampled(copula, rank, distributions):
    found, told = sampled(copula, rank, *distributions)
    assert found == pytest.approx([rank] * len(found), abs=0.01) and not told


@pytest.mark.parametrize("copula", COPULAS)
def test_what_is_out_of_reach_is_told(copula):
    # A share p of ties allows √(3p(1 - p)) at most.
    (found,), (told,) = sampled(copula, 0.8, EVEN, "discrete(0, 9, 1, 1)")
    assert found == pytest.approx(math.sqrt(0.27), abs=0.005)
    assert "rank correlation 0.52" in told


def test_pairs_that_are_in_reach_only_one_at_a_time():
    found, (told,) = sampled("gaussian", -0.45, COIN, COIN, COIN)
    assert found == pytest.approx([-1 / 3] * 3, abs=0.01)  # Two of three coins always agree.
    assert "rank correlation -0.33" in told


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.sampled_from(COPULAS),
    st.integers(-9, 9).filter(bool),
    st.lists(st.lists(st.integers(1, 9), min_size=2, max_size=5), min_size=2, max_size=2),
)
def test_it_is_sampled_or_told(copula, tenths, weights):
    texts = (", ".join(f"{value}, {w}" for value, w in enumerate(own)) for own in weights)
    (found,), told = sampled(copula, tenths / 10, *(f"discrete({text})" for text in texts))
    claimed = float(told[0].split("correlation ")[1].split(",")[0]) if told else tenths / 10
    assert found == pytest.approx(claimed, abs=0.015)
