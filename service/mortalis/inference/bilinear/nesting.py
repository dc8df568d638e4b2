"""Moving arrays between units and the nested groups of a model's terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortalis.core.arrays import FloatArray
from mortalis.inference.bilinear.model import Model


class Nesting:
    """How the units are grouped by those of the model's terms that `terms` lists, from the finest to the coarsest.

    A group is the units that share one factor. The `term` that a method takes is a position in `terms`.
    """

    def __init__(self, model: Model, terms: Sequence[int]) -> None:
        self.terms = list(terms)
        self.starts = [model.terms[term].starts for term in terms]
        self.slices = [model.slices[term] for term in terms]
        self.members = model.members[:, self.terms]
        finer = [np.arange(len(self.members)), *self.starts[:-1]]
        self._bounds = [np.searchsorted(below, starts) for below, starts in zip(finer, self.starts, strict=True)]
        self._groups = [self.members[:, at] - place.start for at, place in enumerate(self.slices)]
        self._first_units = np.concatenate(self.starts)
        self._term_of = np.concatenate([np.full(len(starts), at) for at, starts in enumerate(self.starts)])

    def is_fine(self, term: int) -> bool:
        """Whether each unit has its own factor."""
        return len(self.starts[term]) == len(self.members)

    def gather(self, term: int, values: FloatArray) -> FloatArray:
        """Sum over the first axis, from the groups of the term before (or from units) to this term's."""
        return values if len(values) == len(self._bounds[term]) else np.add.reduceat(values, self._bounds[term])

    def spread(self, term: int, values: NDArray[Any]) -> NDArray[Any]:
        """[unit, ...], from [group, ...]."""
        return values if self.is_fine(term) else values.take(self._groups[term], axis=0)

    def stack(self, values: FloatArray) -> FloatArray:
        """[factor, ...], from [unit, term, ...] of the first few terms, in which the units of a group agree."""
        count = sum(len(starts) for starts in self.starts[: values.shape[1]])
        return values[self._first_units[:count], self._term_of[:count]]
