"""A voted group of channels in a safety function, as a chain with a calendar of tests.

A hidden failure has a *depth*: the first of the partial test, the proof test and the renewal that
finds it. A channel can go on to fail more deeply, since the ways to fail are independent.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from hiersens.errors import LimitError, ModelError
from hiersens.library.limits import part
from hiersens.models.base import Quantity
from hiersens.models.kinds.chains import CTMC, Rule, Schedule
from hiersens.models.measures import ANNOUNCED, SIMPLIFIED_PFD, SIMPLIFIED_PFH, SPURIOUS_TRIPS

_MOST_CHANNELS, _MOST_STAGGERED = 50, 8
_WORKING, _DETECTED, _TRIPPED, _IN_REPAIR = "working", "detected", "tripped", "mending"
# A repair that takes no time has an infinite rate.
_MTTR_COUNTS, _MRT_COUNTS = "1 / mttr < inf", "1 / mrt < inf"
_PARTIAL = "if(partial_interval < inf, partial_coverage, 0)"
_PROOF = "if(lifetime < inf, proof_coverage, 1)"


class _ChannelTest(NamedTuple):
    """A test, which finds the hidden failures of the depth `state` and all shallower ones.

    `share` is the fraction of hidden failures that have this depth.
    """

    name: str
    state: str
    share: str
    interval: str
    is_done: str = "1"

    @property
    def every(self) -> str:
        return self.interval if self.is_done == "1" else f"if({self.is_done}, {self.interval}, 1)"


_TESTS = (
    _ChannelTest("partial_test", "shallow", _PARTIAL, "partial_interval", "partial_interval < inf"),
    _ChannelTest("proof_test", "hidden", f"({_PROOF} - {_PARTIAL})", "interval"),
    _ChannelTest("renewal", "deep", f"(1 - {_PROOF})", "lifetime", "lifetime < inf"),
)
_HIDDEN = tuple(test.state for test in _TESTS)
_STATES = (_WORKING, *_HIDDEN, _DETECTED, _TRIPPED, _IN_REPAIR)


class _Channels(ABC):
    """Channels that are tested together, and the variables that hold their states."""

    suffix = ""  # Of the names of their rules.

    @abstractmethod
    def variables(self) -> dict[str, int]: ...

    @abstractmethod
    def count(self, states: Sequence[str]) -> str: ...

    @abstractmethod
    def move_one(self, source: str, target: str) -> dict[str, str]: ...

    @abstractmethod
    def move_all(self, sources: Mapping[str, str], target: str) -> dict[str, str]:
        """Return the updates that move to `target` all channels in the states `sources`.

        `sources` maps each state to the condition under which its channels move.
        """


class _CountedChannels(_Channels):
    """Interchangeable channels, with a variable for each state that counts those in it."""

    def __init__(self, size: int) -> None:
        self._size = size

    def variables(self) -> dict[str, int]:
        return dict.fromkeys(_STATES, 0) | {_WORKING: self._size}

    def count(self, states: Sequence[str]) -> str:
        return f"({' + '.join(states)})"

    def move_one(self, source: str, target: str) -> dict[str, str]:
        return {source: f"{source} - 1", target: f"{target} + 1"}

    def move_all(self, sources: Mapping[str, str], target: str) -> dict[str, str]:
        moved = {s: s if holds == "1" else f"if({holds}, {s}, 0)" for s, holds in sources.items()}
        left = {s: "0" if amount == s else f"{s} - {amount}" for s, amount in moved.items()}
        return left | {target: " + ".join([target, *moved.values()])}


class _SingleChannel(_Channels):
    """One channel, whose variable is the index of its state in `_STATES`."""

    def __init__(self, number: int) -> None:
        self.suffix, self._name = f"_{number}", f"channel_{number}"

    def variables(self) -> dict[str, int]:
        return {self._name: 0}

    def count(self, states: Sequence[str]) -> str:
        return f"({' or '.join(f'{self._name} == {_STATES.index(s)}' for s in states)})"

    def move_one(self, source: str, target: str) -> dict[str, str]:
        return {self._name: str(_STATES.index(target))}

    def move_all(self, sources: Mapping[str, str], target: str) -> dict[str, str]:
        moves = " or ".join(f"{self.count([s])} and {holds}" for s, holds in sources.items())
        return {self._name: f"if({moves}, {_STATES.index(target)}, {self._name})"}


class _VotedGroup:
    """Builds the variables, rules and test schedules of a k-out-of-n group.

    With staggered tests and `repair_all`, a common-cause failure is an event of its own: the
    variable `common` is its depth, and while that is above 0 no channel works.
    """

    def __init__(self, k: int, n: int, staggered: bool, repair_all: bool) -> None:
        self.k, self.n, self.has_event = k, n, staggered and repair_all
        self.banks = (
            [_SingleChannel(i + 1) for i in range(n)] if staggered else [_CountedChannels(n)]
        )
        self.no_common_failure = "(common == 0) * " if self.has_event else ""
        self.working, self.tripped = (
            self.no_common_failure + self.count([_WORKING]),
            self.count([_TRIPPED]),
        )

    def variables(self) -> dict[str, int]:
        own = {name: first for bank in self.banks for name, first in bank.variables().items()}
        return own | ({"common": 0} if self.has_event else {})

    def count(self, states: Sequence[str]) -> str:
        counts = [bank.count(states) for bank in self.banks]
        return counts[0] if len(counts) == 1 else f"({' + '.join(counts)})"

    def _move_all(self, sources: Sequence[str], target: str) -> dict[str, str]:
        moves = (bank.move_all(dict.fromkeys(sources, "1"), target) for bank in self.banks)
        return {name: value for own in moves for name, value in own.items()}

    def rules(self) -> Iterator[tuple[str, Rule]]:
        """Each rate starts with the factors that may be a plain 0, which leaves its states out."""
        for depth, test in enumerate(_TESTS):
            exposed, rate = (_WORKING, *_HIDDEN[:depth]), f"{test.share} * hidden_rate"
            for bank in self.banks:
                for state in exposed:
                    yield (
                        f"{state}_to_{test.state}{bank.suffix}",
                        Rule(
                            when=test.is_done,
                            rate=f"{bank.count([state])} * {rate} * (1 - beta)",
                            then=bank.move_one(state, test.state),
                        ),
                    )
            can = f"(common <= {depth})" if self.has_event else f"({self.count(exposed)} > 0)"
            then = {"common": f"{depth + 1}"}
            yield (
                f"all_to_{test.state}",
                Rule(
                    when=test.is_done,
                    rate=f"{can} * {rate} * beta",
                    then=then if self.has_event else self._move_all(exposed, test.state),
                ),
            )
        yield from self._revealed_failures(_DETECTED, "detected_rate", "beta_detected")
        yield from self._revealed_failures(_TRIPPED, "safe_rate", "beta_safe")
        for bank in self.banks:
            for state, time in ((_DETECTED, "mttr"), (_TRIPPED, "mttr"), (_IN_REPAIR, "mrt")):
                count, then = bank.count([state]), bank.move_one(state, _WORKING)
                rule = Rule(when=count, rate=f"{count} * (1 / {time})", then=then)
                yield f"{state}_to_working{bank.suffix}", rule

    def _revealed_failures(self, state: str, rate: str, beta: str) -> Iterator[tuple[str, Rule]]:
        """Yield the rules of failures that are revealed at once: detected ones, or safe ones."""
        for bank in self.banks:
            alone = f"{self.no_common_failure}{bank.count([_WORKING])} * {rate} * (1 - {beta})"
            rule = Rule(when=_MTTR_COUNTS, rate=alone, then=bank.move_one(_WORKING, state))
            yield f"working_to_{state}{bank.suffix}", rule
        together = f"({self.working} > 0) * {rate} * {beta}"
        then = self._move_all([_WORKING], state)
        yield f"all_to_{state}", Rule(when=_MTTR_COUNTS, rate=together, then=then)

    def schedules(self) -> Iterator[tuple[str, Schedule]]:
        """Tests are spread evenly over their interval. A renewal takes all channels at once."""
        for depth, test in enumerate(_TESTS, 1):
            together = test.name == "renewal"
            turns = [self.banks] if together else [[bank] for bank in self.banks]
            for turn, tested in enumerate(turns, 1):
                first = f"{test.every} * {turn} / {len(turns)}" if turn < len(turns) else None
                waiting, at_once = (self._found(tested, depth, s) for s in (_IN_REPAIR, _WORKING))
                sides = {x: (waiting.get(x, x), at_once.get(x, x)) for x in waiting | at_once}
                then = {
                    name: a if a == b else f"if({_MRT_COUNTS}, {a}, {b})"
                    for name, (a, b) in sides.items()
                }
                yield (
                    test.name + ("" if together else tested[0].suffix),
                    Schedule(every=test.every, first=first, when=test.is_done, then=then),
                )

    def _found(self, tested: Sequence[_Channels], depth: int, target: str) -> dict[str, str]:
        """Return what a test does, if what it finds goes to `target`."""
        then = {"common": f"if(common > {depth}, common, 0)"} if self.has_event else {}
        for bank in self.banks:
            sources = dict.fromkeys(_HIDDEN[:depth], "1") if bank in tested else {}
            if self.has_event and target != _WORKING:
                sources[_WORKING] = f"(common > 0 and common <= {depth})"
            then |= bank.move_all(sources, target) if sources else {}
        return then

    def spurious_trips(self) -> str:
        """The rate at which a safe failure completes the vote."""
        k, working, tripped = self.k, self.working, self.tripped
        return (
            f"({tripped} == {k - 1}) * {working} * safe_rate * (1 - beta_safe)"
            f" + ({tripped} < {k} and {tripped} + {working} >= {k}) * safe_rate * beta_safe"
        )


def _simplified(k: int, n: int) -> dict[str, str]:
    """Return the formulas of IEC 61508-6, Annex B, carried over to any k of n."""
    exposure = " + ".join(f"{test.share} * {test.every}" for test in _TESTS)

    def down(i: int) -> str:
        """λD·t(i), where t(2), t(3) and t(4) are the standard's tCE, tGE and tG2E."""
        return f"(hidden_rate * (({exposure}) / {i} + mrt) + detected_rate * mttr)"

    if k == n:
        return {SIMPLIFIED_PFD: f"{n} * {down(2)}", SIMPLIFIED_PFH: f"{n} * hidden_rate"}
    total = "(hidden_rate + detected_rate)"
    alone = "((1 - beta) * hidden_rate + (1 - beta_detected) * detected_rate)"
    share = f"if({total} > 0, {alone} / {total}, 0)"
    factors = [str(math.perm(n, n - k + 1)), *(f"{share} * {down(i)}" for i in range(2, n - k + 3))]
    return {
        SIMPLIFIED_PFD: f"{' * '.join(factors)} + beta_detected * detected_rate * mttr"
        f" + beta * hidden_rate * (({exposure}) / 2 + mrt)",
        SIMPLIFIED_PFH: f"({' * '.join(factors[:-1])} * (1 - beta) + beta) * hidden_rate",
    }


