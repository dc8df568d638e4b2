"""A change of variables that lets NUTS sample `model` where deaths are many.

The model's innovations are standard normals times scales that depend on the hyperparameters. A small change in a scale
then moves every later log rate, by far more than a large population's data allow, and NUTS cannot get on.

So the level follows the data. In each period in turn, its innovation z is the mean that it has given all else and that
period's working data, plus its standard deviation times what NUTS moves. Whatever the other unknowns do, the level
takes up the difference, and the fitted rates stay where the data put them. Where there are no data, z is what NUTS
moves. The Jacobian is counted, so the posterior is the model's own, however poor the working data may be.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular
from numpyro.infer.util import constrain_fn

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.models.local_trend.innovations import LEVEL, innovations, volatilities
from mortalis.models.local_trend.laplace import Problem
from mortalis.models.local_trend.prior import unpack


def follow_data(
    statement: Callable[[], None], problem: Problem, values: dict[str, Array]
) -> tuple[dict[str, Array], Array]:
    """The sites of the `statement`, and the log of the Jacobian. Of a longer period, only the last year follows."""
    design = problem.design
    step = int(design.timeline.step)
    last_years = slice(step - 1, None, step)

    def with_innovations(z: Array) -> dict[str, Array]:
        return values | {
            "first_level": z[0],
            "level_innovations": values["level_innovations"].at[last_years].set(z[1:]),
        }

    free = jnp.vstack([values["first_level"], values["level_innovations"][last_years]])
    without = constrain_fn(statement, (), {}, with_innovations(0 * free), return_deterministic=True)["log_rate"]
    residual = problem.working.response + design.groups.reference[:, None] - without

    # The normal equations of each period's residuals, in the level's coefficients.
    splines = design.splines @ LEVEL.by_sex(design.sexes)
    precision = (splines.T * problem.weight.T[:, None]) @ splines
    weighted_sum = (problem.weight * residual).T @ splines

    hyper = unpack(values["hyper"])
    yearly = innovations(problem.prior, hyper, design.sexes)
    later = volatilities(hyper, design.time)[1:, None, None] * jnp.linalg.cholesky(yearly.level)
    scale = jnp.concatenate([jnp.linalg.cholesky(yearly.start)[None], later])
    memory = yearly.memory[LEVEL.is_gap(design.sexes)] ** step

    # Each period is factorised by itself. JAX spreads a batch of factorisations over its threads and waits for them, so
    # two chains that did that at once on two cores would wait for ever.
    def follow(level: Array, period: Any) -> tuple[Array, tuple[Array, Array]]:
        precision, weighted_sum, scale, free = period
        level = memory * level
        # The level moves by scale @ z, so z has the precision I + scale' precision scale = factor factor'.
        factor = jnp.linalg.cholesky(jnp.eye(len(level)) + scale.T @ precision @ scale)
        whitened_mean = solve_triangular(factor, scale.T @ (weighted_sum - precision @ level), lower=True)
        z = solve_triangular(factor, whitened_mean + free, lower=True, trans=1)
        return level + scale @ z, (z, -jnp.log(jnp.diag(factor)).sum())

    periods: Any = precision, weighted_sum, scale, free
    z, log_jacobians = lax.scan(follow, jnp.zeros(free.shape[1]), periods)[1]
    return with_innovations(z), log_jacobians.sum()
