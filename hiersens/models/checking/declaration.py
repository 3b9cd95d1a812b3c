"""The interface through which validation checks a model without knowing its kind."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple, Protocol

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Call, Expression
from hiersens.models.base import Model
from hiersens.models.checking.dimensions import PURE, Dimension, Slot


class UnknownNameError(ModelError):
    """An expression uses a name that is no variable, input, parameter, measure or model."""


class Binding(NamedTuple):
    """A model, and the inputs that one use gives it."""

    model: Model
    given: Mapping[str, Expression]


class Checker(Protocol):
    """Checks expressions in the scope of one model. A check that fails raises a `ModelError`."""

    @property
    def title(self) -> str: ...

    def number(self, part: Expression) -> None: ...

    def state(self, part: Expression, names: Collection[str] = ()) -> None:
        """Check a number that may name the model's variables, or else these `names`."""

    def event(self, part: Expression) -> None:
        """Check a use of a model, or else a number."""

    def condition(self, model: Model, part: Expression) -> None:
        """Check a state, or a condition on the state, of another model."""

    def model(self, part: Expression) -> Model | None:
        """Return the model that `part` uses, unless it is a number."""

    def is_model(self, part: Call) -> bool:
        """Whether the call has the name of a model, rightly used or not."""

    def declared(self, model: Model) -> "Declaration": ...

    def is_global(self, name: str) -> bool:
        """Whether a parameter or a model has this name."""

    def warn(self, message: str, location: Location | None) -> None:
        """Record a warning about input that is valid, but probably not what was meant."""


class Declaration(ABC):
    """The names that one model defines, and the checks of its expressions and their units."""

    variables: Collection[str] = ()  # The names that make up its state.
    variable_dimension = PURE
    counts_steps = False  # Whether its time is a number of steps.
    labels: Collection[str] = ()  # The names that it gives to conditions on its state.
    has_states = False  # Whether a gate can name its states.
    takes_events = False  # Whether an input may be an event or a model.
    makes_models = False  # Whether each use stands for another model.
    exposed: Collection[str] = ()  # Names of its own that are models of the system too.

    def check_form(self) -> None:  # noqa: B027
        """Refuse the errors that can be found without the rest of the system."""

    @abstractmethod
    def check(self, checker: Checker) -> None:
        """Pass each of the model's expressions to the method of `checker` that suits its role."""

    def slots(self) -> Iterable[Slot]:
        """Yield each number and each use of a model, with what it is for, to check its unit."""
        return ()

    def earnings(self, reward: str) -> Iterable[tuple[Expression, Dimension]]:
        """Yield the terms of a reward, each with the dimension of what it is multiplied by."""
        return ()

    def usual_measures(self) -> list[tuple[str, ...]]:
        """Return the measures that are given where none is asked for, each with any subject."""
        return [("unavailability",)]

    def is_event(self, part: Expression) -> bool:
        """Whether `part` is built from the model's own events."""
        return False

    def inputs_in_gates(self) -> Collection[str]:
        """Return the inputs that stand in a gate, and so are events."""
        return ()

    def has_spares(self) -> bool:
        """Whether the model can hold an event, or a whole submodel, as a dormant spare."""
        return False

    def idle_keys(self) -> Iterable[tuple[str, Location | None]]:
        """Yield a warning for each key that has no effect, unless a model above has spares."""
        return ()

    def copies(self, use: Expression) -> bool:
        """Whether it holds several copies of this use of another model."""
        return False

    def check_event(self, checker: Checker, part: Expression) -> None:
        """Check an event of this model that is passed to a submodel."""
        raise NotImplementedError

    def branch(self, name: str) -> "tuple[Model, Declaration]":
        """Return the model that one of the exposed names stands for."""
        raise NotImplementedError

    def expand(
        self, given: Mapping[str, Expression], whole: Callable[[Expression], int]
    ) -> Binding:
        """Return the model that it makes for these inputs. `whole` evaluates one of them."""
        raise NotImplementedError


@functools.singledispatch
def declare(model: Model) -> Declaration:
    """Each kind of model registers its own declaration."""
    raise ModelError(
        f"{type(model).__name__} is no kind of model; build one from the package's classes, "
        "or with hiersens.leaf"
    )


def check_arity(part: Call, least: int, most: float) -> None:
    if part.keywords or not least <= len(part.arguments) <= most:
        count = f"{least}" if least == most else f"at least {least}"
        message = f"'{part.function}' takes {count} argument(s), with no keywords"
        raise ModelError(message, part.location)
