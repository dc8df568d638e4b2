"""A bilinear model in the sampler's terms, and the values of its unknowns.

    events[unit, row, time] ~ Poisson(exposure * exp(sum over terms of loading[f, row] * index[f, time] + error))

In a mortality model a unit is an area, a row is an age group, and the events are deaths. A factor is one loading with
its index. A term is a set of factors that gives every unit one of them, f: the regional term, say, has a factor for
each region. The sum over the terms, without the error, is the linear predictor.

The factors of all terms are stacked in one array, and so are all variances. The quantities that share a variance are
called a pool, and a `*_pool` array gives the position of each quantity's variance.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray


class Term(NamedTuple):
    """Factor j of the term serves the units from `starts[j]` up to the next start."""

    starts: IntArray
    walks: bool = True
    """False for an intercept, whose index is 1 at every time."""


class PanelCounts(NamedTuple):
    """Arrays are [unit, row, time]. A cell with no exposure is missing."""

    events: FloatArray
    """For a censored cell, a guess from which warm-up starts."""
    exposure: FloatArray
    below: FloatArray
    """The number that a censored count falls short of, and 0 elsewhere."""
    weight: FloatArray
    """[time]: the power to which each time's likelihood is raised, with its errors integrated out."""
    error_pool: IntArray
    """Each unit has its own pools, numbered after those of the unit before."""
    fewest: FloatArray | None = None
    """The number that a censored count reaches. None is 0 for all."""


class Factors(NamedTuple):
    """The priors of a run of factors. Every array is [factor] but `loading`, which is [factor, row].

    loading ~ N(`loading`, variance[`loading_pool`]); the index starts at N(`start`, variance[`start_pool`]), and over a
    gap g it moves by N(g * drift, g * variance[`step_pool`]); drift ~ N(`drift`, variance[`drift_pool`]). A pool of
    `FIXED` holds its quantity at the prior's mean.
    """

    loading: FloatArray
    loading_pool: IntArray
    start: FloatArray
    start_pool: IntArray
    step_pool: IntArray
    drift: FloatArray
    drift_pool: IntArray


FIXED = 0
"""The pool of what does not vary. Its variance stays at 1, and is never used."""


@dataclass(frozen=True, eq=False)
class Model:
    """`terms` run from the finest grouping to the coarsest, each nested in the next. The first gives each unit its own
    factor. Each variance has an inverse gamma prior of `shape` and `scale`, both [pool]; an infinite shape holds it at
    its scale.
    """

    terms: tuple[Term, ...]
    priors: Factors
    counts: PanelCounts
    gaps: FloatArray
    """[time - 1]"""
    shape: FloatArray
    scale: FloatArray

    @property
    def pools(self) -> int:
        return len(self.scale)

    @cached_property
    def degrees(self) -> FloatArray:
        """[unit, row]: the degrees of freedom of the Student's t that proposes a unit's own loading.

        The fewer events a row has, the heavier is the left tail of its log rate's posterior.
        """
        return 2 + np.where(self.counts.below > 0, 0, self.counts.events) @ self.counts.weight

    @cached_property
    def slices(self) -> tuple[slice, ...]:
        """Where each term's factors lie in the stack."""
        stops = np.cumsum([len(term.starts) for term in self.terms]).tolist()
        return tuple(slice(stop - len(term.starts), stop) for term, stop in zip(self.terms, stops, strict=True))

    @cached_property
    def members(self) -> IntArray:
        """[unit, term]: the position in the stack of each unit's factors."""
        units = np.arange(len(self.counts.events))
        within = [np.searchsorted(term.starts, units, side="right") - 1 for term in self.terms]
        return np.stack([place.start + at for place, at in zip(self.slices, within, strict=True)], axis=1)

    @cached_property
    def walks(self) -> BoolArray:
        """[factor]"""
        return np.concatenate([np.full(len(term.starts), term.walks) for term in self.terms])

    @cached_property
    def drifts(self) -> BoolArray:
        """[factor]"""
        return self.priors.drift_pool != FIXED


@dataclass(eq=False)
class Unknowns:
    """`loading` is [factor, row], `index` [factor, time], `drift` [factor] and `variance` [pool]."""

    loading: FloatArray
    index: FloatArray
    drift: FloatArray
    variance: FloatArray


def multiply_out(loading: FloatArray, index: FloatArray) -> FloatArray:
    """[..., row, time], from [..., term, row] and [..., term, time]."""
    return loading.mT @ index if index.shape[-2] > 1 else loading.mT * index
