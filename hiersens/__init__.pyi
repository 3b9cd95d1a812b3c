"""The public names. Everything else in the package is private."""

from . import library
from .analysis.design.comparison import Change, Comparison, compare
from .analysis.design.factorial import Effect, Factorial, Swing, Swings, factorial, one_at_a_time
from .analysis.design.optimization.choices import cost_front, optimize
from .analysis.design.optimization.results import CostFront, Design, Optimum
from .analysis.design.optimization.stepwise import Improvement, Trail, improve
from .analysis.design.proposals import Gain
from .analysis.distribution import RewardDistribution, RewardLevel, reward_distribution
from .analysis.safety.integrity import SafetyIntegrity, Subsystem, sil
from .analysis.sensitivity.formula import Formula, formula
from .analysis.sensitivity.groups import GroupSensitivities, GroupSensitivity, rank_groups
from .analysis.sensitivity.hessian import Hessian, Interaction, hessian
from .analysis.sensitivity.ranking import Ranking, Sensitivity, rank
from .analysis.sensitivity.submodels import rank_submodels
from .analysis.sensitivity.taylor import TaylorSeries, taylor
from .analysis.simulation import Simulation, simulate
from .analysis.solution import Solution, solve
from .analysis.states import StateProbabilities, StateProbability, state_probabilities
from .analysis.structure.bounds import Bound, Bounds, bounds
from .analysis.structure.cut_sets import MinimalSet, MinimalSets, cut_sets, path_sets
from .analysis.structure.importance import (
    EventImportance,
    GroupImportance,
    GroupRanking,
    Importance,
    group_importance,
    importance,
)
from .analysis.structure.shares import DowntimeShare, DowntimeShares, downtime_shares
from .analysis.summary import Summary, check
from .analysis.sweep import Span, Sweep, sweep
from .analysis.uncertainty.propagation import (
    Moments,
    Propagation,
    Uncertainty,
    propagate,
    uncertainty,
)
from .analysis.uncertainty.variance import (
    Screened,
    Screening,
    SobolIndex,
    SobolIndices,
    screen,
    sobol,
)
from .errors import HiersensError, LimitError, ModelError, ModelWarning, SolveError
from .exploring.explorer import Explorer, explore
from .expr.syntax import Expression
from .formats.examples import example, examples
from .formats.loading import load, loads
from .formats.model_file.schema import schema
from .formats.pyeda_bridge import from_pyeda, to_pyeda
from .formats.saving import dumps, save
from .formats.sharpe.printing import Printed, Transcript
from .formats.sharpe.script import run
from .formats.tables.parameters import ParameterTable, parameter_table, read_parameters
from .formats.tables.parts.listing import PartsList, read_parts
from .models.base import Model, Parameter, Quantity, Value
from .models.correlations import Correlation
from .models.kinds.chains import CTMC, DTMC, RewardNet, Rule, Schedule, Transition
from .models.kinds.event_trees import Branch, EndState, EventTree
from .models.kinds.leaves import repairable
from .models.kinds.lifetimes import Interruption, Job, Lifetime, SemiMarkov
from .models.kinds.maintained import MaintainedPart
from .models.kinds.missions import Phase, PhasedMission
from .models.kinds.networks import Network
from .models.kinds.own_leaves import Law, leaf
from .models.kinds.queues import JobClass, QueueingNetwork, Station
from .models.kinds.task_graphs import TaskGraph
from .models.kinds.trees import BlockDiagram, CommonCause, Crew, FaultTree, Load, Shelf, Standby
from .models.lifetimes.deterministic import deterministic
from .models.lifetimes.erlang import erlang
from .models.lifetimes.exponential import exponential
from .models.lifetimes.gamma import gamma
from .models.lifetimes.loglogistic import loglogistic
from .models.lifetimes.lognormal import lognormal
from .models.lifetimes.normal import normal
from .models.lifetimes.uniform import uniform
from .models.lifetimes.weibull import weibull
from .models.parts import Input, component
from .models.system import System
from .notation.functions import (
    delay,
    exp,
    exponential_law,
    glm,
    log,
    log10,
    maximum,
    minimum,
    periodic_test,
    sqrt,
    weibull_law,
    where,
)
from .notation.gates import (
    and_,
    atleast,
    copies,
    exclusive,
    fdep,
    house,
    kofn,
    mutex,
    nand,
    nor,
    not_,
    or_,
    pand,
    parallel,
    pdep,
    por,
    seq,
    series,
    spare,
    state,
    xor,
)
from .notation.measures import (
    accumulated_reward,
    availability,
    birnbaum,
    criticality,
    downtime,
    downtime_exceeds,
    end_state,
    entry_frequency,
    equivalent_mttf,
    equivalent_mttr,
    expected_failures,
    failure_frequency,
    hazard,
    interval_availability,
    mttf,
    next_in,
    nines,
    outage_exceeds,
    over_states,
    phase_unreliability,
    probability,
    queue_length,
    reaches,
    reliability,
    response_time,
    reward,
    reward_cdf,
    reward_until,
    risk,
    sequence,
    shortfall_amount,
    shortfall_count,
    shortfall_time,
    spurious_trip_rate,
    structural_importance,
    throughput,
    time_in,
    time_to,
    time_to_variance,
    ttf_variance,
    unannounced_frequency,
    unavailability,
    unreliability,
    until,
    until_between,
    utilization,
)
from .reporting.diagrams.dot.drawing import Drawing
from .reporting.diagrams.draw import draw
from .reporting.diagrams.sheets.picture import Sheets, draw_sheets
from .reporting.plots.plot import plot
from .reporting.report import Report, report

