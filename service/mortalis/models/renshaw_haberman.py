"""Renshaw and Haberman (2006), with the cohort effect the same at every age.

    log m(x, t) = alpha(x) + beta(x) kappa(t) + gamma(t - x)

The likelihood is all but flat along a trend in gamma, so gamma is held free of one (Hunt and Villegas 2015).
"""

from mortalis.core.fit import Fit, Progress
from mortalis.core.grids import AgeGrid
from mortalis.models.gapc.standard import fit_terms
from mortalis.models.gapc.terms import Cohort, Terms
from mortalis.preflight.plan import Plan
from mortalis_schemas.models.standard import RenshawHaberman


def terms(ages: AgeGrid) -> Terms:
    return Terms(level=True, loadings=None, cohort=Cohort(differenced=True, degree=1))


def fit(plan: Plan[RenshawHaberman], progress: Progress) -> Fit:
    return fit_terms(plan, progress, terms)
