"""The solver and the simulator share the expansion of a tree, so brute force guards it.

Each case is a random hierarchy of fault trees and block diagrams, with copies, picked copies, events
that are handed down, common causes, house events and networks. It is drawn as plain Python data,
which `failed` evaluates by recursion and `text_of` writes as a model file.
"""

import itertools
import math
import random
from typing import NamedTuple

import pytest

import hiersens as hs
from hiersens.components.kinds import lowering_of
from hiersens.structure import tree as nodes

MOST_LEAVES = 11
BETA, TOTAL = 0.25, 0.2
BRIDGE = [("s", "x"), ("s", "y"), ("x", "y"), ("x", "t"), ("y", "t")]


class Drawn(NamedTuple):
    """An event is ("leaf", q), ("use", model, event handed down) or ("copies", n, event).
    A gate is (function, k, inputs), and an input is a gate or a name."""

    kind: str
    events: dict
    gates: dict
    top: object
    has_input: bool
    has_group: bool


def draw_models(rng):
    models = []
    for _ in range(rng.randint(1, 3)):
        kind = rng.choice(["fault_tree", "fault_tree", "rbd", "rbd", "network"])
        models.append(draw_model(rng, kind, models))
    return [*models, draw_model(rng, rng.choice(["fault_tree", "rbd"]), models, is_top=True)]


def draw_model(rng, kind, below, is_top=False):
    has_input, has_group = not is_top and rng.random() < 0.6, rng.random() < 0.2
    has_group &= kind == "fault_tree"
    events, single = {}, ["given"] * has_input + ["m1", "m2"] * has_group
    several = []
    for name in ("a", "b", "c")[: rng.randint(1, 3)]:
        event = ("leaf", round(rng.uniform(0.05, 0.6), 3))
        if below and rng.random() < 0.6:
            index = rng.randrange(len(below))
            if not below[index].has_input or single:
                event = ("use", index, rng.choice(single) if below[index].has_input else None)
        if kind != "network" and rng.random() < 0.3:
            event = ("copies", 2, event)
            several.append(name)
            single.append(f"{name}[{rng.randint(1, 2)}]")
        else:
            single.append(name)
        events[name] = event
    if kind == "network":
        links = [rng.choice(single) for _ in BRIDGE]
        return Drawn(kind, events, {}, links, has_input, False)
    functions = ["series", "parallel", "kofn"]
    if kind == "fault_tree":
        functions = ["and", "or", "atleast", "xor", "not", "nand", "nor", "house"]

    def gate(depth):
        function = rng.choice(functions)
        if function == "house":
            return function, rng.randint(0, 1), []
        choices = single if function == "not" else single + several
        inputs = [
            gate(depth - 1) if depth and rng.random() < 0.3 else rng.choice(choices)
            for _ in range(1 if function == "not" else rng.randint(2, 3))
        ]
        return function, rng.randint(1, len(inputs)), inputs

    gates = {"g": gate(1)}
    single.append("g")
    top = (rng.choice(functions[:3]), 2, [gate(1), "g", rng.choice(single + several)])
    return Drawn(kind, events, gates, top, has_input, has_group)


def text_of(models):
    def gate(part):
        if isinstance(part, str):
            return part
        function, k, inputs = part
        counts = [str(k)] * (function in ("atleast", "kofn", "house"))
        return f"{function}({', '.join(counts + [gate(each) for each in inputs])})"

    def event(part, kind):
        if part[0] == "leaf":
            return repr(part[1] if kind == "fault_tree" else 1 - part[1])
        if part[0] == "copies":
            return f"copies({part[1]}, {event(part[2], kind)})"
        return f"t{part[1]}(given={part[2]})" if part[2] else f"t{part[1]}"

    def table(entries):
        return "{" + ", ".join(f'"{name}": "{text}"' for name, text in entries) + "}"

    lines = ["models:"]
    for index, model in enumerate(models):
        leaves, gates = ("events", "gates") if model.kind == "fault_tree" else ("blocks", "groups")
        lines += [f"  t{index}:", f"    type: {model.kind}"]
        lines += ["    inputs: [given]"] * model.has_input
        bound = ((name, event(part, model.kind)) for name, part in model.events.items())
        lines.append(f"    {leaves}: {table(bound)}")
        if model.kind == "network":
            links = ((f"{a} -- {b}", name) for (a, b), name in zip(BRIDGE, model.top, strict=True))
            lines += [f"    links: {table(links)}", "    terminals: [s, t]"]
            continue
        lines.append(f"    {gates}: {table((name, gate(x)) for name, x in model.gates.items())}")
        lines.append(f'    top: "{gate(model.top)}"')
        group = f"{{model: beta, members: [m1, m2], total: {TOTAL}, factors: [{BETA}]}}"
        lines += [f"    common_cause: {{pair: {group}}}"] * model.has_group
    return "\n".join(lines)


