"""An event tree as a component: the frequencies of its sequences and end states, and its risk.

A sequence or an end state is a sum of *terms*, each a gate with a factor. Its frequency is f·Σ
factor·P(gate), where f is the frequency of the initiating event. The risk is the sum of consequence
× frequency over the end states. All the gates belong to one Boolean formula, so basic events that
several functions share are handled exactly.
"""

import attrs

from hiersens.components.trees.logic.branches import branch_logic
from hiersens.components.trees.logic.encoding import outline_of
from hiersens.components.trees.logic.outline import TreeLogic, TreeOutline
from hiersens.components.trees.probabilities import has_dependency_groups
from hiersens.components.trees.tree import TreeComponent
from hiersens.components.values import number_of
from hiersens.errors import ModelError, suggest
from hiersens.expr.graph import ONE, Domain, Node
from hiersens.expr.syntax import Expression, name_in, quoted
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Context, ModelInstance, Monotonic, Scope, SequenceAbility
from hiersens.hierarchy.monotonicity import MeasureTrend
from hiersens.models.kinds.event_trees import EventTreeDeclaration, OutcomeTerm


class EventTreeComponent(SequenceAbility, Monotonic):
    def __init__(self, context: Context, instance: ModelInstance) -> None:
        super().__init__(context, instance.title, instance.model.location)
        declaration = context.catalog.declarations[instance.model]
        assert isinstance(declaration, EventTreeDeclaration)
        self.declaration, self.model, self.scope = declaration, declaration.model, instance.inputs
        self._outlines: dict[bool, TreeOutline] = {}
        self._trees: dict[str, _SequenceTree] = {}

    @property
    def remedy(self) -> str:
        example = self.spelled("sequence", next(iter(self.model.sequences)))
        return f"it is an event tree, so name a sequence or an end state, as in {example}"

    def spelled(self, measure: str, name: str) -> str:
        """Return the text of a measure of one sequence or end state, as a user would write it."""
        return f"{measure}({self.as_argument}, {quoted(name)})"

    async def outline(self, expand: bool) -> TreeOutline:
        if expand not in self._outlines:
            self._outlines[expand] = await outline_of(self.context, self.model, self.scope, expand)
        return self._outlines[expand]

    def _terms(self, measure: str, subject: Expression) -> tuple[str, list[OutcomeTerm]]:
        """Return the title and the terms of a sequence or an end state."""
        name, known = name_in(subject), self.declaration.terms
        if (measure, name) not in known:
            remedy = suggest(name, (each for kind, each in known if kind == measure))
            message = f"'{self.title}' has no {measure.replace('_', ' ')} '{name}'; {remedy}"
            raise ModelError(message, subject.location)
        return self.spelled(measure, name), known[measure, name]

    def _tree(self, title: str, term: OutcomeTerm) -> TreeComponent:
        if term.gate not in self._trees:
            self._trees[term.gate] = _SequenceTree(self, title, term.gate)
        return self._trees[term.gate]

    def tree_of(self, measure: str, subject: Expression) -> TreeComponent:
        """Return the logic of a sequence or an end state, without the frequency or a factor."""
        title, terms = self._terms(measure, subject)
        if len(terms) > 1:
            raise ModelError(
                f"{title} adds up branches that have factors, so it is no single tree; use rank, "
                "or bind functions to those probabilities in place of the factors",
                self.location,
            )
        return self._tree(title, terms[0])

    async def _multiplier(self, part: Expression | None, subject: str) -> Node:
        if part is None:
            return ONE
        return await number_of(self.context, part, self.scope, Domain.RATE, subject)

    async def initiator(self) -> Node:
        return await self._multiplier(self.model.frequency, f"the frequency of '{self.title}'")

    async def _total(self, title: str, terms: list[OutcomeTerm], time: Node | None) -> Node:
        apply, shares = self.graph.apply, []
        for term in terms:
            probability = await answers.unavailability(self._tree(title, term), time)
            factor = await self._multiplier(term.factor, f"a factor of {title}")
            shares.append(apply("*", factor, probability.true))
        return apply("*", await self.initiator(), self.graph.total(shares))

    async def outcome(self, measure: str, subject: Expression, time: Node | None) -> Node:
        return await self._total(*self._terms(measure, subject), time)

    async def trend(self, noun: str, subject: Expression, scope: Scope) -> MeasureTrend:
        return MeasureTrend(-1 if self.declaration.is_loss(noun, name_in(subject)) else None, 0)

    async def risk(self, time: Node | None) -> Node:
        if not self.declaration.consequences:
            raise self.refusal("the risk", "give a 'consequence' to one of its 'end_states'")
        parts = []
        for name, consequence in self.declaration.consequences.items():
            terms = self.declaration.terms["end_state", name]
            frequency = await self._total(self.spelled("end_state", name), terms, time)
            subject = f"the consequence of '{name}'"
            amount = await number_of(self.context, consequence, self.scope, Domain.FINITE, subject)
            parts.append(self.graph.apply("*", amount, frequency))
        return self.graph.total(parts)


class _SequenceTree(TreeComponent):
    """One gate of an event tree, as a tree that is down when the gate holds."""

    def __init__(self, whole: EventTreeComponent, title: str, gate: str) -> None:
        instance = ModelInstance(whole.model, whole.scope, title, whole.location)
        super().__init__(whole.context, instance)
        self.instance, self._whole, self._gate = instance, whole, gate

    async def outline(self, expand: bool, idle: bool = False) -> TreeOutline:
        outline = await self._whole.outline(expand)
        formula = attrs.evolve(outline.logic.formula, top=outline.names[self._gate])
        names = {name: literal for name, literal in outline.names.items() if name[0] != "#"}
        return outline._replace(logic=outline.logic._replace(formula=formula), names=names)

    async def logic(self, expand: bool = False, idle: bool = False) -> TreeLogic:
        """Return the formula with this gate as its top.

        All the gates keep the same variables, and so share the work on them. But with dynamic gates
        or dependency groups, or where the leaves are to be listed (`idle`), each keeps only its
        own.
        """
        if (expand, idle) not in self._logics:
            outline = await self._whole.outline(expand)
            if idle or outline.places or has_dependency_groups(outline.logic):
                outline = await self._whole.outline(expand=True)
                logic = await branch_logic(self.context, outline, outline.names[self._gate], idle)
            else:
                formula = attrs.evolve(outline.logic.formula, top=outline.names[self._gate])
                logic = outline.logic._replace(formula=formula)
            self._logics[expand, idle] = logic
        return self._logics[expand, idle]
