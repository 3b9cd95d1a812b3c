"""The keys of a queueing network."""

from hiersens.formats.model_file.items import FileItem
from hiersens.formats.model_file.keys.values import (
    Readers,
    expressions,
    one_or_each,
    read_keys,
    records,
)
from hiersens.models.kinds.queues import JobClass, Station

STATION: Readers = {
    **dict.fromkeys(("service", "servers"), FileItem.expression),
    "discipline": FileItem.text,
}


def _stations(item: FileItem) -> dict[str, Station]:
    return {
        name: Station(service=body.expression(), location=at)
        if isinstance(body.value, str)
        else Station(**read_keys(body, STATION, f"the station '{name}'"), location=at)
        for name, at, body in item.entries()
    }


_JOBS: Readers = {
    **dict.fromkeys(("jobs", "think"), FileItem.expression),
    "arrivals": one_or_each,
    **dict.fromkeys(("visits", "routing"), expressions),
}


JOB_CLASS: Readers = {**_JOBS, "service": expressions}
QUEUES: Readers = {
    "stations": _stations,
    **_JOBS,
    "classes": records(JobClass, "class", JOB_CLASS),
}
