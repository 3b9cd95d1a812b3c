"""The measures of a model. Each is an expression: to solve or rank, or to use in another model.

A model is given as an object, with its inputs if it has any, or by its name in a system. A time is
a number in the system's time unit, a text such as "1 yr" or "inf", or an expression.
"""

from hiersens.expr.syntax import Expression, Name
from hiersens.models.base import ModelUse, Quantity, Value
from hiersens.models.kinds.chains import ChainModel
from hiersens.models.kinds.trees import StructureModel, declaration_of
from hiersens.notation.arguments import call


def _at(time: Quantity | None) -> tuple[Quantity, ...]:
    return () if time is None else (time,)


def _named(subject: Quantity) -> Quantity:
    """A text is the name of a reward, a rule or a leaf, whatever signs it holds."""
    return Name(subject) if isinstance(subject, str) else subject


def _if_named(subject: Quantity | None) -> tuple[Quantity, ...]:
    return () if subject is None else (_named(subject),)


def _state(model: Value, state: Quantity) -> Quantity:
    """A state of a listed chain is a name. Of any other model it may be a condition."""
    model = model.model if isinstance(model, ModelUse) else model
    if isinstance(model, StructureModel) and isinstance(state, str):
        is_name = declaration_of(model).is_event(Name(state))
        return Name(state) if is_name else state
    return _named(state) if isinstance(model, ChainModel) and not model.variables else state


def unavailability(model: Value, time: Quantity | None = None) -> Expression:
    """U, the probability that `model` is down: in the long run, or at `time`.

    For one repaired part, U = MTTR/(MTTF + MTTR) in the long run. It is computed directly, never
    as 1 - A, so a tiny U keeps its digits.

    >>> import hiersens as hs
    >>> pump = hs.repairable(mttf=990, mttr=10)
    >>> round(hs.solve(hs.unavailability(pump)).value, 6)
    0.01
    >>> round(hs.solve(hs.unavailability(pump, "10 h")).value, 6)
    0.006358
    """
    return call("unavailability", model, *_at(time))


def availability(model: Value, time: Quantity | None = None) -> Expression:
    """A = 1 - U, the probability that `model` is up: in the long run, or at `time`.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.availability(hs.repairable(mttf=990, mttr=10))).value, 6)
    0.99
    """
    return call("availability", model, *_at(time))


def interval_availability(model: Value, time: Quantity) -> Expression:
    """The expected share of (0, `time`) in which `model` is up: (1/t)·∫ A(s) ds.

    >>> import hiersens as hs
    >>> lamp = hs.exponential(rate="1 /yr")
    >>> round(hs.solve(hs.interval_availability(lamp, "1 yr")).value, 6)
    0.632121
    """
    return call("interval_availability", model, time)


def downtime(model: Value) -> Expression:
    """The minutes that `model` is down in a year of 8760 h, in the long run: 525,600·U.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.downtime(hs.repairable(mttf=9999, mttr=1))).value, 2)
    52.56
    """
    return call("downtime", model)


def nines(model: Value) -> Expression:
    """The nines in the long-run availability of `model`: -log10 U, so 99.99% has 4.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.nines(hs.repairable(mttf=9999, mttr=1))).value, 6)
    4.0
    """
    return call("nines", model)


def failure_frequency(model: Value, time: Quantity | None = None) -> Expression:
    """f, how often `model` goes from up to down, per unit of time: in the long run, or at `time`.

    For one repaired part f = 1/(MTTF + MTTR). For a tree, which must be coherent, it is the sum
    of each leaf's f times its Birnbaum importance.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.failure_frequency(hs.repairable(mttf=990, mttr=10))).value, 6)
    0.001
    """
    return call("failure_frequency", model, *_at(time))


def unannounced_frequency(model: Value, time: Quantity | None = None) -> Expression:
    """How often `model` goes down without that being known: in the long run, or at `time`.

    It is the `failure_frequency`, without the failures after which the parts that are known to be
    down are enough to fail the model. A chain is known to be down where its reward `announced` is
    1, as `library.safety_group` is. The failure of any other part counts as hidden.

    >>> import hiersens as hs
    >>> valve = hs.library.safety_group(hidden_rate=5e-8, detected_rate=4.5e-7, interval="1 yr")
    >>> print(f"{hs.solve(hs.unannounced_frequency(valve)).value:.3g}")
    5e-08
    """
    return call("unannounced_frequency", model, *_at(time))


