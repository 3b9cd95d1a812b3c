"""Generates the Markov chain of a dynamic part whose events are all Markov chains.

Its states are put into *classes*, by which of the part's outputs are failed in them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.process import ChainProcess
from hiersens.components.trees.dynamic.non_repairable import NonRepairableGates
from hiersens.components.trees.dynamic.part import DynamicPart, forced_in_a_loop
from hiersens.components.trees.dynamic.repairs import RepairedGates
from hiersens.components.trees.joint_chain import joint_states
from hiersens.errors import LimitError, listed
from hiersens.hierarchy.component import Context
from hiersens.options import option


class PartChain(NamedTuple):
    """The chain of a dynamic part. State s is of the class class_of[s].

    Row c of `patterns` flags the outputs that are failed in class c. The first state is of the last
    class.
    """

    process: ChainProcess
    patterns: Array
    class_of: Indices

    @property
    def down(self) -> Array:
        return np.asarray(self.patterns.any(axis=1))[self.class_of]


async def chain_of(context: Context, part: DynamicPart, max_states: int) -> PartChain:
    if part.recovers and (event := forced_in_a_loop(part)):
        problem = "is in a loop of dependencies with repair, under a gate that looks at the order"
        raise part.refusal(event, f"{problem}; write this part as a chain with rules")
    processes = {e.path: e.chain.process for e in part.events.values() if e.chain}
    couple = partial(RepairedGates if part.recovers else NonRepairableGates, context.graph, part)
    try:
        process, gates, flags = await joint_states(
            context, processes, couple, part.title, max_states, foresee=True
        )
    except LimitError:
        events = listed([f"'{path}'" for path in processes])
        raise LimitError(
            f"the dynamic part '{part.title}' has more than {max_states:,} states, as it ties "
            f"together {len(processes)} events ({events}); estimate it with simulate, or "
            f"raise {option('max_states')}",
            part.location,
        ) from None
    failed = np.array([flags(register) for register in gates.outputs()]).T
    # Rows are compared with that of the first state, so that its class sorts last.
    _, first, class_of = np.unique(
        np.packbits(failed == failed[0], axis=1), axis=0, return_index=True, return_inverse=True
    )
    return PartChain(process, failed[first], class_of.ravel())
