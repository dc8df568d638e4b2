"""Bayesian Lee-Carter in plain NumPyro. Equation numbers are those of Li, Zhou, Zhu, Chan and Chan (2019).

    log m(x, t) = alpha(x) + beta(x) kappa(t) + error(x, t)        (1)
    kappa(t) = kappa(t - 1) + drift + innovation(t)                (2)
    beta has a weighted mean of 1, and kappa one of 0              (3)
    alpha and beta are cubic splines in log(x + 1)                 (13)

The error's variance is that of the cell's source (section 4.4). With counts, deaths are by default negative binomial
in its place. The model is the simplest of the age-period-cohort family, whose statement has each term's prior:

    drift ~ Normal(0, 0.05), and var(innovation) ~ scaled inverse chi-squared(3, 0.015^2), for a step of one year
    var(error) ~ scaled inverse chi-squared(1, 0.001^2), or for counts sd(multiplier) ~ HalfNormal(0.25)
    alpha, beta and kappa are all but flat, with weak ties between neighbouring ages
"""

import jax.numpy as jnp

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.models.gapc.model import age_level, age_loading, observe, period_indices
from mortalis.models.gapc.structure import Bases, Structure


def lee_carter(structure: Structure, bases: Bases) -> None:
    """`bases` span the values that equations 3 and 13 allow."""
    data = structure.data
    alpha = age_level(data, bases)
    beta = age_loading(data, bases)
    (kappa,) = period_indices(data, bases)  # 2
    observe(data, alpha[:, None] + jnp.outer(beta, kappa))  # 1
