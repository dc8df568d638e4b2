"""Model M7 of Cairns and others (2009), on log rates. With x measured from the mean age,

log m(x, t) = kappa1(t) + x kappa2(t) + (x^2 - its mean) kappa3(t) + gamma(t - x)

Ages from 90 and an open group follow `gapc.terms.with_old_ages`.
"""

import numpy as np

from mortalis.core.fit import Fit, Progress
from mortalis.core.grids import AgeGrid
from mortalis.models.gapc.standard import fit_terms
from mortalis.models.gapc.terms import Cohort, Terms, centred_ages, polynomial_ages, with_old_ages
from mortalis.preflight.plan import Plan
from mortalis_schemas.models.standard import M7


def terms(ages: AgeGrid) -> Terms:
    x = centred_ages(ages)
    loadings = np.stack([x**0, x, x**2 - np.mean(x[: polynomial_ages(ages)] ** 2)])
    plain = Terms(level=False, loadings=loadings, cohort=Cohort(differenced=False, degree=2))
    return with_old_ages(plain, ages)


def fit(plan: Plan[M7], progress: Progress) -> Fit:
    return fit_terms(plan, progress, terms)
