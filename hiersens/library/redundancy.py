"""Markov chains of redundant units: k out of n, standby pairs and imperfect coverage."""

from hiersens.library.limits import part, whole
from hiersens.models.base import Quantity
from hiersens.models.kinds.chains import CTMC, Rule


@part
def k_of_n(
    *, k: Quantity, n: Quantity, mttf: Quantity, mttr: Quantity, crews: Quantity = 1
) -> CTMC:
    """`k` of `n` equal units are needed. Each of the `crews` repairs one at a time.

    `mttf` and `mttr` are one unit's mean times to fail and to be repaired. With i units down,
    another fails at the rate (n - i)/mttf, even while the system is down, and one returns at min(i,
    crews)/mttr. The rewards are the numbers of `working` units and of `busy_crews`.

    >>> from hiersens import unavailability, library, solve
    >>> unit = library.k_of_n(k=2, n=3, mttf="1000 h", mttr="10 h")
    >>> print(f"{solve(unavailability(unit)).value:.4g}")
    0.000588
    """
    return CTMC(
        variables={"failed": 0},
        rules={
            "fail": Rule(
                when=f"failed < {n}", rate=f"({n} - failed) / {mttf}", then={"failed": "failed + 1"}
            ),
            "repair": Rule(
                when="failed > 0",
                rate=f"min(failed, {crews}) / {mttr}",
                then={"failed": "failed - 1"},
            ),
        },
        down=f"failed > {n} - {k}",
        rewards={"working": f"{n} - failed", "busy_crews": f"min(failed, {crews})"},
        limits=[f"{k} <= {n}", whole(n)],
    )


def _standby(
    mttf: Quantity,
    mttr: Quantity,
    switchover: Quantity,
    dormancy: Quantity,
    coverage: Quantity,
    manual: Quantity,
) -> CTMC:
    return CTMC(
        transitions={
            "both -> switching": f"{coverage} / {mttf}",
            "both -> stuck": f"(1 - {coverage}) / {mttf}",
            "both -> one": f"{dormancy} / {mttf}",
            "switching -> one": f"1 / {switchover}",
            "stuck -> one": f"1 / {manual}",
            "one -> both": f"1 / {mttr}",
            "one -> none": f"1 / {mttf}",
            "none -> one": f"1 / {mttr}",
        },
        up=["both", "one"],
    )


@part
def warm_standby(
    *,
    mttf: Quantity,
    mttr: Quantity,
    switchover: Quantity,
    dormancy: Quantity,
    coverage: Quantity = 1,
    manual: Quantity = "1 h",
) -> CTMC:
    """A unit and a spare that fails more slowly while it waits. Switching takes time.

    `mttf` is the mean time to failure of the unit in use, and `mttr` that of a repair; there is one
    repairer. The idle spare fails at `dormancy` times the rate. The switch-over works with
    probability `coverage` and then takes the mean time `switchover`; otherwise it takes the mean
    time `manual`. The pair is down, and nothing fails, during either.

    >>> from hiersens import unavailability, library, solve
    >>> unit = library.warm_standby(mttf=1000, mttr=10, switchover="1 min", dormancy=0.2)
    >>> print(f"{solve(unavailability(unit)).value:.4g}")
    0.000135
    """
    return _standby(mttf, mttr, switchover, dormancy, coverage, manual)


@part
def hot_standby(
    *,
    mttf: Quantity,
    mttr: Quantity,
    switchover: Quantity,
    dormancy: Quantity = 1,
    coverage: Quantity = 1,
    manual: Quantity = "1 h",
) -> CTMC:
    """A unit and a spare that fails as often while it waits. Switching takes time.

    `mttf` is the mean time to failure of the unit in use, and `mttr` that of a repair; there is one
    repairer. The idle spare fails at `dormancy` times the rate. The switch-over works with
    probability `coverage` and then takes the mean time `switchover`; otherwise it takes the mean
    time `manual`. The pair is down, and nothing fails, during either.

    >>> from hiersens import unavailability, library, solve
    >>> unit = library.hot_standby(mttf=1000, mttr=10, switchover="1 min")
    >>> print(f"{solve(unavailability(unit)).value:.4g}")
    0.0002124
    """
    return _standby(mttf, mttr, switchover, dormancy, coverage, manual)


@part
def cold_standby(
    *,
    mttf: Quantity,
    mttr: Quantity,
    switchover: Quantity,
    dormancy: Quantity = 0,
    coverage: Quantity = 1,
    manual: Quantity = "1 h",
) -> CTMC:
    """A unit and a spare that cannot fail while it waits. Switching takes time.

    `mttf` is the mean time to failure of the unit in use, and `mttr` that of a repair; there is one
    repairer. The idle spare fails at `dormancy` times the rate. The switch-over works with
    probability `coverage` and then takes the mean time `switchover`; otherwise it takes the mean
    time `manual`. The pair is down, and nothing fails, during either.

    >>> from hiersens import unavailability, library, solve
    >>> unit = library.cold_standby(mttf=1000, mttr=10, switchover="1 min")
    >>> print(f"{solve(unavailability(unit)).value:.4g}")
    0.0001155
    """
    return _standby(mttf, mttr, switchover, dormancy, coverage, manual)


@part
def imperfect_coverage(
    *, mttf: Quantity, mttr: Quantity, coverage: Quantity, recovery: Quantity, n: Quantity = 2
) -> CTMC:
    """`n` units in parallel, where a failure that is not covered stops them all for a while.

    `mttf` and `mttr` are one unit's mean times to fail and to be repaired; there is one repairer. A
    failure is covered with probability `coverage`. Otherwise the system is down for the mean time
    `recovery`, and nothing else happens meanwhile.

    >>> from hiersens import unavailability, library, solve
    >>> unit = library.imperfect_coverage(mttf=1000, mttr=10, coverage="95%", recovery="30 min")
    >>> print(f"{solve(unavailability(unit)).value:.4g}")
    0.000245
    """
    running, fails = f"not stopped and failed < {n} - 1", {"failed": "failed + 1"}
    return CTMC(
        variables={"failed": 0, "stopped": 0},
        rules={
            "covered": Rule(when=running, rate=f"({n} - failed) * {coverage} / {mttf}", then=fails),
            "uncovered": Rule(
                when=running,
                rate=f"({n} - failed) * (1 - {coverage}) / {mttf}",
                then={**fails, "stopped": 1},
            ),
            "last": Rule(
                when=f"not stopped and failed == {n} - 1", rate=f"1 / {mttf}", then={"failed": n}
            ),
            "recover": Rule(when="stopped", rate=f"1 / {recovery}", then={"stopped": 0}),
            "repair": Rule(
                when="not stopped and failed > 0", rate=f"1 / {mttr}", then={"failed": "failed - 1"}
            ),
        },
        down=f"stopped or failed == {n}",
        limits=[whole(n)],
    )
