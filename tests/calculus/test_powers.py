"""Many steps of a small chain, against numpy's powers and against differences."""

import numpy as np
import pytest

from hiersens.calculus.powers import AFTER_STEPS

START, MATRIX = np.array([0.2, 0.8, 0]), np.array([[0.9, 0.1, 0], [0, 0.7, 0.3], [0.5, 0, 0.5]])
COUNTS = [0, 1, 6, 10_001]
INPUTS = np.array([np.r_[count, START, MATRIX.ravel()] for count in COUNTS]).T


def test_each_case_takes_its_own_number_of_steps():
    right = [START @ np.linalg.matrix_power(MATRIX, count) for count in COUNTS]
    assert pytest.approx(np.array(right), rel=1e-11) == AFTER_STEPS.apply(INPUTS, [0, 1, 2])[0].T


def test_a_tiny_probability_keeps_its_digits():
    inputs = np.array([[10_000, 1, 0, 1, 1e-30, 0, 1.0]]).T
    assert AFTER_STEPS.apply(inputs, [1])[0].item() == pytest.approx(1e-26, rel=1e-12, abs=0)


def test_the_reverse_rule():
    move = np.r_[0, np.random.default_rng(0).normal(size=12)][:, None]
    above, below = (AFTER_STEPS.apply(INPUTS + h * move, [2])[0][0] for h in (1e-8, -1e-8))
    flow = AFTER_STEPS.apply(INPUTS, [2])[1](np.ones((1, len(COUNTS))))
    assert (flow * move).sum(axis=0) == pytest.approx((above - below) / 2e-8, rel=1e-4)
