"""The closings that extend a surface to age 120 by a law or a model life table."""

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.core.basis import Surface
from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.paths import Anchor
from mortalis.demography.closing.anchors import law_through, pivot
from mortalis.demography.closing.closed import LAST_AGE, OVERSTATES, Closed
from mortalis.demography.closing.kannisto import ANCHOR_AGE, Kannisto
from mortalis.demography.closing.laws import SLOPES, on_bound
from mortalis.demography.closing.log_quadratic import CHILD_RANGE, LogQuadratic, dying_between, require_inputs
from mortalis.demography.closing.old_ages import (
    FEW_DEATHS,
    OLDEST_MODELLED,
    YOUNGEST_JOIN,
    OldAges,
    closed_end,
    exposure_of,
    extended,
    model_law,
    model_window,
)
from mortalis.demography.standards import ABRIDGED

_MOSTLY_CLOSING = 10
"""A life within so many years of the data's last age spends a quarter or more of its future beyond it."""


class KannistoTail(Closed):
    """With a `partner`, the two sexes share the mean of their slopes, so that their curves cannot cross."""

    _has_anchor = False

    def __init__(self, source: Surface, key: SeriesKey, partner: Surface | None = None) -> None:
        ages = extended(source.ages, LAST_AGE)
        self.partner = partner
        self._laws: dict[int, FloatArray] = {}
        from_data = source.origin == "data"
        kept = int(np.searchsorted(ages.values, YOUNGEST_JOIN)) if from_data else model_window(source.ages).stop
        super().__init__(source, key, ages, kept)
        self.name = "kannisto" if partner is None else "kannisto_coherent"
        shared = "" if partner is None else ", with one slope for both sexes"
        join = "the first old age whose cell is open, empty or thin" if from_data else f"age {ages.starts[kept]}"
        self.description = f"Kannisto's law, fitted in each draw and year{shared}, runs from {join} to {ages.last}+."
        if closed_end(source.ages) < 90:
            self.description += f" Resting on ages below 90, it {OVERSTATES}"
        if closed_end(source.ages) <= 90 and not self._has_anchor:
            self._note_early_end(f"Kannisto's law runs on from ages below {closed_end(source.ages)}")

    def _tail(self, years: slice) -> FloatArray:
        if self.origin != "data":
            level, slope = self._law(years)
            return self._by_law(Kannisto(level[..., None], slope[..., None]), np.arange(self.kept, len(self.ages)))
        old = OldAges.read(self.source, years)
        law, replaced = self._law_of_data(old, years)
        rates = law.over(self.ages.midpoints()[self.kept :])
        if given := len(self.source.ages) - self.kept:
            rates[..., :given] = np.where(replaced[..., -given:], rates[..., :given], old.rates[..., -given:])
        return rates

    def _tail_cells(self, span: slice, ages: IntArray, years: IntArray) -> FloatArray:
        if self.origin == "data":
            return super()._tail_cells(span, ages, years)
        level, slope = self._law(span)
        return self._by_law(Kannisto(level[:, years], slope[:, years]), ages)

    def _by_law(self, law: Kannisto, positions: IntArray) -> FloatArray:
        """The rates of the age groups at `positions`, which broadcast against the law's parameters."""
        return law.at(self.ages.midpoints()[positions])

    def _law(self, years: slice) -> Kannisto:
        """[draw, year], for a model. Neighbouring cohorts grow old in the same years, so each year's law is kept."""
        wanted = range(len(self.years))[years]
        if lacking := [year for year in wanted if year not in self._laws]:
            fitted = np.array(self._fit(slice(lacking[0], lacking[-1] + 1)))
            self._laws.update(enumerate(np.ascontiguousarray(fitted.transpose(2, 0, 1)), lacking[0]))
        return Kannisto(*np.array([self._laws[year] for year in wanted]).transpose(1, 2, 0))

    def _fit(self, years: slice) -> Kannisto:
        law = model_law(self.source, years)
        if self.partner is not None:
            law = model_law(self.source, years, (law.slope + model_law(self.partner, years).slope) / 2)
        return self._final(law)

    def _law_of_data(self, old: OldAges, years: slice) -> tuple[Kannisto, BoolArray]:
        law = old.law()
        if self.partner is not None:
            other = OldAges.read(self.partner, years).law().slope
            law = old.law(np.where(np.isnan(other), law.slope, (law.slope + other) / 2))
        return self._final(law), old.untrusted

    def _final(self, law: Kannisto) -> Kannisto:
        """The law that is used, from the one that was fitted."""
        # The farthest draws of any long forecast reach a bound, and that says nothing of the data or the fit.
        if (on_bound(law.slope).mean(axis=0) > 0.1).any():
            bounds = f"{SLOPES[0]}-{SLOPES[1]}"
            self._note(f"the slope of Kannisto's law was held within {bounds} in some years, in over 10% of the draws.")
        return law


