"""Carry one population's draws to the horizon, as the paths of each of its series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortalis.core.antithetic import mirrored, orthogonal_to, orthonormal
from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.observations import Series
from mortalis.core.paths import RESIDUAL, Noise, Passing, Paths, birth_years
from mortalis.models.each_series import series_generator
from mortalis.models.local_trend.ages import COARSE, FINE
from mortalis.models.local_trend.cohorts import cohort_effects
from mortalis.models.local_trend.dynamics import common_states, state_loading
from mortalis.models.local_trend.innovations import SHOCK
from mortalis.models.local_trend.laplace import Problem
from mortalis.models.local_trend.prior import at_ages, pace_weights
from mortalis.models.local_trend.sampler import PopulationDraws
from mortalis.models.local_trend.shock_years import fading_steps
from mortalis.models.plan import Plan
from mortalis_schemas.models.local_trend import LocalTrend

_LARGEST_NOISE = 1.0
_TREND_YEARS = 30


@dataclass(frozen=True, eq=False)
class Population:
    """One era's fit: all that its paths are made from, in a small part of their memory."""

    group: Sequence[Series]
    problem: Problem
    sample: PopulationDraws

    def rows(self, sex: int) -> IntArray:
        return np.flatnonzero(self.problem.design.sex == sex)

    @property
    def long_run(self) -> FloatArray:
        """[draw, fine]"""
        return self.sample.draws["statics"][:, : len(COARSE.ages)] @ COARSE.curves.T

    def of_process(self, part: str) -> FloatArray:
        """[draw, ...]: that part of each draw's `Process`."""
        processes = self.sample.processes
        return np.array([getattr(processes[key], part) for key in self.sample.draws["process"].tolist()], np.float32)

    def expected_change(self, steps: float) -> FloatArray:
        """[draw, sex * fine]: the mean yearly change in the level over the next steps, which leaves out the shock."""
        design = self.problem.design
        moved = (self.of_process("transition").astype(float) ** steps - 1) * self.sample.draws["last_state"]
        trend = slice(-len(SHOCK.is_gap(design.sexes)))
        change = moved[:, trend] @ state_loading(design.sexes)[:, trend].T / (steps * design.timeline.step)
        return np.asarray(change + np.tile(self.long_run, design.sexes))


def aligned(population: Population, plan: Plan[LocalTrend]) -> Population:
    """Order the draws so that a fast trend in one population tends to go with a fast trend in the others.

    The difference within each pair of draws takes the sign and the rank of a normal variable that is partly common to
    all populations (Iman and Conover 1982). Pairs stay together.
    """
    design = population.problem.design
    trend = population.expected_change(_TREND_YEARS / design.timeline.step) @ design.splines.sum(axis=0)
    difference = trend[:-1:2] - trend[1::2]
    share = plan.model.population_correlation
    common, own = (generator.standard_normal(len(difference)) for generator in _streams(population, plan, "order"))
    wanted = np.sqrt(share) * common + np.sqrt(1 - share) * own
    pair = np.argsort(np.abs(difference))[np.argsort(np.argsort(np.abs(wanted)))]
    is_swapped = difference[pair] * wanted < 0
    order = np.arange(len(trend))
    order[: 2 * len(pair)] = np.column_stack([2 * pair + is_swapped, 2 * pair + ~is_swapped]).ravel()
    ordered = {name: values[order] for name, values in population.sample.draws.items()}
    return replace(population, sample=population.sample._replace(draws=ordered))


