"""Validates a Markov chain whose states are listed, and warns of names that look misspelt."""

import difflib
import functools
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from hiersens.expr.syntax import Expression, Name, name_in
from hiersens.markov.classes import reached
from hiersens.models.checking.declaration import Checker
from hiersens.models.checking.dimensions import A_PROBABILITY, Slot
from hiersens.models.kinds.chains.declaration import MarkovDeclaration
from hiersens.models.kinds.chains.matrices import Matrix
from hiersens.models.kinds.chains.models import CTMC, ChainModel
from hiersens.models.kinds.chains.moves import endpoints


class ListedDeclaration(MarkovDeclaration):
    """A chain whose states are named by its transitions."""

    model: ChainModel

    @functools.cached_property
    def states(self) -> dict[str, int]:
        """The states as they are listed, or else in the order in which they are first named."""
        if self.model.states:
            return {name: index for index, name in enumerate(self.model.states)}
        moves = (ends for schedule in self.model.scheduled.values() for ends in schedule.moves)
        names = dict.fromkeys(s for ends in (*self.model.transitions, *moves) for s in ends)
        return {name: index for index, name in enumerate(names)}

    @property
    def marked(self) -> dict[str, Expression]:
        """The states that are listed under `up` or `down`."""
        marked = self.model.down if self.model.up is None else self.model.up
        parts = (marked,) if isinstance(marked, Expression) else marked or ()
        return {name_in(part): part for part in parts}

    @property
    def repairs(self) -> list[tuple[str, str]]:
        return [endpoints(arrow, self.model.location) for arrow in self.model.repairs]

    @property
    def arrows(self) -> list[str]:
        return [" -> ".join(ends) for ends in self.model.transitions]

    def check_form(self) -> None:
        model = self.model
        if not (model.transitions or model.states) or model.rules:
            raise self.refusal("give either 'transitions', or 'variables' and 'rules'")
        super().check_form()
        if model.states:
            self._check_listed_states()
        for table in (model.initial, self.marked):
            self.know("state", table, self.states)
        for name, reward in model.rewards.items():
            if isinstance(reward, Expression):
                problem = f"give the reward '{name}' by state, as in {{a: 1}}"
                raise self.refusal(problem, reward.location)
            self.know("state", reward, self.states)
        for name in model.impulses:
            table = self.impulses(name)
            used = {" -> ".join(endpoints(key, part.location)): part for key, part in table.items()}
            self.know("transition", used, dict.fromkeys(self.arrows))
        if model.repairs:
            repairs = {" -> ".join(ends): Name(ends[0]) for ends in self.repairs}
            self.know("transition", repairs, dict.fromkeys(self.arrows))
        for schedule in model.scheduled.values():
            if schedule.then:
                problem = "its states are listed, so give 'moves' in place of 'then'"
                raise self.refusal(problem, schedule.location)

    def _check_listed_states(self) -> None:
        model = self.model
        for place, name in enumerate(model.states):
            if self.states[name] != place:
                raise self.refusal(f"the state '{name}' is listed twice; rename one")
        for arrows in (self.written, *(schedule.moves for schedule in model.scheduled.values())):
            used = {name: part for ends, part in arrows.items() for name in ends}
            self.know("state", used, self.states)

    @property
    def written(self) -> Mapping[tuple[str, str], Expression]:
        """The transitions that are expressions. A matrix holds numbers, which are checked."""
        return {} if isinstance(self.model.transitions, Matrix) else self.model.transitions

    def check(self, checker: Checker) -> None:
        if self.model.timers:
            repairs = self.repairs
            self.check_timers(checker, [(x, ends in repairs) for ends, x in self.written.items()])
        for rate in self.written.values():
            self.check_rate(checker, rate)
        for probability in self.model.initial.values():
            checker.number(probability)
        super().check(checker)
        if isinstance(self.model.transitions, Matrix):
            self._warn_of_rows(checker, self.model.transitions)
        else:
            self._warn_of_states(checker)

    def slots(self) -> Iterator[Slot]:
        for rate in self.written.values():
            yield from self.rate_slots(rate)
        yield from ((probability, A_PROBABILITY) for probability in self.model.initial.values())
        yield from super().slots()

    def _warn_of_rows(self, checker: Checker, matrix: Matrix) -> None:
        schedules = self.model.scheduled.values()
        moves = [[self.states[name] for name in ends] for own in schedules for ends in own.moves]
        source, target = np.hstack(([matrix.source, matrix.target], np.reshape(moves, (-1, 2)).T))
        start = np.array([self.states[name] for name in self.model.initial] or [0])
        live = reached(len(self.states), source.astype(np.int32), target.astype(np.int32), start)
        for row in np.flatnonzero(~live)[:1].tolist():
            checker.warn(
                f"the state '{matrix.names[row]}' of '{checker.title}' is unreachable; add a "
                "transition to it, or give another 'initial' state",
                matrix.place(row) or self.model.location,
            )

    def _warn_of_states(self, checker: Checker) -> None:
        model, title = self.model, checker.title
        moves = [move for schedule in model.scheduled.values() for move in schedule.moves.items()]
        successors = defaultdict[str, list[str]](list)
        for (source, target), rate in (*model.transitions.items(), *moves):
            if source == target and isinstance(model, CTMC) and not (moves or model.timers):
                checker.warn(
                    f"'{source} -> {target}' changes no state of '{title}'; remove it",
                    rate.location,
                )
            successors[source].append(target)
        stack, reached = list(model.initial) or [next(iter(self.states))], set()
        while stack:
            if (state := stack.pop()) not in reached:
                reached.add(state)
                stack += successors.get(state, ())
        for (source, target), rate in (*model.transitions.items(), *moves):
            if source not in reached:
                reached.add(source)
                checker.warn(
                    f"the state '{source}' of '{title}' is unreachable; check its spelling, "
                    "or add a transition to it",
                    rate.location,
                )
            if target not in successors and (
                intended := self._intended_state(source, target, successors)
            ):
                how = "only in case" if intended.lower() == target.lower() else "only slightly"
                role = "up" if self._is_up(target) else "down"
                checker.warn(
                    f"the state '{target}' of '{title}' is absorbing and {role}, and differs from "
                    f"'{intended}' {how}; write '{intended}' if that is meant, "
                    f"and else list '{target}' under 'up' or 'down'",
                    rate.location,
                )

    def _is_up(self, state: str) -> bool:
        return (state in self.marked) == (self.model.up is not None)

    def _intended_state(self, source: str, end: str, left: Collection[str]) -> str | None:
        """Return the state that the absorbing state `end` may be a misspelling of."""
        rewarded = (
            end in table for table in self.model.rewards.values() if isinstance(table, dict)
        )
        if end in self.marked or any(rewarded):
            return None
        digits = re.findall(r"\d+", end)
        alike = {name.lower(): name for name in left if re.findall(r"\d+", name) == digits}
        if end.lower() in alike:
            return alike[end.lower()]
        if not self.marked or self._is_up(source):  # Only a repair that leads nowhere is odd.
            return None
        alike.pop(source.lower(), None)
        return next(
            (alike[n] for n in difflib.get_close_matches(end.lower(), alike, 1, 0.75)), None
        )
