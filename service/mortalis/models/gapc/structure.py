"""A model's terms laid over one series: its priors, the constraints that identify it, and a point to start from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space, solveh_banded

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.paths import birth_years
from mortalis.inference.padding import pad, padded_size
from mortalis.models.gapc.cells import Data
from mortalis.models.gapc.density import CohortDesign, Design, Effects
from mortalis.models.gapc.priors import LOADING_SD, AgeSteps, typical_innovation_sds
from mortalis.models.gapc.terms import Terms
from mortalis.models.walks import DRIFT_SD, TYPICAL_SD

_INDEX_SIZES = (1, 3, 4)
_HIGHEST_START = 1.0


class Bases(NamedTuple):
    """For each term, an orthonormal basis [value, coefficient] of the values that its constraints allow.

    A term that the model lacks has no coefficients. The first loading is `loading_offset` plus a sum of its basis.
    """

    level: FloatArray
    loading: FloatArray
    loading_offset: FloatArray
    indices: list[FloatArray]
    cohort: FloatArray


@dataclass(frozen=True, eq=False)
class Structure:
    """A model's terms on one series' ages and years.

    Given loadings are divided by `units` [index], their root mean squares, so that every index is in units of log
    rates. The loading of the old ages, which is 0 at most ages, is left as it is.

    Two constraints identify the terms. An estimated loading has `loading_weights @ loading = 1`, and where there is a
    level, each index has `index_weights @ index = 0`. The literature uses plain sums. These weights are the data's
    information, so that the ages and years of which least is known do not set the scale of all the others.
    """

    data: Data
    terms: Terms
    design: Design
    units: FloatArray
    loading_weights: FloatArray
    index_weights: FloatArray
    start: FloatArray

    def age_bases(self, smooth: FloatArray | None) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Orthonormal bases [age, coefficient] of the level and of the loading's changes, and a loading to add them to.

        `smooth` is an orthonormal basis that both must lie in, or None for no smoothing.
        """
        ages = len(self.loading_weights)
        space = np.eye(ages) if smooth is None else smooth
        nothing = np.zeros((ages, 0))
        level = space if self.terms.level else np.eye(ages)[:, ages - self.terms.old_ages :]
        if self.terms.loadings is not None:
            return level, nothing, self.terms.loadings[0] / self.units[0]
        weights = self.loading_weights @ space
        return level, space @ null_space(weights[None]), space @ weights / (weights @ weights)

    def bases(self, smooth: FloatArray | None) -> Bases:
        """`smooth` is as in `age_bases`. An index is centred wherever a level could take up its mean."""
        centred = null_space(self.index_weights[None])
        indices = [centred if self.terms.level else np.eye(len(centred))] * len(self.units)
        if self.terms.old_ages:
            indices[-1] = centred
        cohort = self.terms.cohort
        cohorts = np.zeros((0, 0)) if cohort is None else _cohort_basis(self.data, self.terms, cohort.degree)
        return Bases(*self.age_bases(smooth), indices, cohorts)

    def space(self, smooth: FloatArray | None) -> tuple[FloatArray, FloatArray]:
        """The latent values that meet the constraints: one of them, and an orthonormal basis [latent, coefficient]."""
        bases = self.bases(smooth)
        ages, _, _, indices, cohorts, _ = self.design.sizes
        years = self.design.index_mask.shape[1]
        blocks = [pad(bases.level, (ages,)), pad(bases.loading, (ages,))]
        blocks += [pad(basis, (years,)) for basis in bases.indices]
        blocks += [np.zeros((years, 0))] * (indices - len(self.units))
        blocks.append(np.eye(indices, len(self.units)))
        if self.terms.cohort is not None:
            drift = np.ones((1, int(self.terms.cohort.differenced)))
            blocks += [pad(bases.cohort, (cohorts,)), drift]
        basis = block_diag(*blocks)
        return pad(np.concatenate([np.zeros(ages), bases.loading_offset]), (len(basis),)), basis


