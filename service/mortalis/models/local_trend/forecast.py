"""Carry one population's draws to the horizon, as the paths of each of its series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.observations import Series
from mortalis.core.paths import RESIDUAL, Noise, Paths, birth_years
from mortalis.models.each_series import series_generator
from mortalis.models.local_trend.ages import COARSE, FINE
from mortalis.models.local_trend.design import COHORT_GAP_SPACING, COHORT_SPACING, bump_count, bumps
from mortalis.models.local_trend.dynamics import common_states
from mortalis.models.local_trend.evidence import cohort_covariances
from mortalis.models.local_trend.laplace import Problem
from mortalis.models.local_trend.prior import COHORT_SD, unpack
from mortalis.models.local_trend.sampler import PopulationDraws
from mortalis.models.local_trend.shock_years import fading_steps
from mortalis.models.plan import Plan
from mortalis_schemas.models.local_trend import LocalTrend

_LARGEST_NOISE = 1.0
_TREND_YEARS = 30


@dataclass(frozen=True, eq=False)
class Population:
    """All that its paths are made from, in a small part of their memory."""

    group: Sequence[Series]
    problem: Problem
    sample: PopulationDraws

    def rows(self, sex: int) -> IntArray:
        return np.flatnonzero(self.problem.design.sex == sex)

    @property
    def long_run(self) -> FloatArray:
        """[draw, fine]"""
        return self.sample.draws["statics"][:, : len(COARSE.ages)] @ COARSE.curves.T

    def expected_change(self, steps: float) -> FloatArray:
        """[draw, sex * fine]: the mean yearly change in the level over the next steps, which leaves out the shock."""
        draws = self.sample.draws
        design = self.problem.design
        change = np.empty(draws["coefficients"].shape[:2])
        for key, moves in self.sample.processes.items():
            own = draws["process"] == key
            trend = slice(len(moves.start_precision))
            moved = (moves.transition[trend] ** steps - 1) * draws["last_state"][own, trend]
            change[own] = moved @ moves.loading[:, trend].T / (steps * design.timeline.step)
        return change + np.tile(self.long_run, design.sexes)


def aligned(population: Population, plan: Plan[LocalTrend]) -> Population:
    """Order the draws so that a fast trend in one population tends to go with a fast trend in the others.

    Each population's draws are ranked like a normal variable that is partly common to all (Iman and Conover 1982).
    """
    draws = population.sample.draws
    design = population.problem.design
    trend = population.expected_change(_TREND_YEARS / design.timeline.step) @ design.splines.sum(axis=0)
    share = plan.model.population_correlation
    common, own = (generator.standard_normal(len(trend)) for generator in _streams(population, plan, "order"))
    order = np.argsort(trend)[np.argsort(np.argsort(np.sqrt(share) * common + np.sqrt(1 - share) * own))]
    ordered = {name: values[order] for name, values in draws.items() if name != "monitored"}
    return replace(population, sample=population.sample._replace(draws=ordered))


def forecast(population: Population, plan: Plan[LocalTrend]) -> list[Paths]:
    problem = population.problem
    fitted_years = population.group[0].years
    design = problem.design
    years = fitted_years.extended(plan.forecast.horizon)
    count = plan.sampling.draws
    _, generator = _streams(population, plan, "detail")
    # NUTS draws the detail and the noise with all else. The fast sampler leaves them to be drawn here.
    draws = population.sample.draws
    by_age = draws["by_age"] if "by_age" in draws else problem.by_age.draws(generator, count)
    noise_factors = draws["noise"] if "noise" in draws else problem.noise.draws(generator, count)
    profile = design.groups.reference + by_age
    oldest = max(series.ages.last for series in population.group)
    common, gap = _cohorts(population, max(design.births, years.last - years.first + oldest + 1), generator)

    index = np.concatenate([draws["coefficients"], _future(population, plan, len(years))], axis=2)
    time = design.timeline.step * (np.arange(len(years)) - len(fitted_years) + 1)
    long_run = population.long_run[..., None].astype(np.float32) * time.astype(np.float32)
    paths = []
    for sex, series in enumerate(population.group):
        rows = population.rows(sex)
        fine = len(FINE.ages)
        factors = _factors(
            design.groups.splines[rows], index[:, sex * fine : (sex + 1) * fine] + long_run, profile[:, rows]
        )
        births = oldest - series.ages.last + np.arange(len(birth_years(series.ages, years)))
        cohort = (common + design.sign[rows[0]] * gap)[:, births].astype(np.float32)
        noise = _noise(population, sex, noise_factors)
        paths.append(
            Paths(series.ages, years, fitted_years.last, *factors, cohort, design.cohort_loading[None, rows], noise)
        )
    return paths


def _streams(
    population: Population, plan: Plan[LocalTrend], purpose: str
) -> tuple[np.random.Generator, np.random.Generator]:
    """Random numbers that every population shares, and this one's own."""
    key = population.group[0].key
    names = key._replace(population=purpose, sex="total"), key._replace(population=f"{purpose}\0{key.population}")
    common, own = (series_generator(plan.sampling.seed, name).spawn(1)[0] for name in names)
    return common, own


