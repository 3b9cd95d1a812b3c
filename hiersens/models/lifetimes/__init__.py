"""The built-in lifetime distributions. A new one is a file here, and a row in this table."""

from hiersens.models.lifetimes.deterministic import Deterministic
from hiersens.models.lifetimes.distribution import LifetimeDistribution
from hiersens.models.lifetimes.erlang import Erlang
from hiersens.models.lifetimes.exponential import Exponential
from hiersens.models.lifetimes.gamma import Gamma
from hiersens.models.lifetimes.loglogistic import LogLogistic
from hiersens.models.lifetimes.lognormal import Lognormal
from hiersens.models.lifetimes.normal import Normal
from hiersens.models.lifetimes.uniform import Uniform
from hiersens.models.lifetimes.weibull import Weibull

DISTRIBUTIONS: dict[str, type[LifetimeDistribution]] = {
    each.leaf.name: each
    for each in (
        Exponential,
        Weibull,
        Erlang,
        Lognormal,
        Normal,
        Gamma,
        Deterministic,
        Uniform,
        LogLogistic,
    )
}
