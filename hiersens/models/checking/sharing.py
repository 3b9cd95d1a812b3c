"""Warnings about what looks like one shared event, but counts as several independent events."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from hiersens.expr.syntax import Name
from hiersens.expr.tasks import recursive, run
from hiersens.models.base import Model, is_local
from hiersens.models.catalog import Catalog, Handover, ModelWarningRecord


def split_numbers(catalog: Catalog, new: Sequence[Handover]) -> list[ModelWarningRecord]:
    """Warn of each number in `new` that the gates of two or more submodels use as an event.

    An event that is passed to several submodels is shared. A number is not: each submodel makes an
    independent event of it.
    """
    onward = defaultdict[tuple[Model | None, str], list[Handover]](list)
    sources = defaultdict[Hashable, list[Handover]](list)
    fresh = set(map(id, new))
    for each in catalog.handovers:
        if each.giver is not None and is_local(each.value) and each.value.name in each.giver.inputs:
            onward[each.giver, each.value.name].append(each)
        elif id(each) in fresh:
            is_named = each.giver is not None and isinstance(each.value, Name)
            sources[(each.giver, repr(each.value)) if is_named else id(each)].append(each)
    counts: dict[tuple[Model, str], int] = {}

    @recursive
    async def events(handovers: Sequence[Handover]) -> int:
        """Count the events that these make of one number."""
        total = 0
        for each in handovers:
            if (key := (each.model, each.input)) not in counts:
                own = each.input in catalog.declarations[each.model].inputs_in_gates()
                counts[key] = own + await events(onward.get(key, ()))
            is_copied = each.giver is not None and catalog.declarations[each.giver].copies(each.use)
            total += counts[key] * (2 if is_copied and isinstance(each.value, Name) else 1)
        return total

    async def suspect_handovers() -> list[Handover]:
        return [group[0] for group in sources.values() if await events(group) > 1]

    return [
        ModelWarningRecord(
            f"the input '{each.input}' of '{catalog.title(each.model)}' is given the number "
            f"'{each.value}', which several submodels each take for an independent event; to share "
            f"one event, bind it where it is given, as in events: {{shared: {each.value}}}, and "
            f"give {each.input}=shared; for copies, bind the input under the 'events' or 'blocks' "
            "of the submodel that has it in a gate",
            each.value.location,
        )
        for each in run(suspect_handovers())
    ]
