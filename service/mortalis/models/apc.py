"""The age-period-cohort model (Currie 2006).

log m(x, t) = alpha(x) + kappa(t) + gamma(t - x)
"""

import numpy as np

from mortalis.core.fit import Fit, Progress
from mortalis.core.grids import AgeGrid
from mortalis.models.gapc.standard import fit_terms
from mortalis.models.gapc.terms import Cohort, Terms
from mortalis.preflight.plan import Plan
from mortalis_schemas.models.standard import Apc


def terms(ages: AgeGrid) -> Terms:
    return Terms(level=True, loadings=np.ones((1, len(ages))), cohort=Cohort(differenced=True, degree=1))


def fit(plan: Plan[Apc], progress: Progress) -> Fit:
    return fit_terms(plan, progress, terms)
