"""The quality checks of a dataset, with a row for each population, sex and year."""

from typing import Any

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.keys import Sex
from mortalis.core.limits import Limits
from mortalis.core.notices import Notice, notice_fields
from mortalis.core.observations import Observations, Series
from mortalis.core.table import Column, Table
from mortalis.demography.quality import Assessment, QualitySettings, assess_all
from mortalis.demography.quality.assessment import ALL_THRESHOLDS
from mortalis.demography.quality.groups import Groups
from mortalis.demography.quality.summary import notices_of
from mortalis.demography.schedules import named_schedule
from mortalis_schemas.assessments import AssessmentRequest

_FLAT_NAMES = {
    "low_70": "underestimation_70_95_low",
    "high_70": "underestimation_70_95_high",
    "low_80": "underestimation_80_95_low",
    "high_80": "underestimation_80_95_high",
    "rmse_80": "rmse_80_89",
    "rmse_90": "rmse_90_99",
}
_PLAIN = ("crossover_age", "coale_kisker", "whipple", "whipple_deaths", "myers")
_OLD_AGE_FIGURES = {"underestimation": "high_80", "trajectory": "rmse_80"}
_NUMBERS_PER_ROW = 60
"""A row, with its sentences, is about as large as this many numbers."""


def assessment_table(
    whole: Observations, request: AssessmentRequest, basis: Basis | None, limits: Limits, flat: bool = False
) -> Table:
    """`whole` has all the sexes and years of the selected populations, and `basis` is that of the request's reference.

    `flat` gives columns for a file in place of nested ones.
    """
    data = whole.select(**request.select.model_dump())
    rows = sum(len(series.years) for series in data.series)
    limits.require("reply_numbers", rows * _NUMBERS_PER_ROW, "numbers", "Select fewer populations or years.")
    references = {sex: _reference(basis, request, sex) for sex in {key.sex for key in data.keys}}
    around = _with_other_years_and_sexes(whole.select(request.select.populations), request)
    settings = QualitySettings(request.undercount, request.law, checks=[*request.checks, *request.comparisons])
    by_key = {result.series.key: result for result in assess_all(around, settings, references)}
    results = [by_key[series.key].within(series.years) for series in data.series]
    _require_old_ages(results, request)
    unchecked = [result.series.key for result in results if np.isnan(result.figures.get("high_80", [0])).all()]
    warnings = [*notices_of(results), *(basis.warnings if basis else ())]
    if unchecked:
        message = f"Underestimation was not checked in {listing(unchecked)}: it needs the ages 60 to 95."
        warnings.append(Notice("check_skipped", message, unchecked))
    conventions = {
        **request.model_dump(mode="json", include={"select", "undercount", "law", "checks", "comparisons"}),
        "reference": request.reference.model_dump() if request.reference else "Japanese women, 2000-2007",
        "ax": "greville_gu",
        "thresholds": ALL_THRESHOLDS,
    }
    flagged = sum(bool(flags) for result in results for flags in result.flags)
    context = {"dataset": request.dataset, "flagged": flagged, "conventions": conventions, **notice_fields(warnings)}
    return Table.stack([_columns(result, flat) for result in results], context)


def _with_other_years_and_sexes(whole: Observations, request: AssessmentRequest) -> list[Series]:
    """A year is compared with the other years, and a sex with the other sex, whether or not those are selected."""
    first, last = request.select.ages or (0, np.inf)
    with_ages = (series for series in whole.series if any(first <= age <= last for age in series.ages.starts))
    return [series.cut(series.ages.within(request.select.ages), slice(None)) for series in with_ages]


def _reference(basis: Basis | None, request: AssessmentRequest, sex: Sex) -> FloatArray | None:
    if basis is None or request.reference is None:
        return None
    return Groups.of(named_schedule(basis, request.reference, sex)).rates[0]


def _require_old_ages(results: list[Assessment], request: AssessmentRequest) -> None:
    """Rows without flags would read as a clean bill of health, when nothing was checked."""
    names = [name for check, name in _OLD_AGE_FIGURES.items() if check in request.checks]
    if names and all(np.isnan(result.figures[name]).all() for result in results for name in names):
        series: Series = results[0].series
        message = (
            "The old-age checks need deaths at the ages 60 to 95, or to 90 at the least, in single years or five-year "
            f"groups; {series.key} has {series.ages.extent}, with no year in which they are all known. "
            'For the other checks alone, send checks: ["heaping"].'
        )
        raise InvalidInput(message, field="dataset")


def _columns(result: Assessment, flat: bool) -> dict[str, Column]:
    series = result.series
    years = np.flatnonzero(series.informed.any(axis=0))
    figures: dict[str, list[Any]] = {
        name: [value if np.isfinite(value) else None for value in result.figures[name][years].tolist()]
        if name in result.figures
        else [None] * len(years)
        for name in (*_FLAT_NAMES, *_PLAIN)
    }
    figures["crossover_age"] = [age and int(age) for age in figures["crossover_age"]]
    words: Document = {name: [getattr(result, name)[year] for year in years] for name in ("flags", "notes")}
    if flat:
        words = {name: [" ".join(sentences) for sentences in column] for name, column in words.items()}
        measures = {column: figures[name] for name, column in _FLAT_NAMES.items()}
    else:
        rows = list(zip(*(figures[name] for name in _FLAT_NAMES), strict=True))
        measures = {
            "underestimation": [
                {"70-95": {"low": row[0], "high": row[1]}, "80-95": {"low": row[2], "high": row[3]}} for row in rows
            ],
            "rmse": [{"80-89": row[4], "90-99": row[5]} for row in rows],
        }
    return {
        "population": [series.key.population] * len(years),
        "sex": [series.key.sex] * len(years),
        "year": series.years.values[years],
        "flags": words["flags"],
        **measures,
        **{name: figures[name] for name in _PLAIN},
        "notes": words["notes"],
    }
