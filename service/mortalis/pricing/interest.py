"""Discounting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.errors import InvalidInput


@dataclass(frozen=True, eq=False)
class Curve:
    """Effective yearly spot rates by term: linear between the terms, and level before the first and after the last."""

    terms: FloatArray
    rates: FloatArray

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        return cls(np.zeros(1), np.array([rate], dtype=float))

    @classmethod
    def spot(cls, points: Sequence[tuple[float, float]]) -> "Curve":
        """From pairs of a term and a rate, in any order."""
        terms, rates = np.array(sorted(points), dtype=float).T
        if len(twice := terms[1:][np.diff(terms) == 0]):
            raise InvalidInput(f"The curve has two rates for the term {twice[0]:g}.", field="interest")
        return cls(terms, rates)

    def points(self) -> list[Document]:
        """In the form that a request's `interest` takes."""
        return [{"term": term, "rate": rate} for term, rate in np.column_stack([self.terms, self.rates]).tolist()]

    def discount(self, times: FloatArray) -> FloatArray:
        rates = self.rates[0] if len(self.rates) == 1 else np.interp(times, self.terms, self.rates)
        return np.exp(times * -np.log1p(rates))

    def force(self, times: FloatArray) -> FloatArray:
        """The forward force of interest; at a corner of the curve, the mean of its two sides."""
        step = 1e-5
        return np.log(self.discount(times - step) / self.discount(times + step)) / (2 * step)
