"""The search by array operations gives just what the compiled one does, in the same order."""

import random

import attrs
import numpy as np
import pytest

from hiersens.markov.generation import explore, levels
from hiersens.markov.generation.rules import Circuit, Move


def counters(rng, count, top):
    """Counters that step up and down, with immediate moves that reset one."""
    circuit, moves = Circuit(), []
    emit, one = circuit.emit, circuit.emit("constant", 1)
    for variable in range(count):
        own, other = emit("variable", variable), emit("variable", rng.randrange(count))
        moves.append(Move(emit("<", own, emit("constant", top)), {variable: emit("+", own, one)}))
        lower = emit("floor", emit("/", emit("min", own, other), emit("constant", 2)))
        full = emit("and", emit("==", own, emit("constant", top)), emit(">", other, one))
        moves.append(Move(full, {variable: lower}, rng.choice([None, 0, 1])))
    return circuit, moves


@pytest.mark.parametrize("seed", range(8))
def test_the_same_space(seed, monkeypatch):
    circuit, moves = counters(random.Random(seed), 3, 4)
    monkeypatch.setattr(levels, "_CELLS", 200)
    monkeypatch.setattr(levels, "_BUDGET", 10**12)
    found = levels.explore_by_levels(circuit, moves, [0, 1, 0], 1000)
    monkeypatch.setattr(levels, "_BUDGET", 0)
    expected = explore.explore(circuit, moves, {"a": 0, "b": 1, "c": 0}, 1000)
    for ours, theirs in zip(*map(attrs.astuple, (found, expected)), strict=True):
        assert np.array_equal(ours, theirs) and ours.dtype == theirs.dtype


@pytest.mark.parametrize("idle", [0, 7, 9])
@pytest.mark.parametrize(("start", "step"), [(0, 1), (0, -1), (-128, 1), (120, 1000)])
def test_a_variable_that_outgrows_a_byte(start, step, idle, monkeypatch):
    """It counts 300 steps and goes back to its start. `idle` variables lie before it in the row."""
    monkeypatch.setattr(levels, "_BUDGET", 0)
    circuit = Circuit()
    emit, x = circuit.emit, circuit.emit("variable", idle)
    goes_on = emit("!=", x, emit("constant", start + 300 * step))
    after = emit("if", goes_on, emit("+", x, emit("constant", step)), emit("constant", start))
    initial = {f"idle{i}": -i for i in range(idle)} | {"x": start}
    space = explore.explore(circuit, [Move(emit("constant", 1), {idle: after})], initial, 1000)
    assert space.values.tolist() == [
        *([-i] * 301 for i in range(idle)),
        list(range(start, start + 301 * step, step)),
    ]
    assert space.target.tolist() == [*range(1, 301), 0]


def test_only_a_space_far_beyond_the_limit_is_foreseen():
    circuit = Circuit()
    emit = circuit.emit
    flips = [emit("not", emit("variable", i)) for i in range(30)]
    moves = [Move(emit("constant", 1), {i: flip}) for i, flip in enumerate(flips)]
    assert levels.plainly_exceeds(circuit, moves, [0] * 30, 2**22)
    assert not levels.plainly_exceeds(circuit, moves[:18], [0] * 30, 2**18)
