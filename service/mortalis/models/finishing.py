"""What is done to every model's paths as they are read: each series gets its anchor, and is checked."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from mortalis.core.antithetic import paired_levels
from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Fit, LazyPaths
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import SeriesKey, Sex
from mortalis.core.notices import Notice, gathered
from mortalis.core.observations import Series
from mortalis.core.paths import Paths
from mortalis.demography.closing.anchors import calibrate, needs_anchor
from mortalis.demography.closing.old_ages import closed_end
from mortalis.demography.fit_checks.dependence import independence_notices, trend_scores
from mortalis.demography.fit_checks.findings import FitFinding, as_notices
from mortalis.demography.fit_checks.forecast import acceleration_findings, explosion_findings, improvement_findings
from mortalis.demography.fit_checks.reproduction import ActualExpected
from mortalis.demography.quality.carried import checked_notices, into_fit
from mortalis.models.areas.weights import complete_exposure
from mortalis.models.plan import Plan
from mortalis.models.planning import year_weights

_DRAWS_CHECKED = 200
_WELL_CLOSED_AGE = 90


class Finished(LazyPaths):
    """The paths of hundreds of areas are made one at a time, and once, so they are checked on their way past."""

    def __init__(self, fit: Fit, plan: Plan[Any]) -> None:
        super().__init__(fit.paths, self._finish)
        self._fit = fit
        self._plan = plan
        self._data = {series.key: series for series in plan.observations.series}
        self._weights = year_weights(plan.model, plan.observations.series[0].years)
        self._findings: dict[SeriesKey, list[FitFinding]] = {}
        self._comparisons: dict[tuple[Sex, AgeGrid], list[ActualExpected]] = {}
        self._trends: dict[SeriesKey, FloatArray] = {}
        # Every series shares the anchor's error, so that it does not average away in a book of many.
        # It is mirrored within each pair of draws, so that it cancels there as the model's own randomness may.
        self._normal = ndtri(paired_levels(plan.sampling.draws, np.random.default_rng([plan.sampling.seed, 110])))

    def _finish(self, key: SeriesKey) -> Paths:
        paths = self._fit.paths[key]
        few = paths.thinned(_DRAWS_CHECKED)
        if key not in self._findings:
            self._findings[key] = list(self._check(key, paths, few))
        if not needs_anchor(paths.ages):
            return paths
        series = self._data.get(key) or self._total_as_data(key, few)
        return replace(paths, anchor=calibrate(few, series, self._weights, self._normal))

    def notices(self) -> tuple[Notice, ...]:
        """Those of the data, the model and the checks. Any series that has not been read is read now."""
        for key in self:
            if key not in self._findings:
                self._finish(key)
        findings = [finding for own in self._findings.values() for finding in own]
        flagged = {key for notice, _ in findings if notice.code.startswith("fit_") for key in notice.series}
        for parts in self._comparisons.values():
            if len(others := [part for part in parts if part.keys[0] not in flagged]) > 1:
                findings += ActualExpected.pooled(others).findings()
        data = self._plan.observations
        of_data = (into_fit(one, self._with_totals(one), data.series[0].years.last) for one in checked_notices(data))
        independent = independence_notices({key: self._trends[key] for key in self._data if key in self._trends})
        return gathered([*self._fit.warnings, *as_notices(findings), *independent, *of_data])

    def _check(self, key: SeriesKey, paths: Paths, few: Paths) -> Iterator[FitFinding]:
        yield from improvement_findings(few, key)
        yield from acceleration_findings(few, key)
        yield from explosion_findings(paths, key)
        if (series := self._data.get(key)) is None:
            return
        if len(self._data) > 1 and (scores := trend_scores(paths)) is not None:
            self._trends[key] = scores
        if comparison := ActualExpected.of(few, series, self._weights):
            self._comparisons.setdefault((key.sex, comparison.ages), []).append(comparison)
            yield from comparison.findings()
        end = closed_end(series.ages)
        if (
            needs_anchor(series.ages)
            and end < _WELL_CLOSED_AGE
            and not (series.ages.is_open and series.observed[-1].any())
        ):
            message = f"{key} has no deaths on record from age {end}, so its rates there follow other populations'."
            yield FitFinding(Notice("closing_assumed", message, [key]), -end)

    def _members(self, total: SeriesKey) -> list[Series]:
        """The areas of a region, or all those of its sex if it is the nation."""
        own = [series for series in self._data.values() if series.key.sex == total.sex]
        return [series for series in own if self._fit.regions.get(series.key.population) == total.population] or own

    def _with_totals(self, notice: Notice) -> list[SeriesKey]:
        totals = (key for key in self if key not in self._data)
        named = set(notice.series)
        return [*notice.series, *(key for key in totals if named & {series.key for series in self._members(key)})]

    def _total_as_data(self, key: SeriesKey, paths: Paths) -> Series:
        """Its areas' cells may be missing or censored, so a total's own fitted rates stand for its data."""
        members = self._members(key)
        years = members[0].years
        rate = paths.block(slice(None), slice(0, len(years))).mean(axis=0)
        exposure = complete_exposure(members).sum(axis=0)
        return Series.of(key, paths.ages, years, deaths=rate * exposure, exposure=exposure, source=members[0].source)