def lay_out(data: Data, terms: Terms) -> Structure:
    information = data.information
    level = (information * data.rough_log_rate).sum(axis=1) / np.maximum(information.sum(axis=1), 1e-12)
    known = data.used.any(axis=1)
    level = np.interp(data.series.ages.values, data.series.ages.values[known], level[known])
    # One death in a few days of exposure would start an age at a rate that overflows.
    level = np.minimum(level, _HIGHEST_START)
    departures = data.rough_log_rate - level[:, None]
    units = np.ones(1) if terms.loadings is None else np.sqrt((terms.loadings**2).mean(axis=1))
    if terms.old_ages:
        units[-1] = 1
    design = _design(data, terms, units)
    if terms.loadings is None:
        loading, index = _leading_factor(departures, information, design.loading_step_sd[: len(level) - 1])
        indices = index[None]
    else:
        loading = terms.loadings[0] / units[0]
        indices = np.zeros((len(units), information.shape[1]))
        if not terms.level:
            by_age = np.sqrt(information.sum(axis=1)) * (np.arange(len(level)) < len(level) - terms.old_ages)
            indices += np.linalg.lstsq((by_age * terms.loadings / units[:, None]).T, by_age * level)[0][:, None]
            level = level - (indices[:, 0] / units) @ terms.loadings
    start = Effects(level, loading, pad(indices, design.index_mask.shape).ravel(), [], [], [])
    flat = np.concatenate([pad(part, (size,)) for part, size in zip(start, design.sizes, strict=True)])
    by_age, by_year = (information.sum(axis=axis) / information.sum() for axis in (1, 0))
    return Structure(data, terms, design, units, by_age * loading, by_year, flat)


def cohort_positions(ages: AgeGrid, years: YearGrid) -> IntArray:
    """The cohort of each of `birth_years`. Cohorts are as wide as a period, and are counted from the oldest."""
    births = birth_years(ages, years)
    return (births - births[0] + years.step // 2) // years.step


def cohort_of_cell(data: Data, terms: Terms) -> IntArray:
    """[age, year]: the position of each cell's cohort."""
    ages = terms.younger(data.series.ages)
    years = data.series.years
    before_last = np.maximum(ages.last - data.series.ages.values, 0)
    return cohort_positions(ages, years)[(years.values - years.first)[None, :] + before_last[:, None]]


def _cohort_basis(data: Data, terms: Terms, degree: int) -> FloatArray:
    younger = slice(len(data.used) - terms.old_ages)
    cells = np.bincount(cohort_of_cell(data, terms)[younger].ravel(), data.used[younger].ravel())
    return null_space(cells * np.linspace(-1, 1, len(cells)) ** np.arange(degree + 1)[:, None])


def _design(data: Data, terms: Terms, units: FloatArray) -> Design:
    ages = data.series.ages
    years = data.series.years
    age_size, year_size = data.cells.weight.shape
    indices = padded_size(len(units), _INDEX_SIZES)
    steps = AgeSteps.of(ages)
    others = np.zeros((0, len(ages))) if terms.loadings is None else terms.loadings[1:] / units[1:, None]
    typical_sd = [*typical_innovation_sds(indices), *[TYPICAL_SD] * (terms.cohort is not None)]
    return Design(
        pad(np.ones(len(ages)), (age_size,)),
        pad(steps.level_mean, (age_size - 1,)),
        pad(steps.level_sd, (age_size - 1,), fill=1),
        pad(steps.loading_sd, (age_size - 1,), fill=1),
        pad(others, (indices - 1, age_size)),
        pad(np.ones((len(units), len(years))), (indices, year_size)),
        np.float64(DRIFT_SD * years.step),
        np.array(typical_sd) * np.sqrt(years.step),
        None if terms.cohort is None else _cohort_design(data, terms, terms.cohort.differenced),
    )


def _cohort_design(data: Data, terms: Terms, differenced: bool) -> CohortDesign:
    of_cell = cohort_of_cell(data, terms)
    shape = data.cells.weight.shape
    position = np.arange(padded_size(int(of_cell.max()) + 1, (sum(shape),)))
    start = int(differenced)
    first = position == start
    later = (position > start) & (position <= of_cell.max())
    return CohortDesign(pad(of_cell, shape), 1.0 * first, 1.0 * later, np.float64(start), np.float64(1 - start))


def _leading_factor(departures: FloatArray, weights: FloatArray, step_sd: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A loading of weighted root mean square 1, and its index, by alternating least squares under its prior."""
    ties = np.pad(step_sd**-2, 1)
    weighted = weights * departures
    by_age = weights.sum(axis=1) / weights.sum()
    loading = np.ones(len(weights))
    for _ in range(20):
        index = loading @ weighted / (loading**2 @ weights + 1)
        bands = np.stack([-ties[:-1], ties[:-1] + ties[1:] + weights @ index**2 + LOADING_SD**-2])
        # The last term keeps the loading at 1 where the data do not move at all.
        loading = solveh_banded(bands[-min(len(loading), 2) :], weighted @ index + LOADING_SD**-2)
        loading /= np.sqrt(by_age @ loading**2) * (1 if by_age @ loading >= 0 else -1)
    return loading, loading @ weighted / (loading**2 @ weights + 1)