class AnchoredTail(KannistoTail):
    """For rates that stop too young to show how steeply the oldest ages rise; see `Kannisto.anchored`."""

    _has_anchor = True

    def __init__(self, source: Surface, key: SeriesKey) -> None:
        super().__init__(source, key)
        self.name = "kannisto_anchored"
        self.description = (
            f"Kannisto's law, fitted in each draw and year, runs from age {closed_end(source.ages)} to "
            f"{self.ages.last}+, with its slope moved half way to that which reaches a fixed rate at {ANCHOR_AGE:.0f}."
        )

    def _final(self, law: Kannisto) -> Kannisto:
        # Either slope may have reached a bound: the one that was fitted, or the one that it is moved to.
        return super()._final(super()._final(law).anchored(closed_end(self.source.ages)))


class CalibratedTail(KannistoTail):
    """For a fit that has an anchor; see `demography.anchors`."""

    _has_anchor = True

    def __init__(self, source: Surface, key: SeriesKey, anchor: Anchor) -> None:
        super().__init__(source, key)
        self.anchor = anchor
        self.name = "kannisto_calibrated"
        learnt = "learnt from the open group's deaths" if source.ages.is_open else "taken from other populations"
        self.description = (
            f"Kannisto's law runs from age {closed_end(source.ages)} to {self.ages.last}+, through the fit's last ages "
            f"and an uncertain rate at {ANCHOR_AGE:.0f} that is {learnt}."
        )

    def notices_at(self, age: int) -> list[Notice]:
        end = self.source.ages.end
        if end is None or end > 90 or age < end - _MOSTLY_CLOSING:
            return []
        message = (
            f"{self.key}: the data stop at age {end} with no open group, so much of the life of anyone over "
            f"{end - _MOSTLY_CLOSING} is taken from other populations. Send the older ages, even as one group."
        )
        return [Notice("closing_uncertain", message, [self.key])]

    def _fit(self, years: slice) -> Kannisto:
        return law_through(*pivot(self.source, years), self.anchor.logits(years))

    def _by_law(self, law: Kannisto, positions: IntArray) -> FloatArray:
        """Survivors thin out across a wide group, which puts its rate below that of its middle age."""
        rates = super()._by_law(law, positions)
        if self.ages.is_single:
            return rates
        widths = np.where(np.isinf(self.ages.widths), 1, self.ages.widths)[positions]
        slope = law.slope * (1 - rates)
        return rates * np.exp((widths**2 - 1) / 12 * slope * (slope / 2 - rates))


class HmdTail(KannistoTail):
    """HMD Methods Protocol, section 7.1. Both sexes change to the law at the same age."""

    def __init__(self, source: Surface, key: SeriesKey, partner: Surface | None) -> None:
        if exposure_of(source) is None:
            message = "kannisto_hmd needs a dataset with deaths and exposures. Use closing=kannisto."
            raise InvalidInput(message, field="closing")
        super().__init__(source, key, partner if partner is not None and exposure_of(partner) is not None else None)
        self.kept = int(np.searchsorted(self.ages.values, 80))
        self.name = "kannisto_hmd"
        self.description = (
            "Kannisto's law, fitted to each year's deaths from age 80, runs from the first age in 80-95 with "
            f"{FEW_DEATHS} deaths or fewer, or else from 95, to {self.ages.last}+."
        )

    def _law_of_data(self, old: OldAges, years: slice) -> tuple[Kannisto, BoolArray]:
        starts = old.ages.values
        is_open = np.isinf(old.ages.widths)
        fewest = (
            old.deaths if self.partner is None else np.minimum(old.deaths, OldAges.read(self.partner, years).deaths)
        )
        replaced = np.logical_or.accumulate((starts >= 80) & (fewest <= FEW_DEATHS) | (starts >= 95) | is_open, axis=-1)
        # The HMD counts its 110+ as age 110. A younger open group is too wide for that.
        return self._final(old.fit((starts >= 80) & (~is_open | (starts >= 110)))), replaced


class LogQuadraticTail(Closed):
    """The model life table that has each schedule's own 5q0 and 45q15 gives the ages from the open group up."""

    name = "log_quadratic"

    def __init__(self, source: Surface, key: SeriesKey) -> None:
        require_inputs(source.ages, key, "closing")
        ages = extended(source.ages, LAST_AGE)
        join = min(closed_end(source.ages), OLDEST_MODELLED)
        super().__init__(source, key, ages, int(np.searchsorted(ages.values, join)))
        self.description = f"The log-quadratic model, given each year's 5q0 and 45q15, runs from age {join}."

    def _tail(self, years: slice) -> FloatArray:
        ages = self.ages.cut(slice(0, self.kept))
        rates = self.source.block(slice(0, self.kept), years).transpose(0, 2, 1)
        child, adult = (dying_between(rates, ages, self.rules, *span) for span in ((0, 5), (15, 60)))
        if ((child < CHILD_RANGE[0]) | (child > CHILD_RANGE[1])).any():
            self._note(f"5q0 was held within {CHILD_RANGE[0]}-{CHILD_RANGE[1]} for the log-quadratic model.")
        model = LogQuadratic(self.rules)
        log_rates = np.log(model.rates(child, model.k_from_adults(child, adult)))
        nodes = ABRIDGED.midpoints(open_width=5)
        between = np.array([np.interp(self.ages.midpoints()[self.kept :], nodes, unit) for unit in np.eye(len(nodes))])
        return np.exp(log_rates @ between)
