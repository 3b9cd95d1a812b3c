"""The chapter of modelling assumptions, derived from the kind and content of each model."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator

from hiersens.errors import listed
from hiersens.expr.folding import is_constant
from hiersens.expr.syntax import Call, Expression, Name, walk
from hiersens.hierarchy.component import UpDownBehaviour
from hiersens.models.base import Model, expressions_in
from hiersens.models.kinds.chains import DTMC, MarkovModel, is_delay
from hiersens.models.kinds.event_trees import EventTree
from hiersens.models.kinds.leaves import BuiltInLeaf
from hiersens.models.kinds.lifetimes import Job, Lifetime, SemiMarkov
from hiersens.models.kinds.maintained import MaintainedPart
from hiersens.models.kinds.missions import PhasedMission
from hiersens.models.kinds.networks import Network
from hiersens.models.kinds.own_leaves import OwnLeaf
from hiersens.models.kinds.queues import QueueingNetwork
from hiersens.models.kinds.task_graphs import TaskGraph
from hiersens.models.kinds.trees import Blocks, Failures, FaultTree, StructureModel
from hiersens.models.kinds.trees.gates import ORDERED_GATES
from hiersens.models.measures import ANNOUNCED, LAWS, MEASURES, Topic
from hiersens.reporting.chapters.study import Study
from hiersens.reporting.document import Block, Grid, number

_CREWS, _SHELVES, _STANDBY, _CAUSES = "crews", "shelves", "standby groups", "common causes"
_CAUSE_MODELS = {
    "beta": "beta-factor",
    "mgl": "multiple Greek letter",
    "alpha": "alpha-factor",
    "phi": "phi-factor",
}
_LEAVES = {
    "repairable": "A part fails at a constant rate, and does not age. Its failure is noticed at "
    "once, and a repair, of exponential length, makes it as good as new.",
    "exponential": "A part fails at a constant rate, and is never repaired.",
    "proof_tested": "A failure stays hidden until the next test. A test takes no time and finds "
    "every failure, and a repair makes the part as good as new.",
}
_BY_DISTRIBUTION = (
    "A time has the distribution of this name. A part that has it for its life starts new."
)


def _named(names: Iterable[str]) -> str:
    return listed(names, 8)


def _calls(parts: Iterable[Expression]) -> Iterator[Call]:
    return (each for part in parts for each in walk(part) if isinstance(each, Call))


@functools.singledispatch
def assumed(model: Model, study: Study) -> Iterator[str]:
    """Yield sentences that are true of this model."""
    yield from ()


@assumed.register
def _(model: BuiltInLeaf, study: Study) -> Iterator[str]:
    # `exponential` is a non-repairable part in a tree, but only a duration in other models.
    systems = [each for each in study.models if isinstance(each, StructureModel | PhasedMission)]
    others = [
        each for each in study.models if each not in systems and not isinstance(each, BuiltInLeaf)
    ]
    if model.name == "exponential" and model in study.catalog.below(others):
        yield "A time that is given by this distribution ends at a constant rate."
        calls = _calls(part for each in systems for part in expressions_in(each))
        if all(call.function != model.name for call in calls):
            return
        yield f"Where it is itself a part of a system: {_LEAVES[model.name].lower()}"
    else:
        yield _LEAVES.get(model.name, _BY_DISTRIBUTION)


@assumed.register
def _(model: Lifetime | OwnLeaf, study: Study) -> Iterator[str]:
    yield "The probability of failure over time is a formula that the model's author gave."


@assumed.register
def _(model: Job, study: Study) -> Iterator[str]:
    yield "Interruptions strike at constant rates. The work then goes on, or starts again."


@assumed.register
def _(model: SemiMarkov, study: Study) -> Iterator[str]:
    yield "The clocks of a state start anew whenever it is entered, and are independent."


@assumed.register
def _(model: MarkovModel, study: Study) -> Iterator[str]:
    if isinstance(model, DTMC):
        yield "Time counts steps, and each step depends on the present state alone."
    elif model.timers or model.time_varying:
        yield "Times are exponential, but for those of timers and of rates that change in time."
    elif any(map(is_delay, _calls(expressions_in(model)))):
        yield "Times are exponential, but for each delay, which is a series of exponential stages."
    else:
        yield (
            "The rates depend on the present state alone, so each time in a state is exponential "
            "and nothing ages within it."
        )
    if ANNOUNCED in model.rewards:
        yield (
            "A dangerous failure is either detected at once, or hidden until a test finds it. A "
            "demand finds none, and systematic failures are not counted."
        )
    if model.scheduled:
        yield "Scheduled moves, such as tests, happen exactly on their dates and take no time."


@assumed.register
def _(model: MaintainedPart, study: Study) -> Iterator[str]:
    plan = "It is never replaced before it fails."
    if model.replace_at_age is not None:
        plan = f"It is replaced when it has worked for {_stated(model.replace_at_age, study)}."
    elif model.replace_every is not None:
        plan = f"It is replaced by the calendar, each {_stated(model.replace_every, study)}."
    yield (
        "The part starts new, and its failure is noticed at once. Each repair or replacement makes "
        f"it as good as new. {plan}"
    )


@assumed.register
def _(model: PhasedMission, study: Study) -> Iterator[str]:
    yield (
        "The phases follow each other at fixed times, and a part keeps its state from one to the "
        "next. The mission is lost for good as soon as a phase lacks what it needs."
    )
    causes = f", but for the common causes {_named(model.common_cause)}" * bool(model.common_cause)
    yield f"The parts of the mission fail independently of each other{causes}."


@assumed.register
def _(model: QueueingNetwork, study: Study) -> Iterator[str]:
    yield (
        "The queues have settled, and have room for any number of jobs. Arrivals are Poisson, a "
        "first-come-first-served station has exponential service times, and no station fails."
    )


@assumed.register
def _(model: TaskGraph, study: Study) -> Iterator[str]:
    yield "The tasks take independent times, and none waits for a resource that another holds."


def _stated(part: Expression, study: Study) -> str:
    """A free parameter is given with its value."""
    known = study.catalog.parameters.get(part.name) if isinstance(part, Name) else None
    if known is None or not is_constant(known.value):
        return repr(part).replace(" %", "%")
    return f"{number(study.units.typed(known.name), 7)} ({known.name})"


def _dependences(model: StructureModel, study: Study) -> Iterator[tuple[str, str]]:
    """Yield each thing that makes parts depend on each other, with a sentence on it."""
    stated = functools.partial(_stated, study=study)
    for name, crew in model.crews.items():
        sentence = (
            f"The crew '{name}', of size {stated(crew.size)}, repairs these, most urgent first: "
            f"{_named(crew.repairs)}. A more urgent part interrupts, and the others wait."
        )
        yield _CREWS, sentence
    for name, shelf in model.spares.items():
        sentence = (
            f"The shelf '{name}', with a stock of {stated(shelf.stock)}, holds the spares for "
            f"{_named(shelf.for_)}. Each one that is taken is ordered again, and arrives after an "
            f"exponential time with the mean {stated(shelf.lead_time)}. A part waits while the "
            "shelf is empty."
        )
        yield _SHELVES, sentence
    for name, group in model.standby.items():
        idle, start, switch = "does not fail", "always starts", "no time"
        if group.dormancy is not None:
            idle = f"fails at {stated(group.dormancy)} times its usual rate"
        if group.failure_to_start is not None:
            start = f"fails to start with the probability {stated(group.failure_to_start)}"
        if group.switch_over is not None:
            switch = f"a mean time of {stated(group.switch_over)}"
        sentence = (
            f"The standby group '{name}' needs {stated(group.needed)} of these to run: "
            f"{_named(group.members)}. An idle member {idle}. When it is called it {start}, and "
            f"the switch takes {switch}."
        )
        yield _STANDBY, sentence
    if not isinstance(model, Failures):
        return
    for kind in dict.fromkeys(group.model for group in model.common_cause.values()):
        names = [name for name, group in model.common_cause.items() if group.model == kind]
        sentence = f"The members of {_named(names)} can fail together from a common cause"
        yield _CAUSES, f"{sentence}, by the {_CAUSE_MODELS[kind]} model."
    ordered = {call.function for call in _calls(expressions_in(model))}.intersection(ORDERED_GATES)
    ordered |= {call.function for call in model.dependencies.values() if isinstance(call, Call)}
    if kinds := ", ".join(sorted(ordered)):
        sentence = (
            f"Failures act on others, or their order matters, at these dynamic gates: {kinds}."
        )
        yield "dynamic gates", sentence


@assumed.register
def _(model: StructureModel, study: Study) -> Iterator[str]:
    yield from (sentence for _, sentence in _dependences(model, study))
    if isinstance(model, FaultTree | Blocks) and model.loads:
        yield "A load keeps each level for a whole step, and does not depend on what has failed."
    if isinstance(model, Network):
        yield "It works while its terminals are joined. A link has no limit on what it carries."
    if isinstance(model, EventTree):
        given = "Results are conditional on the initiating event. " * (model.frequency is None)
        yield f"{given}What the functions share is counted exactly, on paths of success too."


def _of_the_parts(study: Study, trees: list[StructureModel]) -> Iterator[str]:
    """Independence is claimed only as far as no model of the study says otherwise."""
    kinds = list(dict.fromkeys(kind for tree in trees for kind, _ in _dependences(tree, study)))
    first = "The parts fail independently of each other."
    if kinds:
        first = f"No part acts on another, except through the {' and '.join(kinds)} below."
    yield f"{first} A part that is named in several places is one part, and is counted once."
    if _CAUSES not in kinds:
        yield (
            "No common-cause group is declared. A common cause counts only where the model has it "
            "as a shared part, or within a chain."
        )
    if study.course is UpDownBehaviour.RECOVERS:
        which = " that no crew or shelf lists" * bool({_CREWS, _SHELVES}.intersection(kinds))
        yield (
            f"The repair of a part{which} never waits for that of another. Parts go on failing, "
            "and being repaired, while the whole is down."
        )
    if {_CREWS, _SHELVES, _STANDBY}.intersection(kinds):
        yield (
            "For a part that a crew, a shelf or a standby group ties to others, the importance and "
            "the shades compare the times at which it works with those at which it has failed. "
            "That is not quite the effect of improving it, which the ranking gives."
        )


def _submodel_measures(study: Study, parts: list[Expression]) -> list[str]:
    """Return the measures of submodels that these expressions use as plain numbers."""
    known, found = study.catalog.parameters, list[str]()
    seen, stack = set[str](), parts[::-1]
    while stack:
        for part in walk(stack.pop()):
            if isinstance(part, Call) and part.function in MEASURES and part.arguments:
                found.append(repr(part))
            elif isinstance(part, Name) and part.name in known and part.name not in seen:
                seen.add(part.name)
                stack.append(known[part.name].value)
    return list(dict.fromkeys(found))


def _of_the_numbers(study: Study) -> Iterator[str]:
    system, parameters = study.system, study.catalog.parameters.values()
    if study.course is UpDownBehaviour.RECOVERS and study.moment is None:
        cycle = ", and over its cycle of tests" * study.is_cyclic
        yield f"A measure that gives no time is a mean over the long run{cycle}."
    if study.topic is Topic.FIRST_FAILURE or study.moment is not None:
        yield "A measure at a time, or of the first failure, starts from the initial state at 0."
    if any(call.function in LAWS for call in _calls([each.value for each in parameters])):
        yield "A probability that is given by a law is taken at the mission time."
    if uncertain := sum(each.distribution is not None for each in parameters):
        how = "with the declared correlations" if system.correlations else "independently"
        yield (
            f"Of the parameters, {uncertain} have a distribution, and are sampled {how}. Every "
            "result but the uncertainty takes each parameter at its stated value."
        )
    else:
        yield "Every input is taken as exact. No uncertainty is declared."
    if guessed := [each.name for each in parameters if each.guess is not None]:
        yield (
            f"The fixed point of {_named(guessed)} is the one that is reached from "
            "the guess. There may be others."
        )
    if system.fixed:
        names = _named(dict.fromkeys(system.fixed))
        yield f"These parameters were overridden, and may differ from the file: {names}."


def assumptions(study: Study) -> Iterator[Block]:
    found = defaultdict[str, list[Model]](list)
    if trees := [model for model in study.models if isinstance(model, StructureModel)]:
        found |= {sentence: list(trees) for sentence in _of_the_parts(study, trees)}
    for model in study.models:
        for sentence in assumed(model, study):
            found[sentence].append(model)
        if handed := _submodel_measures(study, list(expressions_in(model))):
            found[
                f"It takes {listed(handed, 4)} as plain numbers. Only the numbers pass, so it does "
                "not follow the state that the other model is in."
            ].append(model)
    rows = [
        (sentence, _named(dict.fromkeys(map(study.catalog.title, models))))
        for sentence, models in found.items()
    ]
    rows += ((sentence, "all") for sentence in _of_the_numbers(study))
    yield Grid("Assumptions", ("Assumption", "Models"), rows, shown=30, printed=200)
