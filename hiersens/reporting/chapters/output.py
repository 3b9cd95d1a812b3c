"""The report's chapter on output: the distribution of a tree's or a diagram's rewards."""

from collections.abc import Iterator

import numpy as np

from hiersens.analysis.distribution import reward_distribution
from hiersens.models.kinds.trees import Blocks, FaultTree
from hiersens.reporting.chapters import charts
from hiersens.reporting.chapters.study import Study
from hiersens.reporting.document import Block, Figure, Grid, Text, marked

_MOST_REWARDS, _FEW_LEVELS = 3, 12


def levels(study: Study) -> Iterator[Block]:
    rewards = study.model.rewards if isinstance(study.model, FaultTree | Blocks) else ()
    for name in list(rewards)[:_MOST_REWARDS]:
        found = reward_distribution(study.system, name, model=study.use, time=study.time)
        sentence = "`{}` has the mean *{}* and the standard deviation {}{}."
        yield Text(marked(sentence, name, found.mean, found.std, study.when))
        rows = [(x.value, x.probability, x.at_most, x.at_least) for x in found]
        if len(rows) > _FEW_LEVELS:
            values, _, at_most, _ = np.array(rows).T
            seen = at_most >= min(1e-9, at_most[-_FEW_LEVELS])
            curve = charts.ChartCurve(
                values[seen], at_most[seen], name, "probability of at most this"
            )
            figure = charts.of_curves([curve._replace(log_y=True, in_steps=True)])
            yield Figure(figure, marked("How likely `{}` is to be at or below each level.", name))
        columns = (
            name,
            "Probability",
            "Probability of at most this",
            "Probability of at least this",
        )
        yield Grid("Output", columns, rows[::-1], shown=_FEW_LEVELS, printed=_FEW_LEVELS)
