"""Plat (2009), who leaves the third index out at old ages. With x measured from the mean age,

log m(x, t) = alpha(x) + kappa1(t) - x kappa2(t) + max(-x, 0) kappa3(t) + gamma(t - x)
"""

from functools import partial

import numpy as np

from mortalis.core.fit import Fit, Progress
from mortalis.core.grids import AgeGrid
from mortalis.models.gapc.standard import fit_terms
from mortalis.models.gapc.terms import Cohort, Terms, centred_ages
from mortalis.preflight.plan import Plan
from mortalis_schemas.models.standard import Plat


def terms(ages: AgeGrid, young_age_term: bool) -> Terms:
    x = centred_ages(ages)
    loadings = np.stack([x**0, -x, np.maximum(-x, 0)] if young_age_term else [x**0, -x])
    return Terms(level=True, loadings=loadings, cohort=Cohort(differenced=False, degree=2))


def fit(plan: Plan[Plat], progress: Progress) -> Fit:
    return fit_terms(plan, progress, partial(terms, young_age_term=bool(plan.model.young_age_term)))
