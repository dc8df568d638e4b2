"""A change of variables that makes the posterior of a latent Gaussian model nearly a standard normal.

Whitening by the Hessian at the mode holds only while the hyperparameters stay where they were. Where data are sparse
they do not, and the posterior is a funnel. So the axes are turned to those along which each prior's share of the
precision is diagonal, and each axis is shifted and stretched as the hyperparameters move. Any such map leaves the
posterior exact; a good one makes it easy.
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
    """A term -weight * |values|^2 / 2 of the log prior, whose weight depends on the hyperparameters.

    `values` [value] and `weight` are as at the mode, and `slopes` [x, value] are the values' derivatives. Terms of one
    `group` make up one prior. Along axes that such a prior all but fixes, its shares are all near 1 and cannot tell
    the axes apart. `tilt` does: it is how the weight changes as the prior changes its shape, and not just its scale.
    """

    values: FloatArray
    slopes: FloatArray
    weight: float
    group: int
    tilt: float = 0.0


class Laplace(NamedTuple):
    """A normal approximation to `latent + basis @ x`, with the hyperparameters held at `hyper`.

    `hyper_scale` is each one's rough posterior sd, and 0 for one that is fixed.
    """

    latent: FloatArray
    basis: FloatArray
    precision: FloatArray
    hyper: FloatArray
    hyper_scale: FloatArray
    penalties: Sequence[Penalty]


class Whitening(NamedTuple):
    """`root` is [latent, axis], padded to a square; `weights` is [penalty], `share` and `pull` [penalty, axis]."""

    latent: Any
    root: Any
    hyper: Any
    hyper_scale: Any
    weights: Any
    share: Any
    pull: Any

    @classmethod
    def of(cls, laplace: Laplace) -> "Whitening":
        terms, size = laplace.penalties, len(laplace.latent)
        # Unequal factors keep the axes of different priors from mixing where their shares happen to be equal.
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
        """1 for each coordinate that moves something, and 0 for padding."""
        return np.concatenate([self.root.any(axis=0), self.hyper_scale > 0]).astype(float)

    def apply(self, position: Array, weights: Callable[[Array], Array]) -> tuple[Array, Array, Array]:
        """The latent values and the hyperparameters at a whitened position, and the log of the map's Jacobian.

        `weights` gives those of the penalties from the hyperparameters.
        """
        white, hyper = position[: len(self.latent)], self.hyper + self.hyper_scale * position[len(self.latent) :]
        tightening = weights(hyper) - self.weights
        precision = 1 + tightening @ self.share
        deviation = white / jnp.sqrt(precision) - tightening @ self.pull / precision
        return self.latent + self.root @ deviation.astype(jnp.float32), hyper, -jnp.log(precision).sum() / 2
