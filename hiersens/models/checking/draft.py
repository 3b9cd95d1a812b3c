"""The mutable tables of a catalog, which validation fills in as it finds parameters and models."""

from collections import deque
from collections.abc import Iterable

import attrs

from hiersens.errors import ModelError
from hiersens.expr.syntax import Call, Expression, label
from hiersens.models.base import Model, ModelUse, Parameter, definition, expressions_in
from hiersens.models.catalog import Catalog, ModelWarningRecord
from hiersens.models.checking.declaration import Declaration, declare


class Draft:
    """A catalog while it is being filled in. It lives for one call, on copies of the tables."""

    def __init__(self, start: Catalog) -> None:
        self.parameters, self.models = dict(start.parameters), dict(start.models)
        self.wholes, self.bindings = dict(start.wholes), dict(start.bindings)
        self.declarations, self.uses = dict(start.declarations), dict(start.uses)
        self.structural, self.warning_records = set(start.structural), list[ModelWarningRecord]()
        self.has_dimensions, self.handovers = start.has_dimensions, list(start.handovers)
        self.catalog = attrs.evolve(
            start,
            parameters=self.parameters,
            models=self.models,
            wholes=self.wholes,
            bindings=self.bindings,
            declarations=self.declarations,
            uses=self.uses,
            structural=self.structural,
            warning_records=self.warning_records,
            handovers=self.handovers,
        )
        self.unchecked_models = deque[Model]()
        self.unchecked_parameters = deque[Parameter]()
        self._listed = start.parameters

    def collect(self, roots: Iterable[Expression]) -> None:
        """Register the parameters and models that are given as objects, from the left."""
        stack, seen = list(roots)[::-1], set()
        while stack:
            if isinstance(part := stack.pop(), Call):
                if part not in seen:
                    seen.add(part)
                    if type(part) is ModelUse and part.model not in self.declarations:
                        stack += self._declare(part.model)[::-1]
                    stack += (*part.arguments, *part.keywords.values())[::-1]
            elif isinstance(part, Parameter) and part.name not in self._listed:
                if part.name not in self.parameters:
                    self.parameters[part.name] = part
                    self.unchecked_parameters.append(part)
                    stack += definition(part)
                elif self.parameters[part.name] is not part:
                    message = f"two parameters are named '{part.name}'; rename one"
                    raise ModelError(message, part.location)

    def _declare(self, model: Model) -> list[Expression]:
        self.declarations[model] = declare(model)
        self.unchecked_models.append(model)
        return expressions_in(model)

    def declared(self, model: Model) -> Declaration:
        if model not in self.declarations:
            self.collect(self._declare(model))
        return self.declarations[model]

    def expose(self, part: Expression) -> None:
        """An exposed gate becomes a model when it is first named."""
        name = part.function if type(part) is Call else label(part) or ""
        if name in self.catalog.exposed and name not in self.models:
            tree = self.catalog.exposed[name]
            branch, self.declarations[branch] = self.declarations[tree].branch(name)
            self.models[name], self.wholes[branch], self.uses[branch] = branch, tree, [tree]
