"""The truncated joint chain of an assembly, which is a set of independent members.

A state is the list of its *items*: the states, other than its usual one, that some copy of a member
is in. Which copy does not matter, so copies are counted. A state is kept if the flow through it
can reach a threshold. That flow is known beforehand, since the members are independent.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hiersens import progress
from hiersens.arrays import Array, Indices
from hiersens.markov.chain import Chain
from hiersens.markov.products.parts import Assembly, ProductPart

_AT_ONCE = 2_000_000  # Transitions.


class TruncationLimits(NamedTuple):
    """How an assembly is cut down. `most` bounds its states, and a twentieth of its transitions."""

    threshold: float
    horizon: float
    most: int


class TooLarge(Exception):
    def __init__(self, assembly: Assembly) -> None:
        super().__init__()
        self.assembly = assembly


class _ItemLevel(NamedTuple):
    """States with equally many items. Each row of `items` rises."""

    items: Indices
    weights: Array

    def where(self, kept: Array | slice) -> "_ItemLevel":
        return _ItemLevel(self.items[kept], self.weights[kept])


def _ranges(first: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """List the numbers of each range, and beside them the range that each belongs to."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owner)) + (first - np.cumsum(counts) + counts)[owner], owner


class _ItemTable:
    """The states of all members: the unusual ones by falling weight, and then the usual."""

    def __init__(self, parts: Sequence[ProductPart], counts: Sequence[int], rates: Array) -> None:
        sizes = [part.chain.size for part in parts]
        offsets, self.counts = np.cumsum([0, *sizes]), np.array(counts)
        member = np.repeat(np.arange(len(parts)), sizes)
        weights = np.concatenate([part.weights / part.weights[part.usual] for part in parts])
        usual = offsets[:-1] + [part.usual for part in parts]
        order = np.argsort(-weights * self.counts[member], kind="stable")
        order = np.r_[order[~np.isin(order, usual)], usual]
        place, self.unusual = np.argsort(order), len(order) - len(parts)
        self.member, self.weights = member[order], weights[order]
        self.lost = np.concatenate([part.lost for part in parts])[order]
        chains = list(zip(offsets, (part.chain for part in parts), strict=False))
        source = place[np.concatenate([offset + chain.source for offset, chain in chains])]
        by_source = np.argsort(source, kind="stable")
        self.degree = np.bincount(source, minlength=len(order))
        self.first = np.cumsum(self.degree) - self.degree
        self.target = place[np.concatenate([o + chain.target for o, chain in chains])][by_source]
        self.coefficient = np.concatenate([chain.coefficient for _, chain in chains])[by_source]
        self.rate_index = np.concatenate([chain.rate_index for _, chain in chains])[by_source]
        self.flows = self.coefficient * rates[self.rate_index]
        self.leaving = np.bincount(source[by_source], self.flows, len(order)) + self.lost
        # Sums of random numbers tell states apart: one to find a state, and one to confirm it.
        self.salts = np.random.default_rng(0).integers(2**62, size=(2, len(order)))
        self.salts[:, self.unusual :] = 0
        columns = np.cumsum([0, *(part.flags.shape[1] for part in parts)])
        self.flags = np.zeros((len(order), columns[-1]), np.int8)
        self.initial = np.zeros(len(order))
        self.powers = np.zeros((len(order), parts[0].powers.shape[1]))
        for part, offset, column in zip(parts, offsets, columns, strict=False):
            states = place[offset : offset + part.chain.size]
            starts = place[offset + part.chain.start]
            self.flags[states, column : column + part.flags.shape[1]] = part.flags
            self.initial[starts], self.powers[starts] = part.initial, part.powers
        self.flag_salts = self.flags @ np.random.default_rng(1).integers(2**62, size=columns[-1])

    def usual_copies(self, items: Indices) -> Indices:
        """Count, by state and member, the copies that are in their usual state."""
        width, rows = len(self.counts), np.arange(len(items))[:, None]
        used = np.bincount(
            (rows * width + self.member[items]).ravel(), minlength=len(items) * width
        )
        copies: Indices = self.counts - used.reshape(-1, width)
        return copies

    def summed(self, table: Array, items: Indices) -> Array:
        """Sum, by state, the rows of `table` over all copies."""
        usual = table[self.unusual :]
        total = np.tile(np.tensordot(self.counts, usual, 1), (len(items), *[1] * (table.ndim - 1)))
        for column in items.T:
            total += table[column] - usual[self.member[column]]
        return total


