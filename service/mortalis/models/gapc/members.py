"""The standard members of the family. In each, x is the age less the mean age, and t - x the year of birth.

Where the loadings are given, ages from 90 and an open group follow `terms.with_old_ages`.
"""

import numpy as np

from mortalis.core.grids import AgeGrid
from mortalis.models.gapc.terms import Cohort, Terms, centred_ages, polynomial_ages, with_old_ages
from mortalis_schemas.models.standard import M7, Apc, Cbd, Plat, RenshawHaberman


def cbd(ages: AgeGrid) -> Terms:
    """Cairns, Blake and Dowd (2006), on log rates: log m(x, t) = kappa1(t) + x kappa2(t)."""
    x = centred_ages(ages)
    return with_old_ages(Terms(level=False, loadings=np.stack([x**0, x])), ages)


def apc(ages: AgeGrid) -> Terms:
    """Currie (2006): log m(x, t) = alpha(x) + kappa(t) + gamma(t - x)."""
    cohort = Cohort(differenced=True, degree=1)
    return with_old_ages(Terms(level=True, loadings=np.ones((1, len(ages))), cohort=cohort), ages)


def m7(ages: AgeGrid) -> Terms:
    """Model M7 of Cairns and others (2009), on log rates.

    log m(x, t) = kappa1(t) + x kappa2(t) + (x^2 - its mean) kappa3(t) + gamma(t - x)
    """
    x = centred_ages(ages)
    loadings = np.stack([x**0, x, x**2 - np.mean(x[: polynomial_ages(ages)] ** 2)])
    return with_old_ages(Terms(level=False, loadings=loadings, cohort=Cohort(differenced=False, degree=2)), ages)


def plat(ages: AgeGrid, young_age_term: bool) -> Terms:
    """Plat (2009), who leaves the third index out where all ages are old.

    log m(x, t) = alpha(x) + kappa1(t) - x kappa2(t) + max(-x, 0) kappa3(t) + gamma(t - x)
    """
    x = centred_ages(ages)
    loadings = np.stack([x**0, -x, np.maximum(-x, 0)] if young_age_term else [x**0, -x])
    return with_old_ages(Terms(level=True, loadings=loadings, cohort=Cohort(differenced=False, degree=2)), ages)


def renshaw_haberman(ages: AgeGrid) -> Terms:
    """Renshaw and Haberman (2006), with the cohort effect the same at every age.

    log m(x, t) = alpha(x) + beta(x) kappa(t) + gamma(t - x)

    The likelihood is all but flat along a trend in gamma, so gamma is held free of one (Hunt and Villegas 2015).
    """
    return Terms(level=True, loadings=None, cohort=Cohort(differenced=True, degree=1))


def terms_of(model: Cbd | Apc | M7 | Plat | RenshawHaberman, ages: AgeGrid) -> Terms:
    """The terms that a resolved specification asks for."""
    if isinstance(model, Plat):
        return plat(ages, bool(model.young_age_term))
    return {"cbd": cbd, "apc": apc, "m7": m7, "renshaw_haberman": renshaw_haberman}[model.kind](ages)
