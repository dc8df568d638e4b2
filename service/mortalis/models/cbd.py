"""Cairns, Blake and Dowd (2006), on log rates. With x measured from the mean age,

log m(x, t) = kappa1(t) + x kappa2(t)

Ages from 90 and an open group follow `gapc.terms.with_old_ages`.
"""

import numpy as np

from mortalis.core.fit import Fit, Progress
from mortalis.core.grids import AgeGrid
from mortalis.models.gapc.standard import fit_terms
from mortalis.models.gapc.terms import Terms, centred_ages, with_old_ages
from mortalis.preflight.plan import Plan
from mortalis_schemas.models.standard import Cbd


def terms(ages: AgeGrid) -> Terms:
    x = centred_ages(ages)
    plain = Terms(level=False, loadings=np.stack([x**0, x]))
    return with_old_ages(plain, ages)


def fit(plan: Plan[Cbd], progress: Progress) -> Fit:
    return fit_terms(plan, progress, terms)
