"""The age-period-cohort model (Currie 2006).

log m(x, t) = alpha(x) + kappa(t) + gamma(t - x)

Ages from 90 and an open group follow `gapc.terms.with_old_ages`.
"""

import numpy as np

from mortalis.core.fit import Fit, Progress
from mortalis.core.grids import AgeGrid
from mortalis.models.gapc.standard import fit_terms
from mortalis.models.gapc.terms import Cohort, Terms, with_old_ages
from mortalis.preflight.plan import Plan
from mortalis_schemas.models.standard import Apc


def terms(ages: AgeGrid) -> Terms:
    plain = Terms(level=True, loadings=np.ones((1, len(ages))), cohort=Cohort(differenced=True, degree=1))
    return with_old_ages(plain, ages)


def fit(plan: Plan[Apc], progress: Progress) -> Fit:
    return fit_terms(plan, progress, terms)