__version__: str

__all__ = [
    "CTMC",
    "DTMC",
    "BlockDiagram",
    "Bound",
    "Bounds",
    "Branch",
    "Change",
    "CommonCause",
    "Comparison",
    "Correlation",
    "CostFront",
    "Crew",
    "Design",
    "DowntimeShare",
    "DowntimeShares",
    "Drawing",
    "Effect",
    "EndState",
    "EventImportance",
    "EventTree",
    "Explorer",
    "Expression",
    "Factorial",
    "FaultTree",
    "Formula",
    "Gain",
    "GroupImportance",
    "GroupRanking",
    "GroupSensitivities",
    "GroupSensitivity",
    "Hessian",
    "HiersensError",
    "Importance",
    "Improvement",
    "Input",
    "Interaction",
    "Interruption",
    "Job",
    "JobClass",
    "Law",
    "Lifetime",
    "LimitError",
    "Load",
    "MaintainedPart",
    "MinimalSet",
    "MinimalSets",
    "Model",
    "ModelError",
    "ModelWarning",
    "Moments",
    "Network",
    "Optimum",
    "Parameter",
    "ParameterTable",
    "PartsList",
    "Phase",
    "PhasedMission",
    "Printed",
    "Propagation",
    "Quantity",
    "QueueingNetwork",
    "Ranking",
    "Report",
    "RewardDistribution",
    "RewardLevel",
    "RewardNet",
    "Rule",
    "SafetyIntegrity",
    "Schedule",
    "Screened",
    "Screening",
    "SemiMarkov",
    "Sensitivity",
    "Sheets",
    "Shelf",
    "Simulation",
    "SobolIndex",
    "SobolIndices",
    "Solution",
    "SolveError",
    "Span",
    "Standby",
    "StateProbabilities",
    "StateProbability",
    "Station",
    "Subsystem",
    "Summary",
    "Sweep",
    "Swing",
    "Swings",
    "System",
    "TaskGraph",
    "TaylorSeries",
    "Trail",
    "Transcript",
    "Transition",
    "Uncertainty",
    "Value",
    "accumulated_reward",
    "and_",
    "atleast",
    "availability",
    "birnbaum",
    "bounds",
    "check",
    "compare",
    "component",
    "copies",
    "cost_front",
    "criticality",
    "cut_sets",
    "delay",
    "deterministic",
    "downtime",
    "downtime_exceeds",
    "downtime_shares",
    "draw",
    "draw_sheets",
    "dumps",
    "end_state",
    "entry_frequency",
    "equivalent_mttf",
    "equivalent_mttr",
    "erlang",
    "example",
    "examples",
    "exclusive",
    "exp",
    "expected_failures",
    "explore",
    "exponential",
    "exponential_law",
    "factorial",
    "failure_frequency",
    "fdep",
    "formula",
    "from_pyeda",
    "gamma",
    "glm",
    "group_importance",
    "hazard",
    "hessian",
    "house",
    "importance",
    "improve",
    "interval_availability",
    "kofn",
    "leaf",
    "library",
    "load",
    "loads",
    "log",
    "log10",
    "loglogistic",
    "lognormal",
    "maximum",
    "minimum",
    "mttf",
    "mutex",
    "nand",
    "next_in",
    "nines",
    "nor",
    "normal",
    "not_",
    "one_at_a_time",
    "optimize",
    "or_",
    "outage_exceeds",
    "over_states",
    "pand",
    "parallel",
    "parameter_table",
    "path_sets",
    "pdep",
    "periodic_test",
    "phase_unreliability",
    "plot",
    "por",
    "probability",
    "propagate",
    "queue_length",
    "rank",
    "rank_groups",
    "rank_submodels",
    "reaches",
    "read_parameters",
    "read_parts",
    "reliability",
    "repairable",
    "report",
    "response_time",
    "reward",
    "reward_cdf",
    "reward_distribution",
    "reward_until",
    "risk",
    "run",
    "save",
    "schema",
    "screen",
    "seq",
    "sequence",
    "series",
    "shortfall_amount",
    "shortfall_count",
    "shortfall_time",
    "sil",
    "simulate",
    "sobol",
    "solve",
    "spare",
    "spurious_trip_rate",
    "sqrt",
    "state",
    "state_probabilities",
    "structural_importance",
    "sweep",
    "taylor",
    "throughput",
    "time_in",
    "time_to",
    "time_to_variance",
    "to_pyeda",
    "ttf_variance",
    "unannounced_frequency",
    "unavailability",
    "uncertainty",
    "uniform",
    "unreliability",
    "until",
    "until_between",
    "utilization",
    "weibull",
    "weibull_law",
    "where",
    "xor",
]
