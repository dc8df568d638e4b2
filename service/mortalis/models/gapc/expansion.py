"""The log posterior to second order in the latent values, with the hyperparameters held (Gauss-Newton).

The latent values are `offset + basis @ coefficients`, which meets the constraints. Each log rate depends on only a few
of them, so the likelihood's gradient and Hessian are added up cell by cell, and then carried to the coefficients. The
priors are sums of squares of values that are linear in the coefficients. "Slopes" are those values' derivatives.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import cho_factor, cho_solve

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.inference.one_core import jit_for_one_core
from mortalis.inference.whitening import Penalty
from mortalis.models.gapc.density import CORRELATION_NODES, Design, Effects
from mortalis.models.gapc.likelihood import Cells, noise_variance
from mortalis.models.gapc.structure import Structure


class Slopes(NamedTuple):
    """The log likelihood, its first and negated second derivatives by each log rate, and its slope by each variance."""

    value: Any
    score: Any
    curvature: Any
    by_variance: Any


@dataclass(frozen=True, eq=False)
class Space:
    """The latent values `offset + basis @ coefficients`, and what is the same all over them."""

    structure: Structure
    offset: FloatArray
    basis: FloatArray

    @cached_property
    def directions(self) -> Effects:
        """The basis, with a leading axis [coefficient]."""
        return self.structure.design.effects(self.basis.T)

    @cached_property
    def weak_slopes(self) -> FloatArray:
        """Of `Design.standardised`: [coefficient, value]."""
        design = self.structure.design
        return design.standardised(self.directions) - design.standardised(design.effects(0 * self.offset))

    @cached_property
    def weak_precision(self) -> FloatArray:
        return self.weak_slopes @ self.weak_slopes.T

    def nearest(self, latent: FloatArray) -> FloatArray:
        return self.offset + self.basis @ ((latent - self.offset) @ self.basis)


@dataclass(frozen=True, eq=False)
class Expansion:
    """Each part is computed when it is first asked for. Vectors and matrices are by the space's coefficients."""

    space: Space
    latent: FloatArray
    hyper: FloatArray

    @property
    def design(self) -> Design:
        return self.space.structure.design

    @cached_property
    def effects(self) -> Effects:
        return self.design.effects(self.latent)

    @cached_property
    def slopes(self) -> Slopes:
        cells = self.space.structure.data.cells
        variance = noise_variance(cells, self.design.hyper(self.hyper).noise)
        return Slopes(*map(np.asarray, _slopes(cells, self.design.log_rates(self.effects), variance)))

    @cached_property
    def value(self) -> float:
        """Up to terms in the hyperparameters alone."""
        priors = [self.design.standardised(self.effects), *self._scaled_innovations(self.effects).values()]
        return float(self.slopes.value - sum(values @ values for values in priors) / 2)

    @cached_property
    def innovations(self) -> dict[int, tuple[FloatArray, FloatArray]]:
        """Divided by their sd, by its position: their slopes [coefficient, value], and their values."""
        values = self._scaled_innovations(self.effects)
        return {at: (slopes, values[at]) for at, slopes in self._scaled_innovations(self.space.directions).items()}

    @cached_property
    def gradient(self) -> FloatArray:
        positions, derivatives = self._jacobian
        scores = derivatives * self.of_used(self.slopes.score)
        gradient = np.bincount(positions.ravel(), scores.ravel(), len(self.latent)) @ self.space.basis
        gradient -= self.space.weak_slopes @ self.design.standardised(self.effects)
        return gradient - sum(slopes @ values for slopes, values in self.innovations.values())

    @cached_property
    def data_precision(self) -> FloatArray:
        pairs, products = self._jacobian_pairs
        size = len(self.latent)
        of_latent = np.bincount(pairs.ravel(), (products * self.of_used(self.slopes.curvature)).ravel(), size**2)
        return self.space.basis.T @ of_latent.reshape(size, size) @ self.space.basis

    @cached_property
    def precision(self) -> FloatArray:
        walks = sum(slopes @ slopes.T for slopes, _ in self.innovations.values())
        return self.data_precision + self.space.weak_precision + walks

    @cached_property
    def covariance(self) -> FloatArray:
        return cho_solve(cho_factor(self.precision), np.eye(len(self.precision)))

    @cached_property
    def log_rate_variance(self) -> FloatArray:
        """[used cell]"""
        pairs, products = self._jacobian_pairs
        return ((self.space.basis @ self.covariance @ self.space.basis.T).ravel()[pairs] * products).sum(axis=(0, 1))

    @cached_property
    def penalties(self) -> list[Penalty]:
        """In the order of `Design.penalty_weights`."""
        terms = [(at, 0.0) for at in range(len(self.design.index_mask))]
        terms += [(len(terms), node) for node in CORRELATION_NODES if self.design.cohort is not None]

        precisions = np.exp(-2 * self.design.hyper(self.hyper).log_sd)

        def penalty(at: int, correlation: float, weight: float) -> Penalty:
            values, slopes = (
                self.design.innovations(effects, correlation)[at][0]
                for effects in (self.effects, self.space.directions)
            )
            # The outer nodes' difference is the prior's slope in the autocorrelation.
            return Penalty(values, slopes, weight, at, tilt=2 * correlation * precisions[at])

        return [
            penalty(*term, weight) for term, weight in zip(terms, self.design.penalty_weights(self.hyper), strict=True)
        ]

    def of_used(self, padded: FloatArray) -> FloatArray:
        """From [..., age, year] to [..., used cell]."""
        ages, years = self.space.structure.data.used_positions
        return padded[..., ages, years]

    def _scaled_innovations(self, effects: Effects) -> dict[int, FloatArray]:
        log_sd, correlation, _ = self.design.hyper(self.hyper)
        found = self.design.innovations(effects, np.tanh(correlation))
        return {at: values * np.exp(-log_sd[at]) for at, (values, count) in enumerate(found) if count}

    @cached_property
    def _jacobian(self) -> tuple[IntArray, FloatArray]:
        """The few latent values that each log rate depends on, and its derivatives by them: [value, used cell]."""
        ages, years = self.space.structure.data.used_positions
        place = self.design.effects(np.arange(len(self.latent)))
        ones = np.ones(len(ages))
        loadings = [self.effects.loading, *self.design.other_loadings]
        terms = [(place.level[ages], ones), (place.loading[ages], self.effects.index[0, years])]
        terms += [(index[years], loading[ages]) for index, loading in zip(place.index, loadings, strict=True)]
        if self.design.cohort is not None:
            terms.append((place.cohort[self.design.cohort.of_cell[ages, years]], ones))
        return np.array([position for position, _ in terms]), np.array([derivative for _, derivative in terms])

    @cached_property
    def _jacobian_pairs(self) -> tuple[IntArray, FloatArray]:
        """Each pair's place in a flattened [latent, latent], and its product: [value, value, used cell]."""
        positions, derivatives = self._jacobian
        return positions[:, None] * len(self.latent) + positions, derivatives[:, None] * derivatives


@jit_for_one_core
def _slopes(cells: Cells, log_rates: Array, variance: Array) -> Slopes:
    first = jax.value_and_grad(cells.log_likelihood, argnums=(0, 1))
    # Cells are independent, so the Hessian is diagonal and its product with ones is that diagonal.
    found, tangents = jax.jvp(lambda at: first(at, variance), (log_rates,), (jnp.ones_like(log_rates),))
    value, (score, by_variance) = found
    return Slopes(value, score, jnp.maximum(-tangents[1][0], 0), by_variance)
