"""The cohort effects of every draw, to the horizon. Those of cohorts not yet seen are drawn given those that are."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from mortalis.core.antithetic import paired_normals
from mortalis.core.arrays import FloatArray
from mortalis.core.grids import YearGrid
from mortalis.inference.convergence import Draws
from mortalis.models.local_trend.ages import COARSE
from mortalis.models.local_trend.design import COHORT_GAP_SPACING, COHORT_SPACING, bumps, youth_bumps
from mortalis.models.local_trend.evidence import cohort_covariances, youth_covariances
from mortalis.models.local_trend.laplace import Problem
from mortalis.models.local_trend.prior import COHORT_SD, unpack


class CohortEffects(NamedTuple):
    """The first three are [draw, birth], and the effects in youth are [draw, fine, year]."""

    common: FloatArray
    gap: FloatArray
    single: FloatArray
    youth: FloatArray
    youth_gap: FloatArray


def cohort_effects(
    problem: Problem, draws: Draws, years: YearGrid, oldest: int, generator: np.random.Generator
) -> CohortEffects:
    design = problem.design
    elapsed = years.values - float(years.first)
    births = design.births + years.last - years.first + oldest
    size = np.exp(unpack(draws["hyper"]).cohort)[:, None]

    def covariances(births: int) -> tuple[FloatArray, ...]:
        return *cohort_covariances(problem.prior, births), *youth_covariances(problem.prior, births)

    def extended(known: FloatArray, covariance: FloatArray) -> FloatArray:
        root = np.linalg.cholesky(covariance)
        seen = known.shape[1]
        old = solve_triangular(root[:seen, :seen], known.T, lower=True).T
        new = size * paired_normals(len(size), len(root) - seen, generator)
        return np.asarray(np.hstack([old, new]) @ root.T, np.float32)

    starts = np.cumsum([len(COARSE.ages), *map(len, covariances(design.births))])
    known = np.split(draws["statics"], starts[:-1], axis=1)[1:]
    common, gap, *of_youth = map(extended, known, covariances(births))
    unborn = paired_normals(len(size), births - draws["by_cohort"].shape[1], generator)
    single = np.hstack([draws["by_cohort"], draws["detail_size"][:, 1:] * COHORT_SD / design.span * unborn])
    youth = youth_bumps(elapsed, births).astype(np.float32)
    return CohortEffects(
        common @ bumps(births, COHORT_SPACING).T,
        gap @ bumps(births, COHORT_GAP_SPACING).T,
        single.astype(np.float32),
        *(np.tensordot(heights, youth, (1, 2)) for heights in of_youth),
    )
