"""A change of variables that makes the posterior of a latent Gaussian model nearly a standard normal.

Whitening by the Hessian at the mode holds only while the prior's variances stay where they were. Where data are sparse
they do not, and the posterior is a funnel. So the axes are turned to those along which each prior's share of the
precision is diagonal, and each axis is shifted and stretched as the variances move. Any such map leaves the posterior
exact; a good one makes it easy.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import eigh

from mortalis.core.arrays import FloatArray
from mortalis.inference.padding import pad


class Laplace(NamedTuple):
    """A normal approximation to `latent + basis @ x`, with the hyperparameters held at `hyper`.

    `hyper_scale` is each one's rough posterior sd, and 0 for one that is fixed. `innovations` maps the position of a
    hyperparameter that is a log sd to the values that it scales, divided by that sd: their derivatives [x, value], and
    what they are at the mode [value].
    """

    latent: FloatArray
    basis: FloatArray
    precision: FloatArray
    hyper: FloatArray
    hyper_scale: FloatArray
    innovations: Mapping[int, tuple[FloatArray, FloatArray]]


class Whitening(NamedTuple):
    """`root` is [latent, axis], padded to a square; `share` and `pull` are [hyperparameter, axis]."""

    latent: Any
    root: Any
    hyper: Any
    hyper_scale: Any
    share: Any
    pull: Any

    @classmethod
    def of(cls, laplace: Laplace) -> "Whitening":
        # Unequal weights keep the axes of different priors from mixing where their shares happen to be equal.
        priors = sum(0.7**at * slopes @ slopes.T for at, (slopes, _) in enumerate(laplace.innovations.values()))
        _, axes = eigh(priors, laplace.precision)
        size, free = laplace.basis.shape
        share, pull = np.zeros((2, len(laplace.hyper), size))
        for position, (slopes, values) in laplace.innovations.items():
            along = axes.T @ slopes
            share[position, :free], pull[position, :free] = (along**2).sum(axis=1), along @ values
        # The root multiplies only deviations from the mode, so single precision errs by 1e-7 of a posterior sd.
        root = pad(laplace.basis @ axes, (size, size)).astype(np.float32)
        return cls(laplace.latent, root, laplace.hyper, laplace.hyper_scale, share, pull)

    @property
    def free(self) -> FloatArray:
        """1 for each coordinate that moves something, and 0 for padding."""
        return np.concatenate([self.root.any(axis=0), self.hyper_scale > 0]).astype(float)

    def apply(self, position: Array) -> tuple[Array, Array, Array]:
        """The latent values and the hyperparameters at a whitened position, and the log of the map's Jacobian."""
        white, moved = position[: len(self.latent)], self.hyper_scale * position[len(self.latent) :]
        tightening = jnp.expm1(-2 * moved)[:, None]
        precision = 1 + (tightening * self.share).sum(axis=0)
        deviation = white / jnp.sqrt(precision) - (tightening * self.pull).sum(axis=0) / precision
        latent = self.latent + self.root @ deviation.astype(jnp.float32)
        return latent, self.hyper + moved, -jnp.log(precision).sum() / 2