def spurious_trip_rate(model: Value, time: Quantity | None = None) -> Expression:
    """How often `model` trips with no demand, per unit of time: in the long run, or at `time`.

    For a chain, such as `library.safety_group`, it is the reward `spurious_trips`. For a tree or a
    diagram it is the sum over its leaves, since the trip of any one stops the plant.

    >>> import hiersens as hs
    >>> pair = hs.library.safety_group(n=2, hidden_rate=1e-7, safe_rate=1e-6, interval="1 yr")
    >>> print(f"{hs.solve(hs.spurious_trip_rate(pair)).value:.3g}")
    2e-06
    """
    return call("spurious_trip_rate", model, *_at(time))


def expected_failures(model: Value, time: Quantity) -> Expression:
    """The mean number of times that `model` goes down in (0, `time`): ∫ f(s) ds.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.expected_failures(hs.repairable(mttf=990, mttr=10), "1 yr")).value, 3)
    8.76
    """
    return call("expected_failures", model, time)


def hazard(model: Value, time: Quantity) -> Expression:
    """The rate of the first failure at `time`, given none before: -R'(t)/R(t), per unit of time.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.hazard(hs.weibull(shape=2, scale=1000), 500)).value, 9)
    0.001
    """
    return call("hazard", model, time)


def downtime_exceeds(model: Value, time: Quantity, limit: Quantity) -> Expression:
    """The probability that `model` is down for more than the time `limit` of (0, `time`).

    It is the probability of missing a service level: 99.9% of a month allows 0.73 h.

    >>> import hiersens as hs
    >>> server = hs.repairable(mttf="1 yr", mttr="1 h")
    >>> round(hs.solve(hs.downtime_exceeds(server, "1 month", "0.73 h")).value, 4)
    0.0397
    """
    return call("downtime_exceeds", model, time, limit)


def outage_exceeds(model: Value, duration: Quantity) -> Expression:
    """The share of the outages of `model`, in the long run, that last longer than `duration`.

    For one repaired part it is exp(-duration/MTTR).

    >>> import hiersens as hs
    >>> round(hs.solve(hs.outage_exceeds(hs.repairable(mttf="1 yr", mttr="1 h"), "2 h")).value, 4)
    0.1353
    """
    return call("outage_exceeds", model, duration)


def equivalent_mttf(model: Value) -> Expression:
    """The mean time for which `model` stays up between outages, in the long run: A/f.

    `mttf` is the time to the first failure instead, from the initial state.

    >>> import hiersens as hs
    >>> pair = hs.BlockDiagram(top=hs.parallel(hs.copies(2, hs.repairable(mttf=90, mttr=10))))
    >>> round(hs.solve(hs.equivalent_mttf(pair)).value, 6)
    495.0
    """
    return call("equivalent_mttf", model)


def equivalent_mttr(model: Value) -> Expression:
    """The mean length of an outage of `model`, in the long run: U/f.

    >>> import hiersens as hs
    >>> pair = hs.BlockDiagram(top=hs.parallel(hs.copies(2, hs.repairable(mttf=90, mttr=10))))
    >>> round(hs.solve(hs.equivalent_mttr(pair)).value, 6)
    5.0
    """
    return call("equivalent_mttr", model)


def unreliability(model: Value, time: Quantity) -> Expression:
    """F(t), the probability that `model` has failed at least once by `time`.

    Its parts are repaired until that first failure.

    >>> import hiersens as hs
    >>> pump = hs.repairable(mttf="10 yr", mttr="1 d")
    >>> round(hs.solve(hs.unreliability(pump, "1 yr")).value, 6)
    0.095163
    """
    return call("unreliability", model, time)


def reliability(model: Value, time: Quantity) -> Expression:
    """R(t) = 1 - F(t), the probability that `model` stays up all through (0, `time`).

    Its parts are repaired while it is up.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.reliability(hs.weibull(shape=2, scale=1000), 500)).value, 6)
    0.778801
    """
    return call("reliability", model, time)


