"""Closed forms for a part whose times up and down are sums of equal phases.

Each is a sum of positive terms over the Poisson numbers of phases, so that tails keep their digits.
"""

import math

import numpy as np


def poisson(mean):
    """Return the counts that matter down to 1e-250, and their probabilities."""
    mode, reach = int(mean), int(36 * math.sqrt(mean) + 300)
    above = np.cumprod(mean / np.arange(mode + 1, mode + reach))
    below = np.cumprod(np.arange(mode, max(mode - reach, 0), -1) / mean)[::-1]
    chances = np.r_[below, 1, above]
    return mode - len(below) + np.arange(len(chances)), chances / chances.sum()


def by_cycles(mean, phases, cycles):
    """Return the probability that so many whole delays have ended, when `mean` are expected."""
    counts, chances = poisson(mean * phases)
    return np.bincount(np.minimum(counts // phases, cycles), chances, cycles + 1)


def down_at(up_phases, down_phases, rate, time):
    """Every phase has the same rate, so their count modulo the cycle is the state."""
    counts, chances = poisson(rate * time)
    return chances[counts % (up_phases + down_phases) >= up_phases].sum()


def down_for_more(up, up_phases, down, down_phases, time, limit):
    """It is so if more failures come in the time up than repairs in the limit."""
    means = (time - limit) / up, limit / down
    most = int(max(means) + 40 * math.sqrt(max(means)) + 400)
    failures, repairs = by_cycles(means[0], up_phases, most), by_cycles(means[1], down_phases, most)
    return failures[1:] @ np.cumsum(repairs)[:-1]


def part(up, up_phases, down, down_phases):
    times = (
        f"delay(mean={mean}, phases={phases})" if phases > 1 else f"1 / {mean}"
        for mean, phases in ((up, up_phases), (down, down_phases))
    )
    return '{{type: ctmc, transitions: {{u -> d: "{}", d -> u: "{}"}}, down: [d]}}'.format(*times)
