"""Warns where a measure's distribution has so heavy a tail that sampling errors are unreliable.

If the tail fitted to the sample is heavy, the parameter that drives the extreme samples is moved to
quantiles far beyond any sample. A measure that grows as u⁻ᵏ, where u is the probability beyond the
parameter's value, has no finite variance for k ≥ 1/2, and no finite mean for k ≥ 1.
"""

import warnings

import numpy as np

from hiersens.analysis.uncertainty.sampling import UncertainParameters
from hiersens.arrays import Array
from hiersens.errors import HiersensError, ModelWarning, warn
from hiersens.tails import Tail, tail_of

_HEAVY_SHAPE = 0.3  # The fitted shape parameter from which a tail is probed.
_PROBES = np.array([1e-8, 1e-11, 1e-14])  # Probabilities far beyond any sample.


def check_tail(inputs: UncertainParameters, x: Array, y: Array, order: int) -> Tail:
    """Return the tail fitted to the measure's values `y`, at the parameter samples `x`.

    Warn if the sample cannot give the measure's moment of this `order` reliably.
    """
    with np.errstate(all="ignore"):
        squares = np.square(y - y.mean()).sum()
    tail = tail_of(y, float(y.mean()), len(y), float(squares))
    if tail.shape < _HEAVY_SHAPE:
        return tail
    far = np.argsort(abs(y - np.median(y)))[-5:]
    below = np.mean([(x < x[:, [column]]).mean(axis=1) for column in far], axis=0)
    row = int(abs(below - 0.5).argmax())
    power, name = _tail_exponent(inputs, x[:, far[-1]], row, below[row] > 0.5), inputs.names[row]
    spoiled = "the mean, the std and their errors" if order == 1 else "the shares and their errors"
    others = "rely on the quantiles" if order == 1 else "ask for the log of the measure"
    remedy = f"{others}, or give '{name}' a narrower distribution"
    if power > 0.495:
        lacking = "mean or variance" if power > 0.99 else "variance"
        message = f"'{inputs.measure}' has no finite {lacking}, so {spoiled} cannot be trusted"
        warn(f"{message}; {remedy}")
    elif tail.spoils(order):
        message = (
            f"'{inputs.measure}' has so long a tail that a few samples decide {spoiled}, which may "
            "be far off"
        )
        warn(f"{message}; {remedy}")
    return tail


def _tail_exponent(inputs: UncertainParameters, point: Array, row: int, is_upper: bool) -> float:
    """Return the k with which the measure grows as u⁻ᵏ, or 0 if it follows no power law.

    The parameter in `row` moves into one of its tails, and u is the probability beyond its value.
    """
    if not (marginal := inputs.marginals[row]).has_power_tails:
        return 0.0
    cases = np.repeat(point[:, None], len(_PROBES), axis=1)
    cases[row] = marginal.quantile(1 - _PROBES if is_upper else _PROBES)
    try:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            values = inputs.cases(cases)[0]
    except HiersensError:  # So far out, the model may be invalid or beyond the solver.
        return 0.0
    with np.errstate(all="ignore"):
        near, far = np.diff(np.log(abs(values))) / -np.diff(np.log(_PROBES))
        return float(far) if abs(far - near) < 0.02 * far < np.inf else 0.0