def mttf(model: Value) -> Expression:
    """The mean time to the first failure of `model`: ∫ R(t) dt, in the system's time unit.

    Its parts are repaired until then. It is infinite if the failure may never come.

    >>> import hiersens as hs
    >>> pair = hs.BlockDiagram(top=hs.parallel(hs.copies(2, hs.repairable(mttf=90, mttr=10))))
    >>> round(hs.solve(hs.mttf(pair)).value, 6)
    540.0
    """
    return call("mttf", model)


def ttf_variance(model: Value) -> Expression:
    """The variance of the time to the first failure of `model`, in the time unit squared.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.ttf_variance(hs.exponential(rate=0.1))).value, 6)
    100.0
    """
    return call("ttf_variance", model)


def probability(model: Value, state: Quantity, time: Quantity | None = None) -> Expression:
    """The probability that a model is in `state`: in the long run, or at `time`.

    `state` is its name or, for a model with variables, a condition such as "busy == 0". For a tree
    or a diagram it is a gate, or a condition on its names such as "pumps >= 2 and not power". An
    event or a gate is 1 while it has failed, and a block or a group while it works.

    >>> import hiersens as hs
    >>> unit = hs.CTMC(transitions={"up -> down": 1, "down -> up": 3})
    >>> round(hs.solve(hs.probability(unit, "down")).value, 6)
    0.25
    """
    return call("probability", model, _state(model, state), *_at(time))


def time_in(model: Value, state: Quantity, time: Quantity) -> Expression:
    """The expected time that a Markov model spends in `state` during (0, `time`): ∫ P(s) ds.

    `state` is its name or, for a model with variables, a condition. `time` may be "inf".

    >>> import hiersens as hs
    >>> unit = hs.CTMC(transitions={"new -> worn": 0.01, "worn -> failed": 0.05})
    >>> round(hs.solve(hs.time_in(unit, "worn", "inf")).value, 6)
    20.0
    """
    return call("time_in", model, _state(model, state), time)


def reaches(model: Value, state: Quantity) -> Expression:
    """The probability that a Markov model is ever in `state`, a name or a condition.

    >>> import hiersens as hs
    >>> unit = hs.CTMC(transitions={"up -> safe": 0.09, "up -> unsafe": 0.01})
    >>> round(hs.solve(hs.reaches(unit, "unsafe")).value, 6)
    0.1
    """
    return call("reaches", model, _state(model, state))


def until(model: Value, stay: Quantity, goal: Quantity, time: Quantity | None = None) -> Expression:
    """The probability that a Markov model gets to `goal` within `stay`, by `time` or ever.

    Both are names of states or, for a model with variables, conditions.

    >>> import hiersens as hs
    >>> unit = hs.CTMC(transitions={"new -> worn": 3, "new -> lost": 1, "worn -> lost": 1})
    >>> hs.solve(hs.until(unit, "new", "lost")).value
    0.25
    """
    return call("until", model, _state(model, stay), _state(model, goal), *_at(time))


def until_between(
    model: Value, stay: Quantity, goal: Quantity, first: Quantity, time: Quantity
) -> Expression:
    """The probability that a chain is in `goal` at some moment from `first` to `time`, and in
    `stay` at every moment before that one.

    >>> import hiersens as hs
    >>> unit = hs.DTMC(transitions={"up -> down": 0.5})
    >>> hs.solve(hs.until_between(unit, "up", "down", 2, 3)).value
    0.375
    """
    return call("until_between", model, _state(model, stay), _state(model, goal), first, time)


def next_in(model: Value, state: Quantity) -> Expression:
    """The probability that the first move of a chain ends in `state`, a name or a condition.

    >>> import hiersens as hs
    >>> unit = hs.CTMC(transitions={"new -> worn": 3, "new -> lost": 1})
    >>> hs.solve(hs.next_in(unit, "worn")).value
    0.75
    """
    return call("next_in", model, _state(model, state))


def reward_until(model: Value, name: Quantity, goal: Quantity) -> Expression:
    """The expected total of the reward `name` until a Markov model first enters `goal`.

    It is infinite unless the goal is certain to be reached.

    >>> import hiersens as hs
    >>> unit = hs.CTMC(transitions={"up -> down": 0.25}, rewards={"kWh": {"up": 3}})
    >>> hs.solve(hs.reward_until(unit, "kWh", "down")).value
    12.0
    """
    return call("reward_until", model, _named(name), _state(model, goal))


