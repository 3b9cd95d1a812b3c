"""Translates SHARPE's result functions, such as tvalue, prob and exrss, into measures.

A sensitivity function, such as sprob, gives the derivative of the corresponding measure.
"""

from hiersens.errors import ModelError, suggest
from hiersens.expr.syntax import Expression, Name, Number
from hiersens.expr.tasks import run
from hiersens.formats.sharpe.distributions import INFINITY
from hiersens.formats.sharpe.environment import without_value
from hiersens.formats.sharpe.instances import (
    SharpeInstance,
    absorbing,
    arguments,
    defined,
    instance,
    timed,
)
from hiersens.formats.sharpe.processes import REWARD, SharpeChain, enabled
from hiersens.formats.sharpe.statements import CHAINS, TREES, SharpeDefinition
from hiersens.formats.sharpe.structures import SharpeStructure
from hiersens.formats.sharpe.syntax import SharpeQuery
from hiersens.formats.sharpe.translation import CallFrame, SharpeTranslator, call
from hiersens.models.base import Parameter
from hiersens.models.kinds.chains import ListedDeclaration, RewardNet

_SENSITIVITIES = {
    "sprob": "prob",
    "stvalue": "tvalue",
    "sctvalue": "ctvalue",
    "sexrss": "exrss",
    "sexrt": "exrt",
    "scexrt": "cexrt",
}
_IMPORTANCE = {"bimpt": "birnbaum", "cimpt": "criticality", "simpt": "structural_importance"}
_OF_LIFETIME = ("tvalue", "value", "mean", "variance", "pzero", "pinf", "pcont", "mtta")
_OF_REWARD = {
    "exrss": "reward",
    "exrt": "reward",
    "cexrt": "accumulated_reward",
    "rvalue": "reward_cdf",
}
_OF_CHAINS = ("prob", "ctvalue", "sreward", *_OF_REWARD)
_OF_STRUCTURES = ("sysprob", *_IMPORTANCE)
_USUAL = {
    SharpeStructure: "tvalue or mean",
    SharpeChain: "prob or tvalue",
    RewardNet: "etok or tput",
}


