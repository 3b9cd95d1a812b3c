"""Proof-tested units and the voted architectures 1oo1, 1oo2 and 2oo3.

A hidden (dangerous undetected) failure stays until a proof test finds it. The long-run
unavailability of each model is its mean probability of failure on demand, PFDavg.
"""

from hiersens.library.limits import part
from hiersens.models.base import Quantity
from hiersens.models.kinds.chains import CTMC, Rule, Schedule
from hiersens.models.kinds.leaves import proof_tested
from hiersens.models.kinds.trees import FaultTree
from hiersens.models.measures import ANNOUNCED


@part
def periodically_tested(*, rate: Quantity, interval: Quantity, mttr: Quantity = 0) -> FaultTree:
    """A unit whose failures stay hidden until a test, `interval` after its last test or repair.

    It fails at `rate`, per unit of time. The test is perfect and takes no time. A repair takes an
    exponential time with the mean `mttr`, and delays all later tests. With mttr = 0 the unit is
    down with probability 1 - exp(-rate·(t mod interval)), whose mean is near rate·interval/2.

    >>> from hiersens import unavailability, library, solve
    >>> unit = library.periodically_tested(rate="2000 FIT", interval="1 yr")
    >>> print(f"{solve(unavailability(unit)).value:.4g}")
    0.008709
    """
    unit = proof_tested(rate=rate, interval=interval, mttr=mttr)
    return FaultTree(events={"on_demand": unit}, top="on_demand")


@part
def channels(
    *,
    k: Quantity,
    n: Quantity,
    rate: Quantity,
    interval: Quantity,
    beta: Quantity,
    detected_rate: Quantity,
    mttr: Quantity,
) -> CTMC:
    """`k` of `n` channels must work. A proof test renews them all, each `interval`."""
    sound, hides = f"({n} - hidden - detected)", {"hidden": "hidden + 1"}
    return CTMC(
        variables={"hidden": 0, "detected": 0},
        rules={
            "alone": Rule(when=sound, rate=f"{sound} * (1 - {beta}) * {rate}", then=hides),
            "together": Rule(
                when=sound, rate=f"{beta} * {rate}", then={"hidden": f"{n} - detected"}
            ),
            "seen": Rule(
                when=sound, rate=f"{sound} * {detected_rate}", then={"detected": "detected + 1"}
            ),
            "repair": Rule(
                when="detected", rate=f"detected / {mttr}", then={"detected": "detected - 1"}
            ),
        },
        scheduled={"proof_test": Schedule(every=interval, then={"hidden": 0, "detected": 0})},
        down=f"{sound} < {k}",
        rewards={ANNOUNCED: f"{n} - detected < {k}"},
    )


def _voted(
    k: int,
    n: int,
    rate: Quantity,
    interval: Quantity,
    beta: Quantity,
    detected_rate: Quantity,
    mttr: Quantity,
) -> FaultTree:
    group = channels(
        k=k, n=n, rate=rate, interval=interval, beta=beta, detected_rate=detected_rate, mttr=mttr
    )
    return FaultTree(events={"on_demand": group}, top="on_demand")


@part
def safety_1oo1(
    *,
    rate: Quantity,
    interval: Quantity,
    beta: Quantity = 0,
    detected_rate: Quantity = 0,
    mttr: Quantity = "8 h",
) -> FaultTree:
    """A safety function with one channel.

    `rate` is that of a channel's hidden dangerous failures, per unit of time, of which the share
    `beta` strike all channels at once. Failures at `detected_rate` are seen at once, and each is
    repaired in the mean time `mttr`. A perfect proof test renews all channels each `interval`,
    which is a time.

    The long-run unavailability is the mean probability of failure on demand, PFDavg. With x =
    rate·interval and hidden failures alone, it is near x/2.

    >>> from hiersens import unavailability, library, solve
    >>> unit = library.safety_1oo1(rate="2000 FIT", interval="1 yr")
    >>> print(f"{solve(unavailability(unit)).value:.4g}")
    0.008709
    """
    return _voted(1, 1, rate, interval, beta, detected_rate, mttr)


@part
def safety_1oo2(
    *,
    rate: Quantity,
    interval: Quantity,
    beta: Quantity = 0,
    detected_rate: Quantity = 0,
    mttr: Quantity = "8 h",
) -> FaultTree:
    """A safety function with two channels, of which one is enough.

    `rate` is that of a channel's hidden dangerous failures, per unit of time, of which the share
    `beta` strike all channels at once. Failures at `detected_rate` are seen at once, and each is
    repaired in the mean time `mttr`. A perfect proof test renews all channels each `interval`,
    which is a time.

    The long-run unavailability is the mean probability of failure on demand, PFDavg. With x =
    rate·interval and hidden failures alone, it is near ((1 - beta)·x)²/3 + beta·x/2.

    >>> from hiersens import unavailability, library, solve
    >>> unit = library.safety_1oo2(rate="2000 FIT", interval="1 yr", beta="5%")
    >>> print(f"{solve(unavailability(unit)).value:.4g}")
    0.000529
    """
    return _voted(1, 2, rate, interval, beta, detected_rate, mttr)


@part
def safety_2oo3(
    *,
    rate: Quantity,
    interval: Quantity,
    beta: Quantity = 0,
    detected_rate: Quantity = 0,
    mttr: Quantity = "8 h",
) -> FaultTree:
    """A safety function with three channels, of which two must work.

    `rate` is that of a channel's hidden dangerous failures, per unit of time, of which the share
    `beta` strike all channels at once. Failures at `detected_rate` are seen at once, and each is
    repaired in the mean time `mttr`. A perfect proof test renews all channels each `interval`,
    which is a time.

    The long-run unavailability is the mean probability of failure on demand, PFDavg. With x =
    rate·interval and hidden failures alone, it is near ((1 - beta)·x)² + beta·x/2.

    >>> from hiersens import unavailability, library, solve
    >>> unit = library.safety_2oo3(rate="2000 FIT", interval="1 yr", beta="5%")
    >>> print(f"{solve(unavailability(unit)).value:.4g}")
    0.000709
    """
    return _voted(2, 3, rate, interval, beta, detected_rate, mttr)