class Composition:
    """With `stop`, the states in which the assembly's flag is raised become one, the last.

    With `stays_stopped`, a state that stops still does so with more items.
    """

    def __init__(
        self,
        assembly: Assembly,
        parts: Sequence[ProductPart],
        rates: Array,
        cut: TruncationLimits,
        stop: bool = False,
        stays_stopped: bool = False,
    ) -> None:
        self._assembly, self._parts, self._cut, self._stop = assembly, parts, cut, stop
        self._items = _ItemTable(parts, assembly.counts, rates)
        self._block = 1 + _AT_ONCE // int(
            self._items.flags.shape[1] + self._items.degree[self._items.unusual :].sum() + 10
        )
        self._has_one_start = all(len(part.initial) == 1 for part in parts)
        self._levels = self._enumerated(prunes=stop and stays_stopped and self._has_one_start)

    def _blocks(self, level: _ItemLevel) -> Iterator[_ItemLevel]:
        for start in range(0, len(level.weights), self._block):
            yield level.where(slice(start, start + self._block))

    def _raised(self, level: _ItemLevel) -> Array:
        items, decide = self._items, self._assembly.decide
        found = [decide(items.summed(items.flags, block.items)) for block in self._blocks(level)]
        return np.concatenate([np.zeros(0, bool), *found])

    def _enumerated(self, prunes: bool) -> list[_ItemLevel]:
        """Add an item at a time, as long as even the fastest way out would give enough flow."""
        items, (threshold, horizon, most) = self._items, self._cut
        least = threshold / (items.leaving[: items.unusual].max(initial=0) + 1 / horizon)
        bounds = -(items.weights * items.counts[items.member])[: items.unusual]
        # The transitions bound the states too, where each has many.
        most = most * 20 // max(20, items.degree[items.unusual :].sum())
        levels, total = [_ItemLevel(np.zeros((1, 0), np.int32), np.ones(1))], 0
        while len((level := levels[-1]).weights):
            first = level.items[:, -1] if level.items.shape[1] else np.zeros(1, int)
            with np.errstate(all="ignore"):
                ends = np.searchsorted(bounds, np.nan_to_num(-least / level.weights), "right")
            if (total := total + (counts := np.maximum(ends - first, 0)).sum()) > 3 * most:
                raise TooLarge(self._assembly)
            new, parent = _ranges(first, counts)
            rows, member = level.items[parent], items.member[new]
            free = items.counts[member] - (items.member[rows] == member[:, None]).sum(axis=1)
            share = items.weights[new] * free / (1 + (rows == new[:, None]).sum(axis=1))
            level = _ItemLevel(
                np.c_[rows, new.astype(np.int32)], np.minimum(level.weights[parent] * share, 1e200)
            )
            level = level.where((free > 0) & (level.weights >= least))
            levels.append(level.where(~self._raised(level)) if prunes else level)
        for size, level in enumerate(levels[1:], 1):
            exit_rate = items.leaving[level.items].sum(axis=1) + 1 / horizon
            levels[size] = level.where(level.weights * exit_rate >= threshold)
        if sum(len(level.weights) for level in levels) > most:
            raise TooLarge(self._assembly)
        return levels

    def part(self) -> ProductPart:
        items, levels = self._items, self._levels
        raised = [self._raised(level) for level in levels]
        starts, initial, powers = self._starts()
        flags = np.concatenate(raised)
        if self._stop:
            levels = [level.where(~own) for level, own in zip(levels, raised, strict=True)]
            starts = np.where(flags, (~flags).sum(), np.cumsum(~flags) - 1)[starts]
            flags = np.arange((~flags).sum() + 1) == (~flags).sum()
        keys = np.hstack([items.salts[:, level.items].sum(axis=2) for level in levels])
        index, pieces, first = np.argsort(keys[0]), [], 0
        ordered = keys[:, index]
        for block in (block for level in levels for block in self._blocks(level)):
            progress.advance("joining states", first, len(index))
            pieces.append(self._transitions(block, first, keys, index, ordered))
            first += len(block.weights)
        nothing = (*np.zeros((2, 0), np.int32), np.zeros(0), np.zeros(0, np.int32), np.zeros(0))
        source, target, coefficient, rate_index, lost = map(
            np.concatenate, zip(nothing, *pieces, strict=True)
        )
        weights, end = np.concatenate([level.weights for level in levels]), [0] * self._stop
        return ProductPart(
            Chain(len(flags), source, target, coefficient, rate_index, starts.astype(np.int32)),
            flags[:, None],
            np.r_[weights, end],
            np.r_[lost, end],
            initial,
            powers,
            self._unstarted(initial),
        )

    def _starts(self) -> tuple[Indices, Array, Array]:
        items, found, first = self._items, [], 0
        usual = items.initial[items.unusual :]
        for level in self._levels[: 1 if self._has_one_start else None]:
            own = np.flatnonzero(items.initial[level.items].all(axis=1))
            rows = level.items[own]
            probabilities = np.full(len(own), np.prod(usual**items.counts))
            for size, new in enumerate(rows.T):
                earlier, member = rows[:, :size], items.member[new]
                free = items.counts[member] - (items.member[earlier] == member[:, None]).sum(axis=1)
                probabilities *= (
                    items.initial[new]
                    / usual[member]
                    * free
                    / (1 + (earlier == new[:, None]).sum(axis=1))
                )
            found.append((first + own, probabilities, items.summed(items.powers, rows)))
            first += len(level.weights)
        starts, initial, powers = map(np.concatenate, zip(*found, strict=True))
        return starts, initial, powers

    def _unstarted(self, initial: Array) -> float:
        """Bound the probability of the starts that were left out, without subtracting if it is
        small.

        Each of them holds the items of a start that was kept, and one more with which it was not.
        """
        items, counts = self._items, self._assembly.counts
        total = sum(part.unstarted * n for part, n in zip(self._parts, counts, strict=True))
        if self._has_one_start:
            return total
        if (rest := max(1 - initial.sum(), 0) + 1e-15) > 1e-12:
            return rest
        added = np.flatnonzero(items.initial[: items.unusual])
        usual = items.initial[items.unusual :]
        odds, first = items.initial[added] / usual[items.member[added]], 0
        rows = [level.items[items.initial[level.items].all(axis=1)] for level in self._levels]
        known = np.concatenate([items.salts[0, own].sum(axis=1) for own in rows])
        for own in (x[i : i + self._block] for x in rows for i in range(0, len(x), self._block)):
            kept = slice(first, first := first + len(own))
            is_out = ~np.isin(known[kept, None] + items.salts[0, added], known)
            free = items.usual_copies(own)[:, items.member[added]]
            total += float(initial[kept] @ (is_out * free) @ odds) / max(initial[0], 1e-300)
        return min(total, rest)

    def _movers(self, rows: Indices) -> tuple[Indices, Indices, Indices]:
        """List each state with each item that it holds, usual ones too, and the copies in it."""
        items, usual = self._items, self._items.usual_copies(rows)
        state, member = np.nonzero(usual)
        begins = np.flatnonzero(np.diff(rows, axis=1, prepend=-1))
        return (
            np.r_[state, begins // max(rows.shape[1], 1)],
            np.r_[items.unusual + member, rows.ravel()[begins]],
            np.r_[usual[state, member], np.diff(begins, append=rows.size)],
        )

    def _transitions(
        self, block: _ItemLevel, first: int, keys: Array, index: Indices, ordered: Array
    ) -> tuple[Array, ...]:
        """Return the sources, targets, coefficients and rates of a block, and what it loses."""
        items, count = self._items, len(block.weights)
        state, item, copies = self._movers(block.items)
        by_state = np.argsort(state, kind="stable")
        state, item, copies = state[by_state], item[by_state], copies[by_state]
        lost = np.bincount(state, copies * items.lost[item], count)
        edge, mover = _ranges(items.first[item], items.degree[item])
        state, item, copies, after = state[mover], item[mover], copies[mover], items.target[edge]
        sought = keys[:, first + state] + items.salts[:, after] - items.salts[:, item]
        place = np.minimum(np.searchsorted(ordered[0], sought[0]), len(index) - 1)
        target, kept = index[place], (ordered[:, place] == sought).all(axis=0)
        if self._stop:  # A state that is not kept either stops the chain, or is lost.
            flagged = items.flag_salts[after] - items.flag_salts[item]
            open_ = np.flatnonzero(~kept & (flagged != 0))
            labels = items.summed(items.flag_salts, block.items)[state[open_]] + flagged[open_]
            _, sample, label = np.unique(labels, return_index=True, return_inverse=True)
            counts, raised = items.summed(items.flags, block.items), [np.zeros(0, bool)]
            for start in range(0, len(sample), self._block):
                own = open_[sample[start : start + self._block]]
                moved = counts[state[own]] + items.flags[after[own]] - items.flags[item[own]]
                raised.append(self._assembly.decide(moved))
            stopping = open_[np.concatenate(raised)[label]]
            target[stopping], kept[stopping] = len(index), True
        lost += np.bincount(state[~kept], (copies * items.flows[edge])[~kept], count)
        return (
            (first + state[kept]).astype(np.int32),
            target[kept].astype(np.int32),
            (copies * items.coefficient[edge])[kept],
            items.rate_index[edge[kept]],
            lost,
        )