def _future(population: Population, plan: Plan[LocalTrend], years: int) -> FloatArray:
    """[draw, sex * fine, future year] of the level and the shock."""
    draws = population.sample.draws
    design = population.problem.design
    fitted = design.birth.shape[1]
    share = plan.model.population_correlation
    fading = fading_steps(design.timeline.shock_size, int(design.timeline.step), years)[fitted:]
    common, own = _streams(population, plan, "future")
    count, states = draws["last_state"].shape
    normals = own.standard_normal((len(fading), count, states), np.float32)
    shared = common_states(design.sexes)
    normals[..., shared] *= np.sqrt(1 - share)
    normals[..., shared] += np.sqrt(share) * common.standard_normal((len(fading), count, len(shared)), np.float32)
    future = np.empty((count, draws["coefficients"].shape[1], len(fading)), np.float32)
    for key, moves in population.sample.processes.items():
        these = np.flatnonzero(draws["process"] == key)
        path = normals[:, these] @ moves.scale.T
        state = draws["last_state"][these]
        for step, is_fading in enumerate(fading):
            state = path[step] = path[step] + (moves.fading_transition if is_fading else moves.transition) * state
        future[these] = (path @ moves.loading.T).transpose(1, 2, 0)
    return future


def _cohorts(population: Population, births: int, generator: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """[draw, birth] of the common effect and of the gap. Cohorts not yet seen are drawn given those that are."""
    problem = population.problem
    draws = population.sample.draws
    design = problem.design
    size = np.exp(unpack(draws["hyper"]).cohort)[:, None]
    known = np.split(draws["statics"][:, len(COARSE.ages) :], [bump_count(design.births, COHORT_SPACING)], axis=1)
    curves = []
    for heights, covariance, spacing in zip(
        known, cohort_covariances(problem.prior, births), (COHORT_SPACING, COHORT_GAP_SPACING), strict=True
    ):
        root = np.linalg.cholesky(covariance)
        seen = heights.shape[1]
        old = solve_triangular(root[:seen, :seen], heights.T, lower=True).T
        new = size * generator.standard_normal((len(heights), len(root) - seen))
        curves.append(np.hstack([old, new]) @ (bumps(births, spacing) @ root).T)
    detail = draws["by_cohort"] if "by_cohort" in draws else problem.by_cohort.draws(generator, len(size))
    factor = draws["detail_size"][:, 1:] if "detail_size" in draws else problem.by_cohort.factor
    unborn = generator.standard_normal((len(size), births - detail.shape[1]))
    return curves[0] + np.hstack([detail, factor * COHORT_SD / design.span * unborn]), curves[1]


def _factors(splines: FloatArray, coefficients: FloatArray, profile: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The smaller form of splines [age, fine] times coefficients [draw, fine, year], plus a profile [draw, age]."""
    used = np.flatnonzero(splines.any(axis=0))
    loading = splines[:, used].astype(np.float32)
    index = coefficients[:, used]
    level = profile.astype(np.float32)
    if len(splines) <= len(used) + 3:
        return np.eye(len(splines), dtype=np.float32)[None], loading @ index + level[..., None]
    every_draw = np.broadcast_to(loading.T, (len(index), *loading.T.shape))
    with_level = np.concatenate([every_draw, level[:, None]], axis=1)
    return with_level, np.concatenate([index, np.ones_like(index[:, :1])], axis=1)


def _noise(population: Population, sex: int, factors: FloatArray) -> dict[str, Noise]:
    """Rates without counts have no Poisson noise to be added later, so theirs includes the sampling error."""
    problem = population.problem
    series = population.group[sex]
    rows = population.rows(sex)
    design = problem.design
    variances = problem.noise.sds(design, factors)[..., rows] ** 2
    information = problem.working.information[rows]
    last = information.shape[1] - 1 - np.argmax(series.informed[:, ::-1], axis=1)
    uncounted = (series.observed & ~series.counted)[np.arange(len(rows)), last]
    variances += (np.exp(2 * factors[:, :1]) * uncounted / information[np.arange(len(rows)), last])[:, None]
    sds = np.minimum(np.sqrt(variances), _LARGEST_NOISE).astype(np.float32)
    noise = {source: Noise("gamma", sds[:, at]) for at, source in enumerate(design.sources) if source}
    return {**noise, RESIDUAL: Noise("gamma", sds[:, np.argmin(sds.mean(axis=(0, 2)))])}
