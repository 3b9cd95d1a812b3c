"""Ready components. A model file can use each by its name.

Call a part with its inputs by keyword. An input is a number, a text with a unit such as "8 h", or a
Parameter. Times are exponential unless a part says otherwise.

The parts are in `redundancy`, `recovery`, `safety`, `safety_groups`, `storage`, `queues` and
`servers`. `limits` checks their inputs.
"""

from hiersens.library.queues import mmck
from hiersens.library.recovery import detected_unit, escalating_recovery, rejuvenation
from hiersens.library.redundancy import (
    cold_standby,
    hot_standby,
    imperfect_coverage,
    k_of_n,
    warm_standby,
)
from hiersens.library.safety import periodically_tested, safety_1oo1, safety_1oo2, safety_2oo3
from hiersens.library.safety_groups import safety_group
from hiersens.library.servers import duplex_parts, hypervisor, part_bank, vm_pair
from hiersens.library.storage import mirrored_storage, raid1, raid5, raid6

__all__ = [
    "cold_standby",
    "detected_unit",
    "duplex_parts",
    "escalating_recovery",
    "hot_standby",
    "hypervisor",
    "imperfect_coverage",
    "k_of_n",
    "mirrored_storage",
    "mmck",
    "part_bank",
    "periodically_tested",
    "raid1",
    "raid5",
    "raid6",
    "rejuvenation",
    "safety_1oo1",
    "safety_1oo2",
    "safety_2oo3",
    "safety_group",
    "vm_pair",
    "warm_standby",
]