@part
def safety_group(
    *,
    k: int = 1,
    n: int = 1,
    hidden_rate: Quantity,
    interval: Quantity,
    detected_rate: Quantity = 0,
    safe_rate: Quantity = 0,
    beta: Quantity = 0,
    beta_detected: Quantity = 0,
    beta_safe: Quantity = 0,
    mttr: Quantity = "8 h",
    mrt: Quantity = "8 h",
    partial_interval: Quantity = "inf",
    partial_coverage: Quantity = 0,
    proof_coverage: Quantity = 1,
    lifetime: Quantity = "inf",
    staggered: bool = False,
    repair_all: bool = False,
) -> CTMC:
    """A group of `n` equal channels in a safety function, of which `k` must work on demand.

    A channel fails dangerously at `hidden_rate` (λDU), unseen until a proof test each `interval`,
    and at `detected_rate` (λDD), seen at once. At `safe_rate` (λS) it votes for a trip with no
    demand. The shares `beta`, `beta_detected` and `beta_safe` of these strike all channels at once.
    What is seen at once is repaired in the mean time `mttr`, and what a test finds in `mrt`. Each
    channel is repaired on its own. Either time may be 0, and a test itself takes none.

    A partial test each `partial_interval` finds the share `partial_coverage` of hidden failures.
    The proof test finds the share `proof_coverage`, which includes those. The rest stay until the
    channels are renewed, each `lifetime`.

    If `staggered`, the channels' tests are spread evenly over their interval. Each test then
    repairs its own channel, unless with `repair_all` a common failure is repaired in all.

    Its `unavailability` is PFDavg, near hidden_rate·interval/2 for one channel. `sil` gives that,
    the PFH, the spurious trip rate and the simplified formulas together.

    >>> from hiersens import unavailability, library, solve
    >>> pair = library.safety_group(k=1, n=2, hidden_rate=5e-6, beta="10%", interval="1 yr")
    >>> print(f"{solve(unavailability(pair)).value:.4g}")
    0.00269
    """
    if not 1 <= k <= n:
        raise ModelError(f"a safety_group cannot need {k} of {n} channels; give k from 1 to n")
    if n > (most := _MOST_STAGGERED if staggered else _MOST_CHANNELS):
        raise LimitError(f"this safety_group can have at most {most} channels; lower n, from {n}")
    group = _VotedGroup(k, n, staggered and n > 1, repair_all)
    rules = dict(group.rules())
    return CTMC(
        variables=group.variables(),
        rules=rules,
        repairs=[name for name in rules if f"_to_{_WORKING}" in name],
        scheduled=dict(group.schedules()),
        down=f"{group.working} + {group.tripped} < {k}",
        rewards={
            ANNOUNCED: f"{group.count([_DETECTED, _IN_REPAIR])} > {n - k}",
            SPURIOUS_TRIPS: group.spurious_trips(),
            **_simplified(k, n),
        },
        limits=[
            "partial_coverage <= proof_coverage",
            "partial_coverage == 0 or partial_interval < inf",
            "proof_coverage == 1 or lifetime < inf",
        ],
    )