def over_states(model: Value, how: str, states: Quantity, value: Quantity) -> Expression:
    """`value`, reduced over the reachable `states` of a chain with variables.

    `how` is "min", "max", "mean", "sum", "first" or "common". `value` is an expression in the
    variables. In it, a measure of `here` is that of the chain when it starts in the state.

    >>> import hiersens as hs
    >>> wear = hs.Rule(when="n < 3", rate=0.5, then={"n": "n + 1"})
    >>> unit = hs.CTMC(variables={"n": 0}, rules={"wear": wear}, rewards={"hours": 1})
    >>> hs.solve(hs.over_states(unit, "max", "n > 0", "reward_until(here, hours, n == 3)")).value
    4.0
    """
    return call("over_states", model, _named(how), states, value)


def time_to(model: Value, state: Quantity) -> Expression:
    """The mean time until a Markov model is first in `state`, given that it ever is.

    `state` is its name or, for a model with variables, a condition.

    >>> import hiersens as hs
    >>> unit = hs.CTMC(transitions={"new -> worn": 0.01, "worn -> failed": 0.05})
    >>> round(hs.solve(hs.time_to(unit, "failed")).value, 6)
    120.0
    """
    return call("time_to", model, _state(model, state))


def time_to_variance(model: Value, state: Quantity) -> Expression:
    """The variance of the time whose mean `time_to` gives, in the time unit squared.

    >>> import hiersens as hs
    >>> unit = hs.CTMC(transitions={"new -> worn": 0.01, "worn -> failed": 0.05})
    >>> round(hs.solve(hs.time_to_variance(unit, "failed")).value, 6)
    10400.0
    """
    return call("time_to_variance", model, _state(model, state))


def entry_frequency(model: Value, state: Quantity) -> Expression:
    """How often a model enters `state`, per unit of time, in the long run.

    >>> import hiersens as hs
    >>> unit = hs.CTMC(transitions={"up -> down": 1, "down -> up": 3})
    >>> round(hs.solve(hs.entry_frequency(unit, "down")).value, 6)
    0.75
    """
    return call("entry_frequency", model, _state(model, state))


def reward(model: Value, name: Quantity, time: Quantity | None = None) -> Expression:
    """The rate at which a model earns the reward `name`: in the long run, or at `time`.

    It is Σ P(state)·reward(state), plus each impulse times how often its transition fires.

    >>> import hiersens as hs
    >>> rates = {"full -> half": 1, "half -> full": 3}
    >>> plant = hs.CTMC(transitions=rates, rewards={"MW": {"full": 100, "half": 50}})
    >>> round(hs.solve(hs.reward(plant, "MW")).value, 6)
    87.5
    """
    return call("reward", model, _named(name), *_at(time))


def accumulated_reward(model: Value, name: Quantity, time: Quantity) -> Expression:
    """The expected total of the reward `name` that a model earns over (0, `time`).

    Its unit is the reward's times the time unit. `time` may be "inf".

    >>> import hiersens as hs
    >>> turbine = hs.CTMC(transitions={"on -> off": 0.01}, rewards={"MW": {"on": 2}})
    >>> round(hs.solve(hs.accumulated_reward(turbine, "MW", "inf")).value, 6)
    200.0
    """
    return call("accumulated_reward", model, _named(name), time)


def reward_cdf(model: Value, name: Quantity, amount: Quantity) -> Expression:
    """The probability that a chain is absorbed, having earned at most `amount` of reward `name`.

    >>> import hiersens as hs
    >>> turbine = hs.CTMC(transitions={"on -> off": 0.01}, rewards={"MW": {"on": 2}})
    >>> round(hs.solve(hs.reward_cdf(turbine, "MW", 200)).value, 6)
    0.632121
    """
    return call("reward_cdf", model, _named(name), amount)


