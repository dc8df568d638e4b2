"""The generalised age-period-cohort family (Villegas, Kaishev and Millossovich 2018), fitted by Bayesian sampling.

    log m(x, t) = level(x) + sum over f of loading(f, x) * index(f, t) + cohort(t - x)

A member of the family is a `terms.Terms`; Lee-Carter and the standard models are all fitted and forecast here.
"""
