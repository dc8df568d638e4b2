"""A change of variables under which the posterior of a latent Gaussian model is nearly a standard normal.

Hamiltonian Monte Carlo is fastest on a standard normal. The usual way to get one is the Laplace approximation: with H
the Hessian of minus the log posterior at the mode, `latent = mode + H^(-1/2) z` makes z nearly standard normal.

That holds only while the hyperparameters stay at their mode. A random walk's prior is `-weight * |steps|^2 / 2`, where
`weight` is 1 / variance. When the sampler tries a smaller variance the steps must shrink with it, and under a fixed
map z would have to shrink too. That is the funnel in which samplers get stuck where data are sparse.

So here the map follows the hyperparameters. Call each such term of the log prior a penalty. If penalty p's weight moves
from its value at the mode by `change[p]`, then along an axis a of the whitened space the quadratic approximation has

    precision[a] = 1 + sum over p of change[p] * share[p, a]
    mean[a] = -(sum over p of change[p] * pull[p, a]) / precision[a]

where `share` is the penalty's curvature along the axis, and `pull` its slope there, both for a weight of 1. The map is

    latent = mode + root @ (mean + z / sqrt(precision))

This treats the axes as independent, so they are chosen to make the penalties as nearly diagonal as they can be. The
sampler counts the map's Jacobian, so its draws are exact whatever the map is. A good map only makes them cheaper.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import eigh

from mortalis.core.arrays import FloatArray
from mortalis.inference.padding import pad


class Penalty(NamedTuple):
    """A term `-weight * |values|^2 / 2` of the log prior, whose weight depends on the hyperparameters."""

    values: FloatArray
    """[value], at the mode. For a random walk, these are its steps."""
    slopes: FloatArray
    """[coefficient, value]: the derivatives of the values by the coefficients of `Laplace.basis`."""
    weight: float
    """At the mode."""
    group: int
    """Penalties with the same number make up one prior, as three do for an AR(1) process."""
    tilt: float = 0.0
    """How the weight changes when that prior changes its shape, as with its autocorrelation, and not just its scale.

    It only helps to choose the axes. Where the prior outweighs the data, every direction has nearly the same share, and
    any axes would do for a change of scale. The tilt picks those that also suit a change of shape.
    """


class Laplace(NamedTuple):
    """A normal approximation to the posterior of `latent + basis @ x`, with the hyperparameters held at `hyper`.

    The coefficients x have the mean 0 and this `precision`. `hyper_scale` is each hyperparameter's rough posterior sd,
    and 0 for one that is fixed.
    """

    latent: FloatArray
    basis: FloatArray
    precision: FloatArray
    hyper: FloatArray
    hyper_scale: FloatArray
    penalties: Sequence[Penalty]


class Whitening(NamedTuple):
    """The map of this module's first lines. `latent` and `hyper` are the mode, and `weights` the penalties' there.

    `root` is [latent, axis], padded to a square with zeros. `share` and `pull` are [penalty, axis].
    """

    latent: Any
    root: Any
    hyper: Any
    hyper_scale: Any
    weights: Any
    share: Any
    pull: Any

    @classmethod
    def of(cls, laplace: Laplace) -> "Whitening":
        terms = laplace.penalties
        size = len(laplace.latent)
        # The generalised eigenvectors make the posterior's precision the identity, and the priors' sum diagonal. Each
        # prior gets a different factor in that sum, so that two with equal eigenvalues do not mix their axes.
        priors = sum(0.7**term.group * (term.weight + term.tilt) * term.slopes @ term.slopes.T for term in terms)
        _, axes = eigh(priors, laplace.precision)
        along = [axes.T @ term.slopes for term in terms]
        share = pad([(slopes**2).sum(axis=1) for slopes in along], (len(terms), size))
        pull = pad([slopes @ term.values for slopes, term in zip(along, terms, strict=True)], (len(terms), size))
        # The root multiplies only deviations from the mode, so single precision errs by 1e-7 of a posterior sd.
        root = pad(laplace.basis @ axes, (size, size)).astype(np.float32)
        weights = np.array([term.weight for term in terms])
        return cls(laplace.latent, root, laplace.hyper, laplace.hyper_scale, weights, share, pull)

    @property
    def free(self) -> FloatArray:
        """For each coordinate of a position, 1 if it moves something, and 0 if it is padding."""
        return np.concatenate([self.root.any(axis=0), self.hyper_scale > 0]).astype(float)

    def apply(self, position: Array, weights: Callable[[Array], Array]) -> tuple[Array, Array, Array]:
        """The latent values and the hyperparameters at a position, and the log of the map's Jacobian.

        A position is z, followed by the standardised hyperparameters. `weights` gives the penalties' from those.
        """
        z = position[: len(self.latent)]
        hyper = self.hyper + self.hyper_scale * position[len(self.latent) :]
        change = weights(hyper) - self.weights
        precision = 1 + change @ self.share
        deviation = z / jnp.sqrt(precision) - change @ self.pull / precision
        return self.latent + self.root @ deviation.astype(jnp.float32), hyper, -jnp.log(precision).sum() / 2
