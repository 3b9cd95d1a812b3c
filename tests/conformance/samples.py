"""A sample of every kind of leaf, and every way of composing one. Each is one entry here.

All times are of one size, so that a few thousand simulated runs see every event.
"""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

import hiersens as hs

# Measures are asked at `t`. No date falls on it, and none on another unless they keep in step.
PARAMETERS = {"life": 4.1, "r": 0.9, "q": 0.3, "k": 1.7, "gap": 1.31372913, "other": 5.3, "t": 3}
MISSION_TIME = 2.2


class Leaf(NamedTuple):
    """`text` is a use of a built-in model, or the keys of a model. Its `x` is about its mean life.

    `family` is its column in the manual, if it has one. `subjects` says what to name where a measure needs a
    state, a reward or the like.
    """

    family: str
    text: str
    subjects: Mapping[str, str] = {}

    @property
    def is_model(self):
        return self.text.startswith("type:")

    def use(self, life):
        return f"sample(x={life})" if self.is_model else re.sub(r"\bx\b", f"({life})", self.text)


class Rayleigh:
    def probability(self, time, inputs):
        hazard = (time / inputs["scale"]) ** 2
        return -np.expm1(-hazard), np.exp(-hazard)

    def derivatives(self, time, inputs):
        density = 2 * time / inputs["scale"] ** 2 * np.exp(-((time / inputs["scale"]) ** 2))
        return {"time": density, "scale": -density * time / inputs["scale"]}


class Settles:
    def probability(self, time, inputs):
        return -0.4 * np.expm1(-time / inputs["scale"])

    def derivatives(self, time, inputs):
        slope = 0.4 * np.exp(-time / inputs["scale"]) / inputs["scale"]
        return {"time": slope, "scale": -slope * time / inputs["scale"]}


OWN_LEAVES = [
    hs.leaf(Rayleigh(), name="rayleigh", inputs=["scale"], repaired=False),
    hs.leaf(Settles(), name="settles", inputs=["scale"], repaired=True),
]

LISTED = {"state": "down", "reward": "gain", "rule": "'up -> worn'"}
RULES = {"state": "n == 2", "reward": "gain", "rule": "fail"}
OUTPUTS = {"reward": "out", "load": "day"}
GATE = {"state": "g", "event": "u", **OUTPUTS}
ON_DEMAND = {"state": "on_demand", "event": "on_demand"}
WEAR = "down: [down], rewards: {gain: {up: k, worn: 1}}"
COUNT = "down: n == 2, rewards: {gain: k * (2 - n)}"
PHASES = "phases: {start: {duration: gap, needs: 'parallel(u, v)', stress: k}, hold: {duration: r, fails: 'or(v, w)'}, end: {duration: k, needs: u}}"
FAIL = "fail: {when: n < 2, rate: (2 - n) / x, then: {n: n + 1}}"
KEPT = {"state": "failed", "reward": "cost", "rule": "corrective"}
WORN = (
    "type: maintained, life: 'weibull(shape=2, scale=x / 2)', rewards: {cost: {failed: k}}, "
    "impulses: {cost: {corrective: 1}}"
)


def output(first, second):
    """Return the keys of a reward over two events of a fault tree, and of a load on it."""
    load = "{supply: out, levels: [0.5, 1.9, 1.05], step: 0.7131739 * k}"
    return f"rewards: {{out: 'min(k, 2 - {first} - r * {second})'}}, loads: {{day: {load}}}"


