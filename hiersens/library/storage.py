"""Markov chains of disk arrays: RAID 1, 5 and 6, and a mirror that waits for a repairer."""

from hiersens.library.limits import part
from hiersens.models.base import Quantity
from hiersens.models.kinds.chains import CTMC


def _raid(
    parity: int,
    disks: Quantity,
    mttf: Quantity,
    rebuild: Quantity,
    restore: Quantity,
    read_error: Quantity,
) -> CTMC:
    states = ["whole", "one_out", "two_out"][: parity + 1]
    transitions = {}
    for out, (state, worse) in enumerate(zip(states, [*states[1:], "lost"], strict=True)):
        transitions[state, worse] = f"({disks} - {out}) / {mttf}" if out else f"{disks} / {mttf}"
        if out:
            works = f"(1 - {read_error})" if out == parity else "1"
            transitions[state, states[out - 1]] = f"{works} / {rebuild}"
    transitions[states[-1], "lost"] += f" + {read_error} / {rebuild}"
    transitions["lost", "whole"] = f"1 / {restore}"
    return CTMC(transitions=transitions, down=["lost"], limits=[f"{parity + 1} <= {disks}"])


@part
def raid1(
    *,
    disks: Quantity = 2,
    mttf: Quantity,
    rebuild: Quantity,
    restore: Quantity,
    read_error: Quantity = 0,
) -> CTMC:
    """A mirrored pair of disks, which survives the failure of one.

    With more `disks` it still survives only one. A mirror of three is `raid6` with three disks.

    `mttf` is one disk's mean time to failure. Disks are rebuilt one at a time, in the mean time
    `rebuild`. A rebuild with no redundancy left loses the array with probability `read_error`. A
    lost array is down for the mean time `restore`, and the measure `mttf` is the mean time to data
    loss. Without read errors that is near mttf²/(2·rebuild).

    >>> from hiersens import mttf, library, solve
    >>> unit = library.raid1(mttf="10 yr", rebuild="1 d", restore="2 d")
    >>> print(f"{solve(mttf(unit)).value:.4g}")
    1.6e+08
    """
    return _raid(1, disks, mttf, rebuild, restore, read_error)


@part
def raid5(
    *,
    disks: Quantity,
    mttf: Quantity,
    rebuild: Quantity,
    restore: Quantity,
    read_error: Quantity = 0,
) -> CTMC:
    """An array of `disks` disks that survives the failure of one.

    `mttf` is one disk's mean time to failure. Disks are rebuilt one at a time, in the mean time
    `rebuild`. A rebuild with no redundancy left loses the array with probability `read_error`. A
    lost array is down for the mean time `restore`, and the measure `mttf` is the mean time to data
    loss. Without read errors that is near mttf²/(n·(n - 1)·rebuild), for n disks.

    >>> from hiersens import mttf, library, solve
    >>> unit = library.raid5(disks=4, mttf="10 yr", rebuild="1 d", restore="2 d")
    >>> print(f"{solve(mttf(unit)).value:.4g}")
    2.67e+07
    """
    return _raid(1, disks, mttf, rebuild, restore, read_error)


@part
def raid6(
    *,
    disks: Quantity,
    mttf: Quantity,
    rebuild: Quantity,
    restore: Quantity,
    read_error: Quantity = 0,
) -> CTMC:
    """An array of `disks` disks that survives the failure of two.

    `mttf` is one disk's mean time to failure. Disks are rebuilt one at a time, in the mean time
    `rebuild`. A rebuild with no redundancy left loses the array with probability `read_error`. A
    lost array is down for the mean time `restore`, and the measure `mttf` is the mean time to data
    loss. Without read errors that is near mttf³/(n·(n - 1)·(n - 2)·rebuild²), for n disks.

    >>> from hiersens import mttf, library, solve
    >>> unit = library.raid6(disks=8, mttf="10 yr", rebuild="1 d", restore="2 d")
    >>> print(f"{solve(mttf(unit)).value:.4g}")
    3.487e+09
    """
    return _raid(2, disks, mttf, rebuild, restore, read_error)


@part
def mirrored_storage(
    *, mttf: Quantity, summon: Quantity, mttr: Quantity, copy: Quantity, mttr2: Quantity
) -> CTMC:
    """A mirrored pair that waits for a repairer, and is copied after the repair.

    All inputs are mean times. `mttf` is to one disk's failure, `summon` for the repairer to come,
    `mttr` to replace the disk, and `copy` to mirror it again. If the other disk fails meanwhile,
    the pair is down until both are restored, in `mttr2`.

    >>> from hiersens import unavailability, library, solve
    >>> unit = library.mirrored_storage(
    ...     mttf="10 yr", summon="30 min", mttr="30 min", copy="20 min", mttr2="1 h"
    ... )
    >>> print(f"{solve(unavailability(unit)).value:.4g}")
    4.126e-10
    """
    return CTMC(
        transitions={
            "UP -> U1": f"2 / {mttf}",
            "U1 -> RP": f"1 / {summon}",
            "RP -> CP": f"1 / {mttr}",
            "CP -> UP": f"1 / {copy}",
            "U1 -> DN": f"1 / {mttf}",
            "RP -> DW": f"1 / {mttf}",
            "CP -> DW": f"1 / {mttf}",
            "DN -> DW": f"1 / {summon}",
            "DW -> UP": f"1 / {mttr2}",
        },
        up=["UP", "U1", "RP", "CP"],
    )
