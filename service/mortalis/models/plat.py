"""Plat (2009), who leaves the third index out at old ages. With x measured from the mean age,

log m(x, t) = alpha(x) + kappa1(t) - x kappa2(t) + max(-x, 0) kappa3(t) + gamma(t - x)

Ages from 90 and an open group follow `gapc.terms.with_old_ages`.
"""

from functools import partial

import numpy as np

from mortalis.core.fit import Fit, Progress
from mortalis.core.grids import AgeGrid
from mortalis.models.gapc.standard import fit_terms
from mortalis.models.gapc.terms import Cohort, Terms, centred_ages, with_old_ages
from mortalis.preflight.plan import Plan
from mortalis_schemas.models.standard import Plat


def terms(ages: AgeGrid, young_age_term: bool) -> Terms:
    x = centred_ages(ages)
    loadings = np.stack([x**0, -x, np.maximum(-x, 0)] if young_age_term else [x**0, -x])
    plain = Terms(level=True, loadings=loadings, cohort=Cohort(differenced=False, degree=2))
    return with_old_ages(plain, ages)


def fit(plan: Plan[Plat], progress: Progress) -> Fit:
    return fit_terms(plan, progress, partial(terms, young_age_term=bool(plan.model.young_age_term)))
