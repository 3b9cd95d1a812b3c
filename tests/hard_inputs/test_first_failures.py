"""First failures on a product that is cut down, and hazards of curves that are flat and large.

The parts of a group have equal rates under different names. So the solver must tell them apart,
while the reference is a small chain of counts, in 80 digits.
"""

import itertools

import mpmath as mp
import numpy as np
import pytest
from hard_inputs import erlangs
from hard_inputs.families import PROMISED_IF_STIFF, Case, check_family, loguniform

from hiersens.components.trees import first_failure

PART = """
  part:
    type: ctmc
    inputs: [life, repair, late]
    initial: {up: 1 - late, down: late}
    transitions: {down -> up: 1 / repair, up -> down: 1 / life}
    down: [down]
"""


def model_of(groups, top):
    """A group is (count, life, repair, how many start down). `top` names them by {0}, {1}..."""
    parameters, events, names = [], [], []
    for g, (count, life, repair, late) in enumerate(groups):
        names.append(", ".join(f"e{g}_{i}" for i in range(count)))
        for i in range(count):
            parameters.append(f"life{g}_{i}: {life}")
            events.append(
                f"e{g}_{i}: 'part(life=life{g}_{i}, repair={repair}, late={int(i < late)})'"
            )
    tree = f"{{type: fault_tree, events: {{{', '.join(events)}}}, top: '{top.format(*names)}'}}"
    return f"parameters: {{{', '.join(parameters)}}}\nmodels:{PART}  m: {tree}\n"


def counted(groups, has_failed):
    """Return the start, the generator and the rates of failure of the counts that are sound."""
    every = itertools.product(*(range(count + 1) for count, *_ in groups))
    states = [state for state in every if not has_failed(*state)]
    start, generator = mp.zeros(1, len(states)), mp.zeros(len(states))
    failing = mp.zeros(len(states), 1)
    start[states.index(tuple(late for *_, late in groups))] = 1
    for own, state in enumerate(states):
        for g, (count, life, repair, _) in enumerate(groups):
            for step, rate in (
                (1, (count - state[g]) / mp.mpf(life)),
                (-1, state[g] / mp.mpf(repair)),
            ):
                moved = (*state[:g], state[g] + step, *state[g + 1 :])
                generator[own, own] -= rate
                if moved in states:
                    generator[own, states.index(moved)] += rate
                else:
                    failing[own] += rate
    return start, generator, failing


def followed(start, generator, time):
    """A Poisson sum of positive terms is far quicker than the exponential, for a few states more."""
    if len(start) <= 6:
        return start * mp.expm(generator * time)
    rates, mass = (np.array(x.tolist(), float) for x in (generator, start))
    pace, masses = -2 * rates.min(), [mass[0]]
    counts, chances = erlangs.poisson(pace * time)
    for _ in range(counts[-1]):
        masses.append(masses[-1] @ (np.eye(len(rates)) + rates / pace))
    return mp.matrix([(chances @ np.array(masses)[counts]).tolist()])


@mp.workdps(80)
def case_of(draw, groups, top, has_failed, measures, times):
    """`times` gives the range of the time asked, from the mean life."""
    start, generator, failing = counted(groups, has_failed)
    spent = start * (fundamental := mp.inverse(-generator))
    model, measure, mean = model_of(groups, top), draw.choice(measures), sum(spent)
    if measure == "mttf":
        return Case(model, "mttf(m)", mean)
    if measure == "ttf_variance":
        return Case(model, "ttf_variance(m)", 2 * sum(spent * fundamental) - mean**2)
    if measure == "in series":
        life = loguniform(draw, mean / 10, 1e12 * mean)
        model += f"  both: {{type: fault_tree, top: 'or(m(), exponential(rate=1 / {life}))'}}"
        return Case(
            model, "mttf(both)", sum(start * mp.inverse(mp.eye(len(start)) / life - generator))
        )
    time = loguniform(draw, *times(float(mean)))
    mass = followed(start, generator, time)
    sound, density = sum(mass), (mass * failing)[0]
    right = {"reliability": sound, "unreliability": 1 - sound, "hazard": density / sound}[measure]
    is_stiff = time > 1000 * min(repair for _, _, repair, _ in groups)
    return Case(model, f"{measure}(m, {time})", right, PROMISED_IF_STIFF if is_stiff else 1e-9)


def votes(draw):
    """Some parts may start under repair, so that the unreliability leaps and then lies flat."""
    count, repair = draw.randint(5, 10), loguniform(draw, 1e-3, 100)
    needed, life = draw.randint(2, min(count, 6)), loguniform(draw, 100 * repair, 1e7 * repair)
    return case_of(
        draw,
        [(count, life, repair, draw.choice([0, needed - 1]))],
        f"atleast({needed}, {{0}})",
        lambda down: down >= needed,
        ["hazard", "hazard", "unreliability", "reliability", "mttf", "ttf_variance"],
        lambda mean: draw.choice([(1e-3 * repair, 1e3 * repair), (1e-6 * mean, 60 * mean)]),
    )


def long_lives(draw):
    """It soon fails, unless a few slow starters all come up first. Then it lasts for very long."""
    trains, count, battery = draw.randint(1, 3), draw.randint(4, 7), loguniform(draw, 0.1, 10)
    ready, life = loguniform(draw, 10, 1e10 ** (1.3 / trains)), loguniform(draw, 1e6, 1e13)
    return case_of(
        draw,
        [(1, battery, 1e30, 0), (trains, life, ready, trains), (count, 1e5, 10, 0)],
        "and({0}, or({1}, atleast(3, {2})))",
        lambda flat, waiting, down: flat and (waiting or down >= 3),
        ["mttf", "ttf_variance", "in series", "reliability", "hazard"],
        lambda mean: (battery, 1e3 * battery),
    )


def flat_curves(draw):
    """A chain that is likely to fail at once, and very slowly after that, among other leaves."""
    slow, share = loguniform(draw, 1e-25, 1e-3), loguniform(draw, 1e-3, 0.9)
    time = loguniform(draw, 1e-3, 1e6)
    moves = f"new -> dead: {share}, new -> sound: 1 - {share}, sound -> dead: {slow}"
    top = draw.choice(["and(weak(), 0.5)", "or(weak(), 0.5)", "or(weak(), spare())"])
    model = f"models:\n  weak: {{type: ctmc, transitions: {{{moves}}}, down: [dead]}}\n"
    model += f"  spare: {{type: fault_tree, top: 'repairable(mttf=1 / {slow}, mttr=1)'}}\n"
    model += f"  m: {{type: fault_tree, top: '{top}'}}"
    with mp.workdps(60):
        new, slow, share = mp.exp(-mp.mpf(time)), mp.mpf(slow), mp.mpf(share)
        settled = (1 - share) * (mp.exp(-slow * time) - new) / (1 - slow)
        sound, density = new + settled, share * new + slow * settled
        right = density / (sound + top.startswith("and")) + slow * ("spare" in top)
    return Case(model, f"hazard(m, {time})", right)


@pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")
@pytest.mark.parametrize(("family", "quick"), [(votes, 6), (long_lives, 2)])
def test_products_that_are_cut_down(family, quick, monkeypatch):
    monkeypatch.setattr(first_failure, "_FEW_COMBINATIONS", 0)
    check_family(family, quick)


@pytest.mark.parametrize("family", [votes, flat_curves])
def test_hazards_of_whole_chains(family):
    check_family(family, 4)