def forecast(population: Population, plan: Plan[LocalTrend], horizon: int | None = None) -> list[Paths]:
    """`horizon` stands in for the plan's."""
    fitted_years = population.group[0].years
    design = population.problem.design
    draws = population.sample.draws
    years = fitted_years.extended(plan.forecast.horizon if horizon is None else horizon)
    profile = design.groups.reference + draws["by_age"]
    oldest = max(series.ages.last for series in population.group)
    _, generator = _streams(population, plan, "detail")
    cohorts = cohort_effects(population.problem, draws, years, oldest, generator)

    future = _future(population, plan, len(years))
    shock_curves = SHOCK.by_sex(design.sexes)
    index = np.concatenate([draws["coefficients"], state_loading(design.sexes).astype(np.float32) @ future], axis=2)
    shocks = np.concatenate([draws["shocks"], future[:, -shock_curves.shape[1] :]], axis=2)
    time = design.timeline.step * (np.arange(len(years)) - len(fitted_years) + 1)
    long_run = population.long_run[..., None].astype(np.float32) * time.astype(np.float32)
    long_run[..., len(fitted_years) :] += _change_of_pace(population, plan, len(years) - len(fitted_years))
    paths = []
    for sex, series in enumerate(population.group):
        rows = population.rows(sex)
        own = slice(sex * len(FINE.ages), (sex + 1) * len(FINE.ages))
        splines = design.groups.splines[rows]
        births = oldest - series.ages.last + np.arange(len(birth_years(series.ages, years)))
        sign = design.sign[rows[0]]
        cohort = cohorts.common + sign * cohorts.gap + cohorts.single
        coefficients = index[:, own] + long_run + cohorts.youth + np.float32(sign) * cohorts.youth_gap
        paths.append(
            Paths(
                series.ages,
                years,
                fitted_years.last,
                *_factors(splines, coefficients, profile[:, rows]),
                cohort[:, births].astype(np.float32),
                design.cohort_loading[None, rows],
                _noise(population, sex, draws["noise"]),
                passing=Passing((splines @ shock_curves[own]).T.astype(np.float32), shocks, cohorts.single[:, births]),
            )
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
    """[draw, state, future year]"""
    design = population.problem.design
    state: FloatArray = population.sample.draws["last_state"].astype(np.float32)
    share = plan.model.population_correlation
    fading = fading_steps(design.timeline.shock_size, int(design.timeline.step), years)[design.birth.shape[1] :]
    common, own = _streams(population, plan, "future")
    count, states = state.shape
    shape = len(fading), (count + 1) // 2
    normals = own.standard_normal((*shape, states), np.float32)
    shared = common_states(design.sexes)
    normals[..., shared] *= np.sqrt(1 - share)
    normals[..., shared] += np.sqrt(share) * common.standard_normal((*shape, len(shared)), np.float32)
    if "leading" in population.sample.draws and len(fading) and _is_alone(plan):
        normals[:] = _uncorrelated(normals, population.sample.draws["leading"][::2])
    path = mirrored(normals.swapaxes(0, 1), count) @ population.of_process("scale").mT
    transitions = {False: population.of_process("transition"), True: population.of_process("fading_transition")}
    for step, is_fading in enumerate(fading.tolist()):
        path[:, step] += transitions[is_fading] * state
        state = path[:, step]
    return path.mT


def _is_alone(plan: Plan[LocalTrend]) -> bool:
    """Among several populations, `_uncorrelated` would take a third off the correlation of their futures."""
    return len({key.population for key in plan.observations.keys}) == 1


def _uncorrelated(normals: FloatArray, leading: FloatArray) -> FloatArray:
    """[period, pair, state] with no chance correlation with the next period's news. It halves a one-year VaR's error.

    That news comes from the `leading` normals [pair, normal] and from the first period's.
    """
    news = orthonormal(np.hstack([leading, normals[0]])).astype(np.float32)
    later = [orthogonal_to(news, period) for period in normals[1:]]
    return np.array([news[:, leading.shape[1] :], *later], np.float32)


def _change_of_pace(population: Population, plan: Plan[LocalTrend], periods: int) -> FloatArray:
    """[draw, fine, future year]: what the departures of the pace from the long run's add up to."""
    step = int(population.problem.design.timeline.step)
    count = len(population.long_run)
    share = plan.model.population_correlation
    shape = step * periods, (count + 1) // 2
    common, own = (generator.standard_normal(shape) for generator in _streams(population, plan, "pace"))
    change = (np.sqrt(share) * common + np.sqrt(1 - share) * own).T @ pace_weights(step * np.arange(1, periods + 1)).T
    by_age = COARSE.curves @ at_ages(population.problem.prior.mean_drift, COARSE.ages)
    return np.asarray(by_age[:, None].astype(np.float32) * mirrored(change.astype(np.float32), count)[:, None])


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
