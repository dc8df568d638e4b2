"""Run a model of one population over each selected series, and join the results into one fit."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.fit import Diagnostics, Fit, Parameter, Progress, part_of
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.observations import Series
from mortalis.core.paths import Paths
from mortalis.models.plan import Plan
from mortalis.models.projection import project
from mortalis_schemas.models.common import Model

Result = TypeVar("Result")

_LIGHT_WEIGHT = 0.5


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """`paths` are the model's own, before `projection.project`, which is given `jump_off_year`."""

    paths: Paths
    parameters: Sequence[Parameter]
    diagnostics: Diagnostics
    details: Document = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    jump_off_year: int | None = None


def series_generator(seed: int, key: SeriesKey) -> np.random.Generator:
    """A stream of random numbers that does not depend on which other series are selected."""
    return np.random.default_rng([seed, zlib.crc32(str(key).encode())])


def each_series(
    plan: Plan[Model], progress: Progress, work: Callable[[Series, np.random.Generator, Progress], Result]
) -> list[Result]:
    """The results of `work` on each series in turn, with its own random numbers and its share of the progress."""
    count = len(plan.observations.series)
    return [
        work(series, series_generator(plan.sampling.seed, series.key), part_of(progress, at / count, (at + 1) / count))
        for at, series in enumerate(plan.observations.series)
    ]


def join(plan: Plan[Model], fits: Sequence[SeriesFit]) -> Fit:
    """One fit from those of each of the plan's series, in their order, with the jump-off and long-term rate applied."""
    pairs = list(zip(plan.observations.series, fits, strict=True))
    details = [{**series.key._asdict(), **fit.details} for series, fit in pairs if fit.details]
    own_notices = (
        Notice.of(warning).prefixed(series.key).about([series.key]) for series, fit in pairs for warning in fit.warnings
    )
    return Fit(
        {series.key: project(fit.paths, series, plan, fit.jump_off_year) for series, fit in pairs},
        [replace(parameter, key=series.key) for series, fit in pairs for parameter in fit.parameters],
        Diagnostics.worst_of([fit.diagnostics for fit in fits]),
        {"series": details} if details else {},
        (*own_notices, *_light_end_notices(plan, fits)),
        {series.key.population: series.region for series, _ in pairs if series.region is not None},
    )


def _light_end_notices(plan: Plan[Model], fits: Sequence[SeriesFit]) -> list[Notice]:
    """Walks are fitted as independent, so what a lightly weighted last year leaves unknown is independent too."""
    last = plan.observations.series[0].years.last
    weight = plan.model.year_weights.get(last, 1)
    walks = sum(one.draws[0].size for fit in fits for one in fit.parameters if one.name.startswith("drift"))
    if walks < 2 or not 0 < weight < _LIGHT_WEIGHT:
        return []
    message = (
        f"The last year, {last}, has a weight of only {weight:g}. This model takes what is then unknown of that year "
        "to be independent between its indices and series, so the intervals of life expectancies, prices and their "
        "totals may be up to a third too narrow. Give the year a weight of 0 or 1, or use local_trend."
    )
    return [Notice("cells_approximated", message)]