class _ResultTranslator:
    def __init__(
        self,
        translate: SharpeTranslator,
        query: SharpeQuery,
        found: SharpeInstance,
        words: list[str],
        times: list[Expression],
    ) -> None:
        self.translate, self.query, self.found = translate, query, found
        self.words, self.times = words, times
        self.where, self.title = query.location, found.definition.name

    def measure(
        self, name: str, *rest: Expression | float | str, of: SharpeInstance | None = None
    ) -> Expression:
        parts = (Name(x, location=self.where) if isinstance(x, str) else x for x in rest)
        return call(name, (of or self.found).use(self.where), *parts, at=self.where)

    def of_lifetime(self, function: str) -> Expression:
        timed(self.found, self.query.function, self.where, absorbed=not self.words)
        if self.words:
            if function in ("tvalue", "value") and self.found.definition.kind in CHAINS:
                return self.measure("probability", self.words[0], *self.times)
            state = absorbing(self.found, self.words[0], function, self.where)
            if function in ("mean", "variance"):
                return self.measure("time_to" if function == "mean" else "time_to_variance", state)
            at_once = self.measure("probability", state, 0) / self.measure("reaches", state)
            return {"pzero": at_once, "pinf": Number(0.0), "pcont": 1 - at_once}[function]
        at_once, never = self.measure("unavailability", 0), self.measure("availability", INFINITY)
        return {
            **dict.fromkeys(("mean", "mtta"), self.measure("mttf")),
            "variance": self.measure("ttf_variance"),
            "pzero": at_once,
            "pinf": never,
            "pcont": 1 - never - at_once,
        }.get(function, self.measure("unavailability", *self.times))

    def of_tree(self, built: SharpeStructure, function: str) -> Expression:
        if function == "sysprob":
            if not built.constant:
                raise ModelError(
                    f"sysprob needs constant events, and those of '{self.title}' change with "
                    f"time; use tvalue(t; {self.title})",
                    self.where,
                )
            return self.measure("unavailability")
        if (event := "-".join(self.words)) not in built.paths:
            raise ModelError(
                f"no event '{event}' lies under the top of '{self.title}'; "
                f"{suggest(event, built.paths)}",
                self.where,
            )
        return self.measure(
            _IMPORTANCE[function], built.paths[event], *self.times[: function != "simpt"]
        )

    def of_chain(self, built: SharpeChain, function: str) -> Expression:
        if self.times or built.absorbing:
            timed(self.found, self.query.function, self.where, absorbed=function == "rvalue")
        if function == "prob":
            return self.measure("reaches" if built.absorbing else "probability", self.words[0])
        if function == "ctvalue":
            return self.measure("time_in", self.words[0], *self.times)
        if built.rewards is None:
            raise ModelError(
                f"'{self.title}' has no rewards; list them after a line 'reward'", self.where
            )
        if function != "sreward":
            return self.measure(_OF_REWARD[function], REWARD, *self.times)
        if (state := self.words[0]) not in (states := ListedDeclaration(built.model).states):
            raise ModelError(
                f"'{self.title}' has no state '{state}'; {suggest(state, states)}",
                self.where,
            )
        return built.rewards.get(state, Number(0.0))

    def of_net(self, net: RewardNet, function: str) -> Expression:
        name, translate = self.words[0], self.translate
        if function.startswith("srn_"):
            formula = translate.environment.lookup(name)
            if not isinstance(formula, SharpeDefinition) or formula.kind != "func":
                raise ModelError(
                    f"unknown function '{name}'; {suggest(name, translate.environment.functions)}",
                    self.where,
                )
            frame = CallFrame(places=tuple(net.places))
            varied = self.found.varied(
                translate,
                formula,
                lambda: {"rewards": {name: run(translate.applied(formula, [], frame, self.where))}},
            )
            return self.measure(
                _OF_REWARD[function.removeprefix("srn_")], name, *self.times, of=varied
            )
        noun, known = (
            ("place", net.places)
            if "tok" in function or "empty" in function
            else ("transition", net.transitions)
        )
        if name not in known:
            raise ModelError(
                f"'{self.title}' has no {noun} '{name}'; {suggest(name, known)}", self.where
            )
        if function == "tavtputt":
            counted = self.found.varied(
                translate, name, lambda: {"rewards": {}, "impulses": {name: {name: 1}}}
            )
            return self.measure("accumulated_reward", name, *self.times, of=counted) / self.times[0]
        if function == "tavetokt":
            return self.measure("accumulated_reward", name, *self.times) / self.times[0]
        if function.startswith(("etok", "tput")):
            return self.measure("reward" if noun == "place" else "throughput", name, *self.times)
        if noun == "place":
            return self.measure("probability", call("==", Name(name), 0), *self.times)
        busy = self.found.varied(
            translate, (name,), lambda: {"down": enabled(net.transitions[name])}
        )
        return self.measure("unavailability", *self.times, of=busy)


def answer(translate: SharpeTranslator, query: SharpeQuery, frame: CallFrame) -> Expression:
    environment, where = translate.environment, query.location
    definition = defined(translate, query, frame)
    function, kind = _SENSITIVITIES.get(query.function, query.function), definition.kind
    words = [translate.word(word, frame) for word in query.words[1:]]
    given, variable = arguments(translate, definition, query, frame), None
    times = [] if query.time is None else [translate(query.time, frame)]
    if function != query.function:
        name = words.pop()
        if name in given:
            if environment.is_symbolic(given[name]):
                raise without_value(given[name])
            variable = given[name] = environment.parameter(f"{name}#", given[name], where)
        elif isinstance(bound := translate(Name(name, location=where), frame), Parameter):
            variable = bound
        else:
            raise ModelError(f"'{name}' is not a variable; bind it", where)
    has_gates = kind in TREES or (kind, function) == ("relgraph", "sysprob")
    gate = has_gates and bool(words) and function not in _IMPORTANCE
    top = Name(words.pop(), location=where) if gate else None
    found = instance(translate, definition, given, top, function != "sreward")
    question, built = _ResultTranslator(translate, query, found, words, times), found.built
    if function in _OF_LIFETIME:
        part = question.of_lifetime(function)
    elif isinstance(built, SharpeStructure) and function in _OF_STRUCTURES:
        part = question.of_tree(built, function)
    elif isinstance(built, SharpeChain) and function in _OF_CHAINS:
        part = question.of_chain(built, function)
    elif isinstance(built, RewardNet) and function not in (*_OF_STRUCTURES, *_OF_CHAINS):
        part = question.of_net(built, function)
    else:
        raise ModelError(
            f"{query.function} is not defined for the {kind} '{definition.name}'; "
            f"use a result such as {_USUAL[type(built)]}",
            where,
        )
    return part if variable is None else environment.derivative(part, variable)