def throughput(
    model: Value, rule: Quantity | None = None, time: Quantity | None = None
) -> Expression:
    """How often `rule` fires in a Markov model, per unit of time: in the long run, or at `time`.

    `rule` is the name of a rule or of a net's transition, or a listed transition "a -> b".
    Of a queueing network it is the jobs or cycles that end per unit of time. There `rule` may name
    a class, or a station or "class.station", whose visits are then counted.

    >>> import hiersens as hs
    >>> unit = hs.CTMC(transitions={"up -> down": 1, "down -> up": 3})
    >>> round(hs.solve(hs.throughput(unit, "down -> up")).value, 6)
    0.75
    """
    if rule is None and time is not None:
        raise TypeError("give a rule with the time of a throughput")
    return call("throughput", model, *_if_named(rule), *_at(time))


def queue_length(model: Value, station: Quantity | None = None) -> Expression:
    """The mean number of jobs in a queueing network, waiting or in service, in the long run.

    `station` narrows it to a station, to a class, or to both, as "class.station".

    >>> import hiersens as hs
    >>> desk = hs.QueueingNetwork(stations={"clerk": 0.5}, arrivals=1.5, visits={"clerk": 1})
    >>> round(hs.solve(hs.queue_length(desk, "clerk")).value, 9)
    3.0
    """
    return call("queue_length", model, *_if_named(station))


def response_time(model: Value, station: Quantity | None = None) -> Expression:
    """The mean time that a job, or one cycle of it, spends at the stations of a queueing network.

    It is the queue length over the throughput. `station` narrows it to a class, or to one visit
    to a station, or to both, as "class.station".

    >>> import hiersens as hs
    >>> desk = hs.QueueingNetwork(stations={"clerk": 0.5}, arrivals=1.5, visits={"clerk": 1})
    >>> round(hs.solve(hs.response_time(desk)).value, 9)
    2.0
    """
    return call("response_time", model, *_if_named(station))


def utilization(model: Value, station: Quantity) -> Expression:
    """The mean share of the servers of `station` that are busy; with "class.station", for a class.

    It is the station's throughput times its service time, over its servers.

    >>> import hiersens as hs
    >>> desk = hs.QueueingNetwork(stations={"clerk": 0.5}, arrivals=1.5, visits={"clerk": 1})
    >>> hs.solve(hs.utilization(desk, "clerk")).value
    0.75
    """
    return call("utilization", model, _named(station))


def phase_unreliability(model: Value, phase: Quantity) -> Expression:
    """The probability that a phased mission is lost by the end of `phase`, before the next begins.

    >>> import hiersens as hs
    >>> phases = {"start": hs.Phase(duration=0, needs="a"), "run": hs.Phase(duration=9, needs="b")}
    >>> job = hs.PhasedMission(events={"a": 0.01, "b": hs.exponential(rate=0.1)}, phases=phases)
    >>> hs.solve(hs.phase_unreliability(job, "start")).value
    0.01
    """
    return call("phase_unreliability", model, _named(phase))


def shortfall_time(model: Value, load: str) -> Expression:
    """The expected time for which `load` is not met, in one pass of its levels, in the long run.

    It is Σ step·P(supply < load): for a year of loads, the loss of load expectation, LOLE.

    >>> import hiersens as hs
    >>> day = hs.Load(supply="100 * unit", levels=[0, 80], step="12 h")
    >>> unit = hs.repairable(mttf=90, mttr=10)
    >>> plant = hs.BlockDiagram(blocks={"unit": unit}, top="unit", loads={"day": day})
    >>> round(hs.solve(hs.shortfall_time(plant, "day")).value, 6)
    1.2
    """
    return call("shortfall_time", model, _named(load))


def shortfall_amount(model: Value, load: str) -> Expression:
    """The expected amount of `load` that is not met, in one pass of its levels, in the long run.

    It is Σ step·E[max(load - supply, 0)]: for a year of loads, the expected energy not supplied,
    EENS. Its unit is the load's times the time unit.

    >>> import hiersens as hs
    >>> day = hs.Load(supply="100 * unit", levels=[0, 80], step="12 h")
    >>> unit = hs.repairable(mttf=90, mttr=10)
    >>> plant = hs.BlockDiagram(blocks={"unit": unit}, top="unit", loads={"day": day})
    >>> round(hs.solve(hs.shortfall_amount(plant, "day")).value, 6)
    96.0
    """
    return call("shortfall_amount", model, _named(load))


