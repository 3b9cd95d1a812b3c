"""Simulate the completion time of a job on a server that fails and is repaired.

After a failure under `resume` the job keeps the work that it has done, and after one under
`restart` it begins again. A restart failure can also occur during the repair of a resume failure.
"""

from hiersens.errors import ModelError
from hiersens.expr.syntax import Expression
from hiersens.models.kinds.lifetimes import Job
from hiersens.simulation.context import SimulatedInstance, SimulationContext
from hiersens.simulation.durations import ComputedDuration, ExponentialDuration
from hiersens.simulation.machine.assembler import NOW, Operand
from hiersens.simulation.numbers import InputScope, ValueRange
from hiersens.simulation.processes.automata import (
    Automaton,
    AutomatonArrow,
    AutomatonDiagram,
    clock_of,
)

_WORKING, _DONE = 0, 1  # A state for the repair of each kind of failure follows.


class JobRun(Automaton):
    def __init__(
        self, context: SimulationContext, instance: SimulatedInstance, speed: Operand
    ) -> None:
        job, scope, code, numbers = instance.model, instance.scope, context.code, context.numbers
        assert isinstance(job, Job)
        work = numbers.within(ValueRange.RATE, job.work, scope, f"the work of '{instance.title}'")
        left, resumed = code.variable(work), code.variable()
        arrows = [AutomatonArrow(_WORKING, _DONE, ComputedDuration(lambda: left, work))]
        failures = [*job.resume.items(), *job.restart.items()]
        resuming = range(2, 2 + len(job.resume))
        for state, (name, failure) in enumerate(failures, 2):
            rate = numbers.within(ValueRange.RATE, failure.rate, scope, f"the rate of '{name}'")
            struck = [_WORKING] if state in resuming else [_WORKING, *resuming]
            arrows += (
                AutomatonArrow(source, state, ExponentialDuration(rate)) for source in struck
            )
            arrows.append(AutomatonArrow(state, _WORKING, clock_of(context, failure.repair, scope)))
        diagram = AutomatonDiagram(2 + len(failures), arrows, None)
        super().__init__(context, instance.title, job.location, diagram, speed)
        with code.at(self.entering[_WORKING]):
            code.assign(resumed, NOW)
        for state in range(2, diagram.size):
            with code.at(self.entering[state]):
                done = code.apply("-", NOW, resumed)
                code.assign(left, code.apply("-", left, done) if state in resuming else work)

    def down(self) -> Operand:
        raise ModelError(
            f"'{self.title}' is a job, which does not fail; ask for probability({self.title}, "
            f"done, t) or time_to({self.title}, done)",
            self.location,
        )

    def is_in(self, state: Expression, scope: InputScope) -> Operand:
        self.known("state", state, ["done"])
        return self.among({_DONE})
