"""Pictures of the old-age checks and of a back-test."""

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.notices import notices_in
from mortalis.core.observations import Series
from mortalis.demography.quality import QualitySettings, assess
from mortalis.demography.quality.groups import FIVES, Groups, span
from mortalis.demography.quality.trajectory import expected_rates
from mortalis.demography.standards import ABRIDGED, reference_rates
from mortalis.library.pictures.subject import (
    Pictured,
    median_rates,
    present_year,
)
from mortalis.pictures.canvas import Caption, Picture
from mortalis.pictures.checks import Scores, calibration, old_age_checks

_YEARS_CHECKED = 100


def old_ages(subject: Pictured, population: str | None, sex: str | None, year: int | None) -> Picture:
    """The checks of an assessment, at its defaults. Any other basis than a dataset is checked at its median rates."""
    key = subject.basis.one(population, sex)
    surface = subject.basis.surface(key)
    at = int(surface.years.locate(present_year(surface) if year is None else year))
    years = slice(max(at + 1 - _YEARS_CHECKED, 0), at + 1)
    if isinstance(surface, Series):
        series = surface.cut(slice(None), years)
    else:
        subject.require_work(surface.draws * len(surface.ages) * (years.stop - years.start))
        rates = median_rates(surface, range(years.start, years.stop))
        series = Series.of(key, surface.ages, surface.years.cut(years), rate=rates)
    settings = QualitySettings()
    groups = Groups.of(series)
    if not (groups.rates[-1, span(60, 90)] > 0).all():
        lacks = f"{key} lacks them in {series.years.label(-1)}"
        message = f"The old-age checks need deaths at the ages 60 to 90, in single years or five-year groups; {lacks}."
        raise InvalidInput(message, field="basis")
    result = assess(series, settings)
    expected = np.full(len(FIVES), np.nan)
    with np.errstate(all="ignore"):
        expected[span(80, 100)] = expected_rates(groups, settings.law)[-1]
    flags = result.flags[-1]
    about = f"{len(flags) or 'No'} flag{'s' * (len(flags) != 1)} in that year."
    return old_age_checks(
        FIVES.values + 2.5,
        groups.rates[-1],
        expected,
        reference_rates("female")[ABRIDGED.locate(FIVES.values)],
        series.years.values,
        {f"{start}-95": (result.figures[f"low_{start}"], result.figures[f"high_{start}"]) for start in (70, 80)},
        subject.caption(f"Old-age checks in {series.years.label(-1)}", [key], about, flags),
    )


def backtest_calibration(backtest: Document, id: str, quantity: str, ages: str | None) -> Picture:
    rows = [row for row in backtest["rows"] if row["quantity"] == quantity]
    if not rows:
        scored = listing(dict.fromkeys(row["quantity"] for row in backtest["rows"]))
        raise InvalidInput(f"The back-test did not score {quantity}; it has {scored}.", field="quantity")
    bands = list(dict.fromkeys(row["ages"] for row in rows))
    if (ages := ages or bands[0]) not in bands:
        raise InvalidInput(f"The back-test scored {quantity} at the ages {listing(bands, 30)}.", field="ages")
    kinds = [model["kind"] for model in backtest["request"]["models"]]
    models = {}
    for number, kind in enumerate(kinds):
        own = [row for row in rows if (row["model"], row["ages"]) == (number, ages)]
        name = kind if kinds.count(kind) == 1 else f"{kind} (model {number})"
        models[name] = Scores(*([row[field] for row in own] for field in Scores._fields))
    about = f"Origins {listing(backtest['request']['origins'])}. Back-test {id}."
    return calibration(
        models, Caption(f"Back-test: {quantity.replace('_', ' ')} at {ages}", about, notices_in(backtest))
    )
