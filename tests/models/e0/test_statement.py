"""The national model's plain statement, against the density that its fast sampler follows."""

from functools import partial

import jax
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer.util import constrain_fn, log_density
from scipy.special import expit

from mortalis.models.e0 import sweeps
from mortalis.models.e0.error_scale import ErrorScale
from mortalis.models.e0.gain import DELTA_SUM, PARAMETERS, prior
from mortalis.models.e0.model import double_logistic
from mortalis.models.e0.nuts import world_coordinates
from mortalis.models.e0.projection import project
from tests.support.e0 import country, planned

E0 = np.array([[40, 43, 45, 49], [70, 72, np.nan, 75], [55, 58, 59, 61]]).T
GAINS = np.diff(E0, axis=0)
SCALE = ErrorScale(np.array([40.0, 80]), np.array([1.2, 0.3]))


@pytest.mark.parametrize("step", [1, 5])
def test_the_statement_has_the_fast_samplers_density_and_reaches_its_bounds_without_passing_them(step):
    un = prior(step)
    statement = partial(double_logistic, E0[:-1], GAINS, un, SCALE)
    known = np.isfinite(GAINS)
    e0 = np.where(known, E0[:-1], 60)
    gains = sweeps.Gains(e0, np.nan_to_num(GAINS), known / SCALE(e0) ** 2, np.ones(3))

    def both(unbounded):
        sites = constrain_fn(statement, (), {}, unbounded, return_deterministic=True)
        stated, _ = log_density(handlers.seed(statement, 0), (), {}, {name: sites[name] for name in unbounded})
        return sites, stated

    def fast(theta, world):
        return sweeps._log_density(world, sweeps._totals(theta, sweeps._squares(theta, gains), gains), un)

    rng = np.random.default_rng(0)
    shapes = {
        "omega": (),
        **{f"mean_{name}": () for name in PARAMETERS},
        **{f"theta_{name}": (3,) for name in PARAMETERS},
    }
    points = {name: rng.normal(0, 3, (500, *shape)) for name, shape in shapes.items()}
    for values in points.values():
        values[0] = -8  # One point lies close to every lower bound.
    points["precision"] = rng.normal(-2 * np.log(un.tau), 1, (500, 6))
    sites, stated = jax.device_get(jax.jit(jax.vmap(both))(points))
    world = world_coordinates(sites, un)
    # The fast sampler's density is of its own coordinates, so it holds their Jacobian.
    jacobian = np.log(expit(world[:, :6]) * expit(-world[:, :6]) * sites["precision"]).sum(axis=1) + world[:, 12]
    difference = stated + jacobian - jax.jit(jax.vmap(fast))(sites["theta"], world)
    np.testing.assert_allclose(difference, np.median(difference), atol=1e-3)

    theta = sites["theta"].transpose(0, 2, 1).reshape(-1, 6)
    total = theta[:, :4].sum(axis=1)
    assert ((un.lower < theta) & (theta < un.upper)).all()
    least = max(DELTA_SUM[0], un.lower[:4].sum())
    assert least <= total.min() < least + 1
    assert DELTA_SUM[1] - 1 < total.max() <= DELTA_SUM[1]


def test_nuts_gives_an_ordinary_projection_and_says_when_it_was_cut_short(monkeypatch):
    monkeypatch.setattr("mortalis.inference.nuts._WINDOWS", 1)
    monkeypatch.delattr("mortalis.models.e0.national.sample")
    countries = [one for number in range(10) for one in country(f"Country {number}", 55.0 + number)]
    sampling = {"sampler": "nuts", "draws": 20, "max_iterations": 10}
    projection = project(planned({"countries": countries}, national={"world": "estimate"}, sampling=sampling))
    paths = [one.e0 for one in projection.series()]
    assert [one.key for one in paths] == [one.key for one in countries]
    # The simulated countries last gained about 0.7 years in a period.
    assert np.mean([one.paths[:, 0] - one.history[-1] for one in paths[::2]]) == pytest.approx(0.7, abs=0.3)
    assert "has not converged" in projection.warnings[0]