# fmt: off
LEAVES = {
    "constant": Leaf("number", "1 / x"),
    "exclusive": Leaf("", "exclusive(open=1 / x, shut=q)", {"state": "open"}),
    "exclusive_tree": Leaf("number", "type: fault_tree, events: {e: 'exclusive(open=1 / x, shut=q)'}, gates: {g: 'state(e, open)'}, top: g", {"state": "g", "event": "e"}),
    "exponential_law": Leaf("law", "exponential_law(1 / x, mission)"),
    "weibull_law": Leaf("law", "weibull_law(x, k, q, mission)"),
    "glm": Leaf("law", "glm(0, 1 / x, r, mission)"),
    "glm_on_demand": Leaf("law", "glm(q, 1 / x, r, mission)"),
    "periodic_test": Leaf("law", "periodic_test(1 / x, gap, r, mission)"),
    "periodic_repair": Leaf("law", "periodic_test(1 / x, k, gap, r, mission)"),
    "scaled_law": Leaf("law", "r * exponential_law(1 / x, mission)"),
    "repairable": Leaf("repairable", "repairable(mttf=x, mttr=r)"),
    "exponential": Leaf("life", "exponential(rate=1 / x)"),
    "erlang": Leaf("life", "erlang(phases=2, rate=2 / x)"),
    "weibull": Leaf("life", "weibull(shape=k, scale=x)"),
    "weibull_young": Leaf("life", "weibull(shape=r, scale=x)"),
    "lognormal": Leaf("life", "lognormal(median=x, sigma=2 * q)"),
    "normal": Leaf("life", "normal(mean=x, sd=x / k)"),
    "gamma": Leaf("life", "gamma(shape=k, scale=x / 2)"),
    "loglogistic": Leaf("life", "loglogistic(shape=3 * k, scale=x)"),
    "deterministic": Leaf("life", "deterministic(time=x / 2)"),
    "uniform": Leaf("life", "uniform(lo=r, hi=x)"),
    "formula": Leaf("life", "type: lifetime, survival: 'exp(-(t / x)^k)'"),
    "own_life": Leaf("life", "rayleigh(scale=x)"),
    "own_curve": Leaf("law", "settles(scale=x)"),
    "tested": Leaf("tested", "periodically_tested(rate=1 / x, interval=gap)", ON_DEMAND),
    "tested_repair": Leaf("tested", "periodically_tested(rate=1 / x, interval=gap, mttr=q)", ON_DEMAND),
    "safety_1oo2": Leaf("tested", "safety_1oo2(rate=2 / x, interval=gap, beta=q, detected_rate=q, mttr=r)", ON_DEMAND),
    "safety_group": Leaf("scheduled", "safety_group(k=1, n=2, hidden_rate=2 / x, interval=gap, beta=q, detected_rate=q, safe_rate=q / 2, mttr=r, mrt=q)", {"state": "hidden == 1", "reward": "spurious_trips", "rule": "working_to_hidden"}),
    "listed": Leaf("chain", f"type: ctmc, transitions: {{up -> worn: 2 / x, worn -> up: q, worn -> down: r, down -> up: k}}, {WEAR}, impulses: {{gain: {{down -> up: q}}}}, repairs: [down -> up]", LISTED),
    "absorbing": Leaf("chain", f"type: ctmc, transitions: {{up -> worn: 2 / x, worn -> up: q, worn -> down: r}}, initial: {{up: 1 - q, worn: q}}, {WEAR}", LISTED),
    "two_fates": Leaf("chain", f"type: ctmc, transitions: {{up -> worn: 2 / x, worn -> safe: q, worn -> down: r}}, {WEAR}", LISTED),
    "starts_down": Leaf("chain", f"type: ctmc, transitions: {{up -> worn: 2 / x, worn -> down: r, down -> up: k}}, initial: {{up: 1 - q, down: q}}, {WEAR}", LISTED),
    "delay": Leaf("chain", f"type: ctmc, transitions: {{up -> worn: 'delay(mean=x / 2, phases=2)', worn -> down: r, down -> up: 'delay(mean=r, cv=k)'}}, {WEAR}", LISTED),
    "rules": Leaf("chain", f"type: ctmc, variables: {{n: 0}}, rules: {{{FAIL}, mend: {{when: n > 0, rate: q, then: {{n: n - 1}}}}}}, {COUNT}", RULES),
    "net": Leaf("chain", f"type: srn, places: {{up: 2, hit: 0, n: 0}}, transitions: {{fail: {{rate: 2 * up / x, consume: {{up: 1}}, produce: {{hit: 1}}}}, masked: {{weight: q, consume: {{hit: 1}}, produce: {{up: 1}}}}, lost: {{weight: r, consume: {{hit: 1}}, produce: {{n: 1}}}}, mend: {{rate: r, consume: {{n: 1}}, produce: {{up: 1}}}}}}, {COUNT}, impulses: {{gain: {{lost: k * hit + up}}}}", RULES),
    "library": Leaf("chain", "k_of_n(k=2, n=3, mttf=x, mttr=r)", {"state": "failed == 2", "reward": "working", "rule": "fail"}),
    "scheduled": Leaf("scheduled", f"type: ctmc, transitions: {{up -> worn: 3 / x, worn -> down: r}}, scheduled: {{test: {{every: gap, first: r, moves: {{down -> up: 1 - q, worn -> up: q}}}}}}, {WEAR}", LISTED),
    "scheduled_rules": Leaf("scheduled", f"type: ctmc, variables: {{n: 0}}, rules: {{{FAIL}}}, scheduled: {{test: {{every: gap, when: n > 0, then: {{n: n - 1}}}}}}, {COUNT}", RULES),
    "scheduled_outage": Leaf("scheduled", f"type: ctmc, transitions: {{up -> worn: 2 / x, down -> up: k}}, scheduled: {{test: {{every: gap, moves: {{worn -> down: 1, up -> down: q}}}}}}, {WEAR}", LISTED),
    "scheduled_turns": Leaf("scheduled", f"type: ctmc, transitions: {{up -> worn: 1 / x, worn -> up: q}}, scheduled: {{turn: {{every: gap, moves: {{up -> down: 1, worn -> down: 1, down -> up: 1}}}}}}, {WEAR}", LISTED),
    "dtmc": Leaf("dtmc", f"type: dtmc, transitions: {{up -> worn: 2 / x, worn -> down: r, down -> up: 1 - q}}, {WEAR}", LISTED),
    "dtmc_periodic": Leaf("dtmc", f"type: dtmc, transitions: {{up -> worn: 2 / x, up -> down: 1 - 2 / x, worn -> up: 1, down -> up: 1}}, {WEAR}", LISTED),
    "dtmc_absorbing": Leaf("dtmc", f"type: dtmc, transitions: {{up -> worn: 2 / x, worn -> down: r}}, {WEAR}", LISTED),
    "semi_markov": Leaf("semi-Markov", f"type: semi_markov, transitions: {{up -> worn: 'weibull(shape=2, scale=x / 2)', worn -> up: q, worn -> down: r, down -> up: k}}, {WEAR}", LISTED),
    "semi_markov_life": Leaf("semi-Markov", f"type: semi_markov, transitions: {{up -> worn: 'weibull(shape=2, scale=x / 2)', worn -> down: r}}, {WEAR}", LISTED),
    "semi_markov_fixed": Leaf("semi-Markov", f"type: semi_markov, transitions: {{up -> worn: deterministic(time=gap), worn -> down: deterministic(time=gap), up -> down: deterministic(time=x), down -> up: deterministic(time=2 * gap)}}, {WEAR}", LISTED),
    "timers": Leaf("timers", f"type: ctmc, timers: {{service: gap, mend: 'uniform(lo=q, hi=r)'}}, transitions: {{up -> worn: 3 / x, worn -> down: r, up -> up: service, worn -> up: (1 - q) * service, worn -> worn: q * service, down -> up: mend}}, {WEAR}", LISTED),
    "timers_rules": Leaf("timers", f"type: ctmc, timers: {{mending: r}}, variables: {{n: 0}}, rules: {{{FAIL}, mend: {{when: n > 0, rate: mending, then: {{n: n - 1}}}}}}, {COUNT}", RULES),
    "time_varying": Leaf("time-varying", f"type: ctmc, time_varying: true, transitions: {{up -> worn: (1 + mission) / x, worn -> up: q, worn -> down: r, down -> up: k / (1 + q * mission)}}, {WEAR}", LISTED),
    "maintained": Leaf("maintained", f"{WORN}, repair_time: r", KEPT),
    "maintained_by_age": Leaf("maintained", f"{WORN}, repair_time: r, replace_at_age: gap", KEPT),
    "maintained_by_calendar": Leaf("maintained", f"{WORN}, repair_time: r, replace_every: gap, replace_first: k, replacement_time: q", KEPT),
    "job": Leaf("job", "type: job, work: x / 2, resume: {glitch: {rate: q, repair: k}}, restart: {crash: {rate: q, repair: r}}", {"state": "done"}),
    "phases": Leaf("mission", f"type: phased_mission, events: {{u: 'weibull(shape=k, scale=x)', v: exponential(rate=q), w: q / 3}}, {PHASES}", {"phase": "hold"}),
    "phases_repaired": Leaf("mission", f"type: phased_mission, events: {{u: 'repairable(mttf=x, mttr=r)', v: exponential(rate=q), w: q / 3}}, {PHASES}", {"phase": "hold"}),
    "tasks": Leaf("task graph", "type: task_graph, tasks: {u: exponential(rate=2 / x), v: exponential(rate=k), w: exponential(rate=r)}, top: 'series(parallel(u, v), choice(q, w, 0))'", {"state": "done"}),
    "tasks_general": Leaf("task graph", "type: task_graph, tasks: {u: 'weibull(shape=k, scale=x)', v: exponential(rate=q), w: r}, top: 'series(first(u, v), w)'", {"state": "done"}),
    "queues": Leaf("queues", "type: queueing_network, stations: {u: {service: x / 4, servers: 2}, v: r}, classes: {own: {jobs: 3, think: k, routing: {u -> v: q, u -> u: 1 - q, v -> u: 1}}, guests: {arrivals: q, visits: {u: r, v: 1}}}", {"station": "u", "rule": "v"}),
    "subtree": Leaf("tree", "type: fault_tree, events: {u: 'repairable(mttf=x, mttr=r)', v: exponential(rate=q)}, gates: {g: 'and(u, v)'}, top: g, " + output("u", "v"), GATE),
    "subtree_tested": Leaf("tree", "type: fault_tree, events: {u: 'periodically_tested(rate=1 / x, interval=gap)', v: q / 3}, gates: {g: 'or(u, v)'}, top: g, " + output("u", "v"), {**GATE, "event": "v"}),
    "subtree_dynamic": Leaf("dynamic tree", "type: fault_tree, events: {u: exponential(rate=2 / x), v: exponential(rate=r), w: exponential(rate=q / 3)}, dormancy: {v: q}, gates: {g: 'or(spare(u, v), w)'}, top: g, " + output("g", "w"), {**GATE, "event": "w"}),
    "crewed": Leaf("crews", "type: fault_tree, events: {u: 'repairable(mttf=x, mttr=r)', v: 'repairable(mttf=k, mttr=r)', w: 'repairable(mttf=k, mttr=q)'}, crews: {fitter: {repairs: [v, u]}}, spares: {store: {stock: 1, lead_time: gap, for: [u]}}, gates: {g: 'or(u, and(v, w))'}, top: g", GATE),
    "standing_by": Leaf("crews", "type: fault_tree, events: {u: 'repairable(mttf=x / 2, mttr=r)', v: 'repairable(mttf=k, mttr=r)'}, standby: {s: {members: [u, v], dormancy: q, failure_to_start: q, switch_over: q / 2}}, gates: {g: 'or(s)'}, top: g", GATE),
}
# fmt: on


