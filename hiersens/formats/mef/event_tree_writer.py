"""Writes an event tree in the Open-PSA Model Exchange Format (MEF).

That is its initiating event, a fork for each functional event, and its sequences. Each end state
becomes a consequence group. `writer.py` writes the fault trees that the branches refer to.
"""

from collections.abc import Callable, Iterator, Mapping

from hiersens.errors import warn
from hiersens.expr.syntax import Expression
from hiersens.expr.tasks import recursive, run
from hiersens.formats.exporting import UniqueNames, warn_of_loss
from hiersens.formats.mef.markup import element, label, ncname
from hiersens.models.kinds.event_trees import (
    FAILS,
    WORKS,
    Ending,
    EventTreeDeclaration,
    Fork,
    failure_of,
)

_STATES = {WORKS: "success", FAILS: "failure"}


def collected(declaration: EventTreeDeclaration) -> list[str]:
    """Return the names of the gates that some branch collects."""
    names: list[str] = []
    for branch, gate in declaration.gate_of.items():
        names += map(failure_of, (*branch.works, *branch.fails))
        names += [f"{gate} when"] * (branch.when is not None)
    return list(dict.fromkeys(names))


class EventTreeWriter:
    """Collects the event trees of one file. They share any sequence or end state of one name."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self.names = UniqueNames(ncname)
        self._sequences: set[str] = set()
        self._groups: dict[str, list[str]] = {}  # The consequences of each end state.

    def lines(self) -> list[str]:
        groups = self._groups.items()
        return self._lines + [element("define-consequence-group", *c, name=n) for n, c in groups]

    def _name(self, wish: str) -> str:
        return self.names.of(wish)

    def add(
        self,
        title: str,
        declaration: EventTreeDeclaration,
        references: Mapping[str, str],
        number: Callable[[Expression], str],
        frequency: str,
    ) -> None:
        """Write one event tree.

        `references` has the XML reference to each gate in `collected`. `frequency` is the reference
        to a parameter, or is empty.
        """
        tree, name = declaration.model, self._name(title)
        functions = [self._name(function) for function in tree.functions]
        sequences = [s for s in map(self._name, tree.sequences) if s not in self._sequences]
        self._sequences.update(sequences)
        either = self._name("#either")  # A fork between branches with the same states.
        uses_either = False

        def collect(formula: str) -> str:
            return element("collect-formula", formula)

        def ending(each: Ending) -> str:
            when = references.get(f"{declaration.gate_of[each.branch]} when")
            factor = each.branch.factor
            return (
                (collect(when) if when else "")
                + ("" if factor is None else element("collect-expression", number(factor)))
                + element("sequence", name=self._name(each.sequence))
            )

        @recursive
        async def route(rest: Fork | list[Ending]) -> str:
            nonlocal uses_either
            if isinstance(rest, list):
                if len(rest) == 1:
                    return ending(rest[0])
                uses_either, function = True, either
                paths = [
                    element("path", ending(each), state=f"case{n}")
                    for n, each in enumerate(rest, 1)
                ]
            else:
                function, paths, states = self._name(rest.function), [], UniqueNames(ncname)
                for state, after in rest.paths.items():
                    logic, wish = "", state or "bypass"
                    if state in (WORKS, FAILS) and failure_of(rest.function) in references:
                        failed, wish = references[failure_of(rest.function)], _STATES[state]
                        logic = collect(failed if state == FAILS else element("not", failed))
                    paths.append(
                        element("path", logic, await route(after), state=states.of(wish, state))
                    )
            return element("fork", *paths, **{"functional-event": function})

        start = run(route(run(declaration.forks(declaration.endings))))
        self._lines += [
            element(
                "define-initiating-event",
                label(tree.doc),
                frequency,
                name=name,
                **{"event-tree": name},
            ),
            f'<define-event-tree name="{name}">',
            *(
                f"  {element('define-functional-event', name=f)}"
                for f in functions + [either] * uses_either
            ),
            *(f"  {element('define-sequence', name=sequence)}" for sequence in sequences),
            f"  {element('initial-state', start)}",
            "</define-event-tree>",
            *self._consequences(name, declaration),
        ]
        _warn_of_limits(title, declaration)

    def _consequences(self, initiator: str, declaration: EventTreeDeclaration) -> Iterator[str]:
        for state, end in declaration.model.end_states.items():
            members = []
            for sequence in end.sequences:
                own = self.names.of(f"#{state}_{sequence}", (initiator, state))
                members.append(element("consequence", name=own))
                yield element(
                    "define-consequence",
                    element("initiating-event", name=initiator),
                    element("sequence", name=self._name(sequence)),
                    name=own,
                )
            self._groups.setdefault(self._name(state), []).extend(members)


def _warn_of_limits(title: str, declaration: EventTreeDeclaration) -> None:
    tree = declaration.model
    if declaration.consequences:
        warn_of_loss(f"MEF cannot hold the consequences of the end states of '{title}'")
    mixes = collected(declaration) and any(b.factor is not None for b in declaration.gate_of)
    beyond = {
        "its frequency": tree.frequency is not None,
        "its end states": tree.end_states,
        "factors beside gates": mixes,
    }
    if found := [what for what, present in beyond.items() if present]:
        warn(
            f"'{title}' is written by the standard, but SCRAM refuses {' and '.join(found)}; "
            "for SCRAM, take that out of the model",
            tree.location,
        )
