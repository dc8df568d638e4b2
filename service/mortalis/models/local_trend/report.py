"""What a user is told of one population's fit."""

import numpy as np
from scipy.special import expit, logit

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.errors import listing
from mortalis.core.fit import Parameter
from mortalis.core.notices import Notice
from mortalis.demography.closing.old_ages import OLDEST_MODELLED
from mortalis.models.local_trend.ages import FINE
from mortalis.models.local_trend.eras import Era
from mortalis.models.local_trend.forecast import Population
from mortalis.models.local_trend.history import PopulationFit
from mortalis.models.local_trend.innovations import SHOCK
from mortalis.models.local_trend.prior import HYPER_SD, unpack

_TOO_CALM_SDS = 3.5
_VOLATILITIES = (
    "overall",
    "level",
    "level_by_age",
    "level_gap",
    "drift",
    "drift_gap",
    "shock",
    "cohort",
    "past",
    "young",
)


def shock_years(population: Population) -> list[int]:
    return [
        population.group[0].years.starts[at] for at in np.flatnonzero(population.problem.design.timeline.shock_size)
    ]


def details(history: PopulationFit) -> Document:
    present = history.present
    wild = (
        ((fit.problem.working.excess > 0) & (fit.problem.design.weight > 0))[:, used].sum()
        for fit, used in history.used_years()
    )
    return {
        "population": present.group[0].key.population,
        "sexes": [series.key.sex for series in present.group],
        "forecast_rests_on": [present.group[0].years.first, present.group[0].years.last],
        "shock_years": _shocks(history)[0],
        "wild_cells": int(sum(wild)),
        "redundancy": round(present.problem.noise.redundancy, 1),
        "acceptance": round(present.sample.acceptance, 3),
    }


def _shocks(history: PopulationFit) -> tuple[list[int], FloatArray]:
    """The shock years, and their shocks [draw, shock coefficient, shock year]."""
    years, shocks = [], []
    for fit, used in history.used_years():
        at = used[fit.problem.design.timeline.shock_size[used] > 0]
        years += fit.group[0].years.values[at].tolist()
        shocks.append(fit.sample.draws["shocks"][..., at])
    return years, np.concatenate(shocks, axis=2)


def parameters(population: Population, history: PopulationFit | None = None) -> list[Parameter]:
    """The hyperparameters are reported with each of the population's sexes. `history` adds earlier eras' shocks."""
    problem = population.problem
    hyper = unpack(population.sample.draws["hyper"])
    years, shocks = _shocks(history or PopulationFit(population.group, [Era(slice(0, None), 0)], [population]))
    current = population.expected_change(1)
    volatility = np.exp(np.column_stack([getattr(hyper, name) for name in _VOLATILITIES]))
    reported = []
    for sex, series in enumerate(population.group):
        splines = problem.design.groups.splines[population.rows(sex)]
        ages = {"age": series.ages.starts}
        own = slice(sex * len(FINE.ages), (sex + 1) * len(FINE.ages))
        key = series.key
        reported += [
            Parameter("long_run_improvement", -np.expm1(population.long_run @ splines.T, dtype=np.float32), ages, key),
            Parameter("current_improvement", -np.expm1(current[:, own] @ splines.T, dtype=np.float32), ages, key),
            Parameter("persistence", expit(logit(problem.prior.persistence) + hyper.persistence), key=key),
            Parameter("volatility", volatility, {"part": _VOLATILITIES}, key),
        ]
        if years:
            curves = (splines @ SHOCK.by_sex(problem.design.sexes)[own]).astype(np.float32)
            reported.append(Parameter("shock", curves @ shocks, {**ages, "year": years}, key))
            reported.append(Parameter("shock_fade", expit(hyper.fade), key=key))
    return reported


def warnings(population: Population, found_automatically: bool) -> list[str]:
    """`found_automatically` is false if the user named them."""
    design = population.problem.design
    notes = []
    keys = [series.key for series in population.group]
    recent = [year for year in shock_years(population) if year >= population.group[0].years.last - 5]
    if found_automatically and recent:
        message = (
            f"The excess mortality of {listing(recent)} is taken for a shock that fades. If it will last, set "
            "model.shock_years to []."
        )
        notes.append(Notice("shock_years", message, keys))
    if unpack(population.sample.draws["hyper"]).overall.mean() < -_TOO_CALM_SDS * HYPER_SD.overall:
        message = (
            "The rates move far more smoothly over the years than observed mortality does. If they were modelled or "
            "projected, the forecast's intervals are too narrow."
        )
        notes.append(Notice("data_smoothed", message, keys))
    for sex, series in enumerate(population.group):
        if len(empty := np.flatnonzero(~design.weight[population.rows(sex)].any(axis=1))):
            ages = listing(series.ages.label(at) for at in empty.tolist())
            message = (
                f"There are no {series.key.sex} data at ages {ages} in {series.years.extent}: their rates follow from "
                "the other ages'."
            )
            # No life table gives weight to the ages that nobody has reached.
            code = "cells_ignored" if series.ages.starts[empty[0]] >= OLDEST_MODELLED else "ages_without_data"
            notes.append(Notice(code, message, [series.key], ages=series.ages.values[empty]))
    return [note.prefixed(keys[0].population) for note in notes]
