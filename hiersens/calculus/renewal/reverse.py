"""Derivatives of the renewal density, by a reverse pass from the last panel to the first.

An input that moves breakpoints moves the panels with them, so that the density stays smooth on
each. The effect on the kernel's blocks is found by a complex step of the panels' ends.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens import progress
from hiersens.arrays import Array, Indices
from hiersens.calculus.piecewise.legendre import TERMS, Spans, ranges
from hiersens.calculus.renewal.galerkin import Densities, GalerkinPanel


class Motion(NamedTuple):
    """The speeds, for one input, of the two ends of each entry, and of each table's panels."""

    entries: Array
    tables: list[Spans]

    def rounded(self, speeds: Array) -> Array:
        """Make speeds equal that differ only by the rounding of their sums."""
        grain = 2.0 ** (np.frexp(abs(self.entries).max())[1] - 50)
        return np.asarray(np.round(speeds / grain) * grain + 0.0)


class DensityAdjoints:
    """The reverse pass. It adds to the given adjoints of the entries' moments and of the tables.

    `masses_adjoint` is for the schedule's atoms, and `tails_adjoint` for each period's probability
    of outlasting the horizon. `slopes` has what each of the `motions` adds.
    """

    def __init__(
        self,
        densities: Densities,
        moments_adjoint: Array,
        tables_adjoint: Sequence[Array],
        motions: Sequence[Motion],
    ) -> None:
        self._densities, self._kernels, self._motions = densities, densities.kernels, motions
        self._moments_adjoint, self._tables_adjoint = moments_adjoint, tables_adjoint
        self._entries = [np.array(kernel.entries, int) for kernel in self._kernels]
        self._blocks_adjoint = [np.zeros_like(kernel.blocks) for kernel in self._kernels]
        self._rights_adjoint = np.zeros_like(moments_adjoint)
        self.tails_adjoint, self.slopes = np.zeros(len(self._kernels)), np.zeros(len(motions))
        for count, panel in enumerate(reversed(densities.panels)):
            if count % 256 == 0:
                progress.advance("following renewals back", count, len(densities.panels))
            if moments_adjoint[panel.entry].any():
                self._hand_back(panel)
        for state in range(len(self._kernels)):
            self._between_panels(state)
        stretches = [each.rounded(np.diff(each.entries)[:, 0]).tolist() for each in motions]
        alike = defaultdict[tuple[int, tuple[float, ...]], list[GalerkinPanel]](list)
        for panel in densities.panels:
            alike[panel.width, tuple(own[panel.entry] for own in stretches)].append(panel)
        for (width, speeds), panels in alike.items():
            self._within_panels(width, speeds, panels)
        for kernel, table_adjoint, adjoint in zip(
            self._kernels, tables_adjoint, self._blocks_adjoint, strict=True
        ):
            kernel.add_adjoints(table_adjoint, adjoint)
        self.masses_adjoint = moments_adjoint[densities.atoms, :, 0]

    def _hand_back(self, panel: GalerkinPanel) -> None:
        """Hand a panel's adjoint on to its right side, and from there to its sources."""
        elimination = self._densities.within[panel.width].elimination
        adjoint = elimination.transposed(self._moments_adjoint[panel.entry, :, :, None])[:, :, 0]
        self._rights_adjoint[panel.entry] = adjoint
        for state, (first, places) in enumerate(panel.sources):
            if places:
                kernel, sources = (
                    self._kernels[state],
                    self._entries[state][first : first + len(places)],
                )
                blocks = kernel.blocks.take(places, 0).reshape(len(places), TERMS, -1)
                self._moments_adjoint[sources, state] += blocks @ adjoint[kernel.targets].ravel()

    def _between_panels(self, state: int) -> None:
        """Gather the adjoints of one kernel's blocks, over all their uses."""
        kernel, panels = self._kernels[state], self._densities.panels
        own = [panel.sources[state] for panel in panels]
        if not len(place := np.array([each for _, places in own for each in places], int)):
            return
        first = np.array([start for start, _ in own])
        panel, source = ranges(first, first + [len(places) for _, places in own])
        target = np.array([each.entry for each in panels])[panel]
        places, sums = self._summed(place[:, None], state, source, target)
        self._blocks_adjoint[state][places[:, 0]] = sums
        for k, motion in enumerate(self._motions):
            start, end = motion.entries[target].T
            speeds = np.c_[motion.entries[self._entries[state][source]], end] - start[:, None]
            keys, sums = self._summed(np.c_[place, motion.rounded(speeds)], state, source, target)
            self.slopes[k] += kernel.moved(
                keys[:, 0].astype(int), keys[:, 1:], motion.tables[state], sums
            )

    def _summed(
        self, keys: Array, state: int, source: Indices, target: Indices
    ) -> tuple[Array, Array]:
        """Return the distinct keys of uses, and for each the adjoint of its block."""
        kernel, order = self._kernels[state], np.lexsort(keys.T)
        starts = np.flatnonzero(np.r_[True, np.diff(keys[order], axis=0).any(axis=1)])
        sums, counts = (
            np.empty((len(starts), *kernel.blocks.shape[1:])),
            np.diff(starts, append=len(keys)),
        )
        for count in np.unique(counts).tolist():
            alike = np.flatnonzero(counts == count)
            uses = order[starts[alike, None] + np.arange(count)]
            adjoint = self._rights_adjoint[target[uses][..., None], kernel.targets].reshape(
                *uses.shape, -1
            )
            sums[alike] = (kernel.moments[source[uses]].swapaxes(1, 2) @ adjoint).reshape(
                -1, *sums.shape[1:]
            )
        return keys[order[starts]], sums

    def _within_panels(
        self, width: int, speeds: Sequence[float], panels: Sequence[GalerkinPanel]
    ) -> None:
        """Reverse the elimination for all panels of one width, which stretch at these speeds."""
        within, entries = self._densities.within[width], [panel.entry for panel in panels]
        rights = np.stack([panel.right for panel in panels], axis=2)
        blocks, leaks = within.elimination.adjoints(
            rights, self._moments_adjoint[entries].transpose(1, 2, 0)
        )
        for state, (kernel, place) in enumerate(zip(self._kernels, within.places, strict=True)):
            adjoint = np.zeros_like(kernel.blocks[[place]])
            for column, target in enumerate(kernel.targets.tolist()):
                adjoint[0, :, column] = blocks[state, target].T if target != state else 0
            self._blocks_adjoint[state][place] += adjoint[0]
            kernel.add_leak_adjoints(self._tables_adjoint[state], width, leaks[state])
            self.tails_adjoint[state] += leaks[state].trace()
            for k, (motion, speed) in enumerate(zip(self._motions, speeds, strict=True)):
                table = motion.tables[state]
                self.slopes[k] += kernel.moved(
                    np.array([place]), np.array([[0, speed, speed]]), table, adjoint
                )
                self.slopes[k] += kernel.leak_moved(width, speed, table, leaks[state])
