"""Single units whose recovery has stages: detection, restart, repair or rejuvenation."""

from hiersens.library.limits import part
from hiersens.models.base import Quantity
from hiersens.models.kinds.chains import CTMC
from hiersens.models.kinds.lifetimes import SemiMarkov
from hiersens.models.lifetimes.deterministic import deterministic
from hiersens.models.lifetimes.weibull import weibull


@part
def detected_unit(*, mttf: Quantity, detection: Quantity, travel: Quantity, mttr: Quantity) -> CTMC:
    """A unit whose failure is noticed, after which a repairer travels to it and repairs it.

    All four inputs are mean times: to the failure, to notice it, to travel, and to repair. The unit
    is down for D = detection + travel + mttr, so its unavailability is D/(mttf + D).

    >>> from hiersens import unavailability, library, solve
    >>> unit = library.detected_unit(mttf="1 yr", detection="5 min", travel="2 h", mttr="4 h")
    >>> print(f"{solve(unavailability(unit)).value:.4g}")
    0.000694
    """
    return CTMC(
        transitions={
            "up -> unnoticed": f"1 / {mttf}",
            "unnoticed -> waiting": f"1 / {detection}",
            "waiting -> in_repair": f"1 / {travel}",
            "in_repair -> up": f"1 / {mttr}",
        },
        up=["up"],
    )


@part
def escalating_recovery(
    *,
    mttf: Quantity,
    detection: Quantity,
    restart: Quantity,
    restart_works: Quantity,
    reboot: Quantity,
    reboot_works: Quantity,
    mttr: Quantity,
) -> CTMC:
    """Software that is restarted, then rebooted if that fails, and repaired if that fails too.

    `mttf` is the mean time to a failure. `detection`, `restart`, `reboot` and `mttr` are the mean
    times of the steps, each of which is tried once. `restart_works` and `reboot_works` are the
    probabilities r and b that these steps succeed. The mean down time is detection + restart + (1 -
    r)·(reboot + (1 - b)·mttr).

    >>> from hiersens import downtime, library, solve
    >>> unit = library.escalating_recovery(
    ...     mttf="1000 h", detection="30 s", restart="2 min", restart_works=0.9, reboot="10 min",
    ...     reboot_works=0.9, mttr="4 h"
    ... )
    >>> print(f"{solve(downtime(unit)).value:.4g}")
    51.68
    """
    return CTMC(
        transitions={
            "up -> unnoticed": f"1 / {mttf}",
            "unnoticed -> restarting": f"1 / {detection}",
            "restarting -> up": f"{restart_works} / {restart}",
            "restarting -> rebooting": f"(1 - {restart_works}) / {restart}",
            "rebooting -> up": f"{reboot_works} / {reboot}",
            "rebooting -> in_repair": f"(1 - {reboot_works}) / {reboot}",
            "in_repair -> up": f"1 / {mttr}",
        },
        up=["up"],
    )


@part
def rejuvenation(
    *, shape: Quantity, scale: Quantity, interval: Quantity, restart: Quantity, mttr: Quantity
) -> SemiMarkov:
    """Software that ages by a Weibull distribution, and is restarted after running for `interval`.

    It runs for a time t without a crash with probability exp(-(t/scale)^shape). `scale` and
    `interval` are times. `restart` is the mean time of a planned restart, and `mttr` that of the
    repair after a crash. Either makes the software new.

    >>> from hiersens import unavailability, library, solve
    >>> unit = library.rejuvenation(
    ...     shape=2.5, scale="1000 h", interval="300 h", restart="6 min", mttr="4 h"
    ... )
    >>> print(f"{solve(unavailability(unit)).value:.4g}")
    0.0009712
    """
    return SemiMarkov(
        transitions={
            "up -> crashed": weibull(shape=shape, scale=scale),
            "up -> restarting": deterministic(time=interval),
            "crashed -> up": f"1 / {mttr}",
            "restarting -> up": f"1 / {restart}",
        },
        up=["up"],
    )