def is_joined(cut):
    reached = {"s"}
    for _ in BRIDGE:
        for (a, b), is_cut in zip(BRIDGE, cut, strict=True):
            if not is_cut and reached & {a, b}:
                reached |= {a, b}
    return "t" in reached


def failed(models, index, prefix, given, is_down):
    """`is_down(path, q)` tells the state of a leaf, and `given()` that of the input."""
    model = models[index]

    def event(part, path):
        if part[0] == "leaf":
            return [is_down(path, part[1])]
        if part[0] == "copies":
            return [event(part[2], f"{path}[{copy + 1}]")[0] for copy in range(part[1])]
        return [failed(models, part[1], path + ".", lambda: values(part[2])[0], is_down)]

    def values(part):
        if part == "given":
            return [given()]
        if part in ("m1", "m2"):
            alone = {x: is_down(f"{prefix}[{x}]", (1 - BETA) * TOTAL) for x in ("m1", "m2")}
            return [alone[part] | is_down(f"{prefix}[m1 m2]", BETA * TOTAL)]
        if isinstance(part, str):
            if part in model.gates:
                return values(model.gates[part])
            found = event(model.events[part[0]], prefix + part[0])
            return [found[int(part[2]) - 1]] if part[1:] else found
        function, k, inputs = part
        down = [x for each in inputs for x in values(each)]
        count, size = sum(down), len(down)
        table = {"and": count == size, "or": count > 0, "atleast": count >= k, "xor": count % 2}
        table |= {"not": not count, "nand": count < size, "nor": not count, "house": k}
        table |= {"series": count > 0, "parallel": count == size, "kofn": size - count < k}
        return [bool(table[function])]

    if model.kind == "network":
        return not is_joined([values(name)[0] for name in model.top])
    return values(model.top)[0]


def by_the_expansion(tree, state):
    value = {}
    for node in tree.nodes:
        down = [value[each] for each in node.inputs]
        if isinstance(node, nodes.TreeLeaf):
            value[node] = state[node.path]
        elif isinstance(node, nodes.HouseEvent):
            value[node] = node.has_failed
        elif isinstance(node, nodes.NetworkGate):
            value[node] = not is_joined(down)
        elif isinstance(node, nodes.StaticGate):
            is_xor = node.kind is nodes.StaticKind.XOR
            value[node] = sum(down) % 2 if is_xor else (sum(down) >= node.threshold) ^ node.negates
        elif not isinstance(node, nodes.CopiedEvents):
            value[node] = any(down)
    return value[tree.root]


def small_case(seed):
    for attempt in itertools.count():
        models, leaves = draw_models(random.Random(f"{seed} {attempt}")), {}
        failed(
            models,
            len(models) - 1,
            "",
            None,
            lambda path, q, own=leaves: own.update({path: q}) or False,
        )
        if len(leaves) <= MOST_LEAVES and any("." in path for path in leaves):
            return models, leaves


@pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")  # Some events are left unused.
@pytest.mark.parametrize("seed", range(40))
def test_a_hierarchy_fails_in_the_same_states_as_by_recursion(seed):
    models, leaves = small_case(seed)
    top = f"t{len(models) - 1}"
    system = hs.loads(f"{text_of(models)}\nmeasures: {{U: unavailability({top})}}")
    lowering = lowering_of(system)
    component = lowering.lower(lowering.component(system.measures["U"].arguments[0], {}))
    tree = lowering.lower(component.expanded())
    assert sorted(leaf.path for leaf in tree.leaves) == sorted(leaves)
    total = 0
    for states in itertools.product((False, True), repeat=len(leaves)):
        state = dict(zip(leaves, states, strict=True))
        is_down = failed(models, len(models) - 1, "", None, lambda path, _, own=state: own[path])
        assert by_the_expansion(tree, state) == is_down
        total += is_down * math.prod(q if state[path] else 1 - q for path, q in leaves.items())
    assert hs.solve(system).value == pytest.approx(total, rel=1e-12, abs=1e-15)