def shortfall_count(model: Value, load: str) -> Expression:
    """The expected number of shortfalls in one pass of the levels of `load`, in the long run.

    One begins when a part fails, or when the load steps up past the supply. For a year of loads
    this is the loss of load frequency, LOLF.

    >>> import hiersens as hs
    >>> day = hs.Load(supply="100 * unit", levels=[0, 80], step="12 h")
    >>> unit = hs.repairable(mttf=90, mttr=10)
    >>> plant = hs.BlockDiagram(blocks={"unit": unit}, top="unit", loads={"day": day})
    >>> round(hs.solve(hs.shortfall_count(plant, "day")).value, 6)
    0.22
    """
    return call("shortfall_count", model, _named(load))


def birnbaum(model: Value, leaf: Quantity, time: Quantity | None = None) -> Expression:
    """The Birnbaum importance of `leaf` in a tree or diagram: in the long run, or at `time`.

    It is P(the top is failed | the leaf is) - P(the top is failed | the leaf is not). As a measure
    it can be ranked and swept; `importance` gives it for all the leaves at once.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(events={"pump": 0.1, "valve": 0.2}, top="or(pump, valve)")
    >>> round(hs.solve(hs.birnbaum(tree, "pump")).value, 6)
    0.8
    """
    return call("birnbaum", model, _named(leaf), *_at(time))


def criticality(model: Value, leaf: Quantity, time: Quantity | None = None) -> Expression:
    """The criticality of `leaf` in a tree or diagram: in the long run, or at `time`.

    It is the share of the top's probability P that would go if the leaf never failed: p·B/P, with
    p the leaf's probability of failure and B its Birnbaum importance.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(events={"pump": 0.1, "valve": 0.2}, top="or(pump, valve)")
    >>> round(hs.solve(hs.criticality(tree, "pump")).value, 6)
    0.285714
    """
    return call("criticality", model, _named(leaf), *_at(time))


def structural_importance(model: Value, leaf: Quantity) -> Expression:
    """The share of the other leaves' states in which `leaf` decides a coherent tree or diagram.

    It is the Birnbaum importance with every leaf at 1/2, and so depends on the structure alone.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(events={"a": 0.1, "b": 0.1, "c": 0.1}, top="or(a, and(b, c))")
    >>> hs.solve(hs.structural_importance(tree, "a")).value
    0.75
    """
    return call("structural_importance", model, _named(leaf))


def sequence(model: Value, name: Quantity, time: Quantity | None = None) -> Expression:
    """The frequency of a sequence of an event tree: in the long run, or at `time`.

    If the tree has no `frequency`, it is the probability given the initiating event. It can also
    be the `model` of `importance`, `cut_sets` and `draw`.

    >>> import hiersens as hs
    >>> tree = hs.EventTree(functions={"trip": 0.1}, sequences={"melt": hs.Branch(fails="trip")})
    >>> hs.solve(hs.sequence(tree, "melt")).value
    0.1
    """
    return call("sequence", model, _named(name), *_at(time))


def end_state(model: Value, name: Quantity, time: Quantity | None = None) -> Expression:
    """The frequency with which an event tree ends in any of the sequences of an end state.

    >>> import hiersens as hs
    >>> tree = hs.EventTree(
    ...     functions={"trip": 0.1, "cool": 0.2},
    ...     sequences={"a": hs.Branch(fails="trip"), "b": hs.Branch(works="trip", fails="cool")},
    ...     end_states={"damage": hs.EndState(sequences=["a", "b"])},
    ... )
    >>> round(hs.solve(hs.end_state(tree, "damage")).value, 12)
    0.28
    """
    return call("end_state", model, _named(name), *_at(time))


def risk(model: Value, time: Quantity | None = None) -> Expression:
    """The sum, over the end states of an event tree, of frequency times consequence.

    >>> import hiersens as hs
    >>> tree = hs.EventTree(
    ...     frequency=0.5,
    ...     functions={"trip": 0.1},
    ...     sequences={"melt": hs.Branch(fails="trip")},
    ...     end_states={"damage": hs.EndState(sequences="melt", consequence=400)},
    ... )
    >>> hs.solve(hs.risk(tree)).value
    20.0
    """
    return call("risk", model, *_at(time))