class Composition(NamedTuple):
    """`keys` are those of the model that is measured. In them `LEAF(life)` is a use of the sample,
    and `STATE` is its state.

    If that model is a function of independent `parts`, `fails` tells whether it is down, given
    which of them are. `restated` puts a measure that is not simulated in terms of one that is.
    """

    keys: str
    parts: Mapping[str, str] = {}
    fails: Callable[..., bool] | None = None
    submodels: str = ""
    subjects: Mapping[str, str] = {"state": "g", "event": "a", **OUTPUTS}
    restated: Mapping[str, str] = {}


def _listed(parts):
    return "{" + ", ".join(f'{name}: "{use}"' for name, use in parts.items()) + "}"


def tree(gate, fails=None, keys="", submodels="", **events):
    model = f'type: fault_tree, events: {_listed(events)}, gates: {{g: "{gate}"}}, top: g, {keys}'
    return Composition(model, events, fails, submodels)


def diagram(group, fails, **blocks):
    model = f'type: rbd, blocks: {_listed(blocks)}, groups: {{g: "{group}"}}, top: g'
    return Composition(model, blocks, fails, subjects={"state": "not g", "event": "a"})


ONE, UNLIKE = "LEAF(life)", "LEAF(1.2 * life)"
REPAIRED, MORTAL = "repairable(mttf=other, mttr=k)", "exponential(rate=1 / other)"
TESTED = "periodically_tested(rate=1 / other, interval=2 * gap)"
STEPPING = (
    "flip: {type: dtmc, transitions: {a -> b: q, a -> c: 1 - q, b -> a: 1, c -> a: 1}, down: [b]}"
)
NINE = {name: f"LEAF({1 + place / 10} * life)" for place, name in enumerate("abcdefhij")}

