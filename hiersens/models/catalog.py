"""The catalog, which is the result of validating a system.

It resolves each name to a parameter, a measure or a model, and records which of them uses which.
All later stages look names up here.
"""

import functools
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import attrs

from hiersens.errors import Location, ModelError, listed, suggest
from hiersens.expr.syntax import Call, Expression, Name, label, quoted
from hiersens.models.base import Model, ModelUse, Parameter, is_local, title_of
from hiersens.models.checking.declaration import Binding, Declaration
from hiersens.models.kinds.leaves import proof_tested, repairable
from hiersens.models.lifetimes import DISTRIBUTIONS
from hiersens.models.measures import NO_MODEL

# A parameter or a measure, by its name, or a model. None is a caller outside the system.
User = str | Model | None
LEAVES: dict[str, Model] = {
    leaf.name: leaf
    for leaf in (repairable, *(each.leaf for each in DISTRIBUTIONS.values()), proof_tested)
}


class ModelWarningRecord(NamedTuple):
    message: str
    location: Location | None


class Handover(NamedTuple):
    """A number, or an input of the model `giver`, passed to an input that accepts events."""

    giver: Model | None
    use: Expression
    model: Model
    input: str
    value: Expression


@attrs.frozen(eq=False, kw_only=True)
class Catalog:
    time_unit: str
    parameters: Mapping[str, Parameter]  # With those that are given as objects.
    measures: Mapping[str, Expression]
    models: Mapping[str, Model]  # By name, with the exposed gates that are in use.
    library: Mapping[str, Model]
    titles: Mapping[Model, str]  # Of the models that the system lists.
    exposed: Mapping[str, Model]  # The tree of each gate that is a model too.
    wholes: Mapping[Model, Model]  # The tree of each exposed gate, by the gate's own model.
    declarations: Mapping[Model, Declaration]  # Of every model in use.
    bindings: Mapping[Expression, Binding]  # What each use that was checked stands for.
    uses: Mapping[User, Sequence[str | Model]]
    structural: Collection[str]  # Parameters whose values shaped the models as they were made.
    warning_records: Sequence[ModelWarningRecord]
    handovers: Sequence[Handover] = ()
    has_dimensions: bool = False  # Whether it holds any unit, or any measure that has one.

    @functools.cached_property
    def ready(self) -> Mapping[str, Model]:
        """The built-in leaves and library parts, by lower-case name. The library loads at first
        use.
        """
        return {name.lower(): model for name, model in {**LEAVES, **self.library}.items()}

    @property
    def clock(self) -> Parameter | None:
        return next((p for p in self.parameters.values() if p.clock), None)

    def title(self, thing: str | Model) -> str:
        return thing if isinstance(thing, str) else self.titles.get(thing) or title_of(thing)

    def title_of_use(self, use: Expression) -> Call | str:
        """Return the use itself if it has inputs, and else the name of its model.

        That is the name that the user wrote, even where a part's function builds another model.
        """
        return use if isinstance(use, Call) and use.keywords else self.title(self.measured(use))

    def all_models(self) -> list[Model]:
        """Return the models that are listed or used, but for exposed gates."""
        return [model for model in self.declarations if model not in self.wholes]

    def is_model(self, name: str) -> bool:
        return name in self.models or name in self.exposed or name.lower() in self.ready

    def is_number(self, name: str, inputs: Collection[str] = ()) -> bool:
        return (
            name in inputs
            or name in self.parameters
            or (name in self.measures and name not in self.models)
        )

    def model(self, part: Expression) -> Model | None:
        """Return the model that `part` names, if it is a use of one."""
        if type(part) is ModelUse:
            return part.model
        if isinstance(part, Call):
            name = part.function
            # A model takes only keywords, so it may have the name of a function or a gate.
            if part.arguments:
                return None
        elif is_local(part):
            name = part.name
        else:
            return None
        return self.models.get(name) or self.ready.get(name.lower())

    def bound_model(self, part: Expression, inputs: Collection[str] = ()) -> Model | None:
        """Like `model`, for an event or an input, where a bare name is a number if one has that
        name.
        """
        if isinstance(part, Name) and self.is_number(part.name, inputs):
            return None
        return self.model(part)

    def measured(self, part: Expression) -> Model:
        """Return the model that a measure is taken of."""
        if model := self.model(part):
            return model
        name = part.function if isinstance(part, Call) else label(part) or ""
        if name != "top":
            known = [*self.models, *self.exposed, *self.ready]
            remedy = NO_MODEL.get(name) or suggest(name, known)
            raise ModelError(f"unknown model '{name}'; {remedy}", part.location)
        if len(tops := self.tops()) != 1:
            titles = [self.title(top) for top in tops]
            remedy = "define one under 'models'"
            if titles:
                measure, *subject = self.declarations[tops[0]].usual_measures()[0]
                example = f"{measure}({', '.join(map(quoted, (titles[0], *subject)))})"
                remedy = f"name one in a measure, as in {example}, among {listed(titles)}"
            raise ModelError(f"there is no single top model; {remedy}", part.location)
        return tops[0]

    def binding(self, use: Expression) -> Binding:
        """Return the model of a use, with its inputs. An unknown key is tried in lower case."""
        if known := self.bindings.get(use):
            return known
        model, given = self.measured(use), use.keywords if isinstance(use, Call) else {}
        if not given.keys() <= model.inputs.keys():
            free = model.inputs.keys() - given.keys()
            given = {
                key.lower() if key not in model.inputs and key.lower() in free else key: part
                for key, part in given.items()
            }
        return Binding(model, given)

    def is_made(self, use: Expression) -> bool:
        """Whether a part's function made the model of this use."""
        return use in self.bindings and self.bindings[use].model is not self.measured(use)

    def below(self, models: Iterable[User]) -> set[str | Model]:
        """Return all that these models, parameters or measures use, at any depth."""
        used = set[str | Model]()
        stack = [thing for model in models for thing in set(self.uses.get(model, ()))]
        while stack:
            if (thing := stack.pop()) not in used:
                used.add(thing)
                stack += self.uses.get(thing, ())
        return used

    def tops(self) -> list[Model]:
        """Return the models that no other uses, preferring those that need no input."""
        used = self.below(self.titles)
        unused = [model for model in self.titles if model not in used] or list(self.titles)
        return [m for m in unused if all(d is not None for d in m.inputs.values())] or unused

    def used(self) -> set[str | Model]:
        return set[str | Model]().union(*self.uses.values())

    def users_of(self, name: str) -> set[str | Model]:
        """Return all that uses a name, directly or not."""
        users: dict[str | Model, list[str | Model]] = {}
        for user, used in self.uses.items():
            if user is not None:
                for thing in used:
                    users.setdefault(thing, []).append(user)
        found, stack = set[str | Model](), list(users.get(name, ()))
        while stack:
            if (thing := stack.pop()) not in found:
                found.add(thing)
                stack += users.get(thing, ())
        return found

    def unused_parameters(self) -> list[Parameter]:
        used = self.used()
        return [p for name, p in self.parameters.items() if name not in used and not p.clock]
