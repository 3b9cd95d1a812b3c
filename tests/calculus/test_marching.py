"""What the solves that advance through time share."""

import math
import pickle

import numpy as np
import pytest
from formulas import curve_of

from hiersens.calculus.marching import Marched, Powers, Recent, carried, first_share


class Decay(Marched):
    """exp(-rate·t), which counts the curves that are made of it."""

    made = 0

    def curve(self, fixed, keys):
        self.made += 1
        return Curve(fixed[0])


class Curve:
    def __init__(self, rate):
        self.rate = rate

    def values(self, times):
        return np.exp(-self.rate * times)[None]

    def adjoints(self, times, bar):
        weighed = (bar * self.values(times))[0]
        return np.array([-weighed @ times]), -self.rate * weighed


def test_equal_cases_share_a_curve_and_keep_their_own_derivatives():
    solve, inputs = Decay(), np.array([[1.0, 2, 1], [1, 2, 3]])
    values, pullback = solve.apply(inputs, [None])
    assert solve.made == 2 and values[0] == pytest.approx(np.exp([-1, -4, -3]))
    assert pullback(np.ones((1, 3))) == pytest.approx(-inputs[::-1] * values)


def test_the_thing_that_was_used_longest_ago_is_dropped():
    recent, made = Recent(), []
    for key in (0, 1, 2, 3, 0, 4, 0, 1):
        recent.get(key, lambda key=key: made.append(key))
    assert made == [0, 1, 2, 3, 4, 1]
    assert pickle.loads(pickle.dumps(recent)).get(0, lambda: "anew") == "anew"


@pytest.mark.parametrize(("shape", "right"), [(2.0, 2), (2.5, math.inf), (-1.0, math.inf)])
def test_only_a_whole_power_that_can_move_needs_small_first_steps(shape, right):
    graph, time, curve, fixed = curve_of("t^k + t^3", k=shape)
    assert Powers(graph, time, [curve], list(fixed)).least_whole(np.array([shape])) == right
    assert (first_share(right) < 1) == (right < math.inf)


def test_points_keep_their_places_between_moving_dates():
    found = carried(np.array([1.0, 3, 9]), np.array([0.0, 2, 4]), np.array([[0.0, 1, -1]]))
    assert found.tolist() == [[0.5, 0, -1]]