# fmt: off
COMPOSITIONS = {
    "alone": Composition(""),
    "only_leaf": tree("or(a)", lambda a: a, a=ONE),
    "and_twin": tree("and(a, b)", lambda a, b: a and b, output("a", "b"), a=ONE, b=ONE),
    "or_twin": tree("or(a, b)", lambda a, b: a or b, a=ONE, b=ONE),
    "vote": tree("atleast(2, a, b, c)", lambda a, b, c: a + b + c >= 2, a=ONE, b=UNLIKE, c=ONE),
    "and_repaired": tree("and(a, b)", lambda a, b: a and b, a=ONE, b=REPAIRED),
    "or_repaired": tree("or(a, b)", lambda a, b: a or b, output("a", "b"), a=ONE, b=REPAIRED),
    "and_mortal": tree("and(a, b)", lambda a, b: a and b, a=ONE, b="weibull(shape=2, scale=other)"),
    "and_cyclic": tree("and(a, b)", lambda a, b: a and b, output("a", "b"), a=ONE, b=TESTED),
    "or_cyclic": tree("or(a, b)", lambda a, b: a or b, a=ONE, b=TESTED),
    "vote_mixed": tree("atleast(2, a, b, c)", lambda a, b, c: a + b + c >= 2, a=ONE, b=TESTED, c=REPAIRED),
    "and_stepping": tree("and(a, b)", lambda a, b: a and b, submodels=STEPPING, a=ONE, b="flip"),
    "or_stepping": tree("or(a, b)", lambda a, b: a or b, submodels=STEPPING, a=ONE, b="flip"),
    "diagram": diagram("series(parallel(a, b), c)", lambda a, b, c: (a and b) or c, a=ONE, b=ONE, c="r"),
    "network": Composition(f'type: network, blocks: {{a: "{ONE}", b: "{ONE}", c: "{REPAIRED}"}}, groups: {{g: "parallel(a, series(b, c))"}}, links: {{s -- z: a, s -> n: b, n -- z: c}}, terminals: [s, z]', {"a": ONE, "b": ONE, "c": REPAIRED}, lambda a, b, c: a and (b or c), subjects={"state": "not g", "event": "a"}),
    "negation": tree("and(not(a), b)", lambda a, b: not a and b, a=ONE, b=MORTAL),
    "xor": tree("xor(a, b)", lambda a, b: a != b, a=ONE, b=ONE),
    "copies": tree("atleast(2, a)", a=f"copies(3, {ONE})")._replace(subjects={"state": "a >= 2", "event": "a[2]"}),
    "nine_uses": tree(f"or({', '.join(NINE)})", lambda **down: any(down.values()), **NINE),
    "handed_down": tree("and(left, right)", submodels=f'side: {{type: fault_tree, inputs: [e], events: {{own: "{MORTAL}"}}, top: "or(e, own)"}}', a=ONE, left="side(e=a)", right="side(e=a)"),
    "model_as_input": tree("or(a, b)", submodels='pair: {type: fault_tree, inputs: [unit], events: {u: unit, v: unit}, top: "and(u, v)"}', a=MORTAL, b=f"pair(unit={ONE})"),
    "state": tree("or(and(state(a, STATE), state(b, STATE)), c)", a=ONE, b=ONE, c="q")._replace(subjects={"state": "g", "event": "c"}),
    "common_cause": tree("and(a, b)", keys=f'common_cause: {{both: {{model: beta, members: [a, b], total: "{ONE}", factors: [q]}}}}')._replace(subjects={"state": "g", "event": "'[a b]'"}),
    "pand": tree("pand(a, b)", keys=output("g", "q"), a=ONE, b=MORTAL),
    "pand_twin": tree("pand(a, b)", a=ONE, b=ONE),
    "strict_pand": tree("strict_pand(a, b)", a=ONE, b=ONE),
    "por": tree("por(a, b)", a=ONE, b=MORTAL),
    "strict_por": tree("strict_por(a, b)", a=ONE, b=ONE),
    "cold_spare": tree("spare(b, a)", keys="dormancy: {a: 0}, " + output("g", "q"), a=ONE, b=MORTAL),
    "warm_spare": tree("spare(b, a)", keys="dormancy: {a: q}", a=ONE, b=ONE),
    "fdep": tree("and(b, c)", keys='dependencies: {d: "fdep(a, b)"}', a=ONE, b=MORTAL, c=ONE),
    "pdep": tree("and(b, c)", keys='dependencies: {d: "pdep(q, a, b, c)"}', a=ONE, b=MORTAL, c=MORTAL),
    "seq": tree("and(a, b)", keys='dependencies: {d: "seq(b, a)"}', a=ONE, b=MORTAL),
    "mutex": tree("or(a, and(b, c))", keys='dependencies: {d: "mutex(a, b)"}', a=ONE, b=MORTAL, c=MORTAL),
    "crew": tree("or(a, and(b, c))", keys="crews: {fitter: {repairs: [b, a]}}", a=ONE, b=REPAIRED, c=REPAIRED),
    "shelf": tree("and(a, b)", keys="spares: {store: {stock: 1, lead_time: k, for: [a, b]}}", a=ONE, b=ONE),
    "standby": tree("or(s)", keys="standby: {s: {members: [a, b], dormancy: q, failure_to_start: q, start_repair: r}}", a=ONE, b=ONE),
    "beside_dynamic": tree("and(a, pand(b, c))", a=ONE, b="exponential(rate=r)", c="exponential(rate=q)"),
    "clock": Composition(f'type: semi_markov, transitions: {{up -> worn: "{ONE}", up -> down: q, worn -> down: r, down -> up: k}}, {WEAR}', subjects=LISTED),
    "measure_as_input": Composition(f'type: ctmc, transitions: {{up -> worn: "q + unavailability(inner, 2)", worn -> down: r, down -> up: "q + availability(inner)"}}, {WEAR}', submodels=f'inner: {{type: fault_tree, events: {{a: "{ONE}"}}, top: a}}', subjects=LISTED),
    "fed_a_measure": tree("and(a, b)", lambda a, b: a and b, a=f"LEAF(life / availability({REPAIRED}))", b=MORTAL),
    "event_tree": Composition(f'type: event_tree, frequency: r, functions: {{a: "{ONE}", b: "{TESTED}"}}, sequences: {{good: {{works: a}}, saved: {{fails: a, works: b}}, lost: {{fails: [a, b]}}}}, end_states: {{fine: [good], near: {{sequences: [saved], consequence: k}}, bad: [lost]}}', submodels=f'same: {{type: fault_tree, events: {{a: "{ONE}", b: "{TESTED}"}}, top: "and(a, not(b))"}}', subjects={"sequence": "saved", "end_state": "near"}, restated={"sequence": "r * unavailability(same{t})", "end_state": "r * unavailability(same{t})", "risk": "k * r * unavailability(same{t})"}),
    "event_tree_tied": Composition(f'type: event_tree, frequency: r, functions: {{a: "{ONE}", b: "{REPAIRED}"}}, crews: {{fitter: {{repairs: [b, a]}}}}, sequences: {{good: {{works: a}}, saved: {{fails: a, works: b}}, lost: {{fails: [a, b]}}}}, end_states: {{fine: [good], near: {{sequences: [saved], consequence: k}}, bad: [lost]}}', submodels=f'same: {{type: fault_tree, events: {{a: "{ONE}", b: "{REPAIRED}"}}, crews: {{fitter: {{repairs: [b, a]}}}}, top: "and(a, not(b))"}}', subjects={"sequence": "saved", "end_state": "near"}, restated={"sequence": "r * unavailability(same{t})", "end_state": "r * unavailability(same{t})", "risk": "k * r * unavailability(same{t})"}),
    "phased": Composition(f'type: phased_mission, events: {{a: "{ONE}", b: "{MORTAL}"}}, phases: {{start: {{duration: 0.9 * gap, needs: "parallel(a, b)"}}, hold: {{duration: other / 2, needs: a}}}}', subjects={"phase": "hold"}),
    "phased_stress": Composition(f'type: phased_mission, events: {{a: "{ONE}", b: "{REPAIRED}"}}, phases: {{start: {{duration: 0.9 * gap, needs: "parallel(a, b)", stress: k}}, hold: {{duration: other / 2, needs: a, stress: {{a: r}}}}}}', subjects={"phase": "start"}),
    "task": Composition(f'type: task_graph, tasks: {{a: "{ONE}", b: "{MORTAL}"}}, top: "series(first(a, b), q)"', subjects={"state": "done"}),
    "output_shared": tree("and(a, or(b, c))", keys=output("g", "c"), a=ONE, b=REPAIRED, c=ONE),
    "output_tied": tree("and(a, c)", keys="crews: {fitter: {size: 1, repairs: [a, b]}}, " + output("g", "b"), a=ONE, b=REPAIRED, c=REPAIRED),
    "mission_clock": tree("and(a, b)", lambda a, b: a and b, a=ONE, b="exponential_law(1 / other, mission)"),
}
# fmt: on
