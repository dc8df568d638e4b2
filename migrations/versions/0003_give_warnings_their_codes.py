"""Give every stored resource `notices`: its old warnings with their codes, and what the checks of data now find."""

import re
from collections.abc import Iterator

from alembic import op

from mortalis.core.arrays import Document
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.observations import Observations, Series
from mortalis.core.standard_tables import StandardTable, TableRates
from mortalis.store.upgrading import Stored

revision = "0003"
down_revision = "0002"

_CODES = {
    "has not converged": "not_converged",
    r"fits of model .* did not converge": "some_not_converged",
    "trajectories diverged": "divergences",
    "Mortalis 0.1.0": "superseded",
    "The data quality checks": "old_ages_suspect",
    "is shorter than the others": "short_period",
    "a polynomial in age": "model_outside_range",
    "years of data, the forecast's trend": "short_history",
    "taken for a shock that fades": "shock_years",
    "move far more smoothly": "data_smoothed",
    r"data at ages 1\d\d\b": "cells_ignored",
    "data at ages": "ages_without_data",
    "model of log rates|have no logarithm|Gaussian likelihood leaves out|half their bound": "cells_approximated",
    "rest mostly on other areas": "mostly_borrowed",
    "have no totals": "totals_absent",
    "Kannisto's law|for the log-quadratic model": "closing_fallback",
    "has one period alone": "no_improvement",
    "with q below 1": "beyond_basis",
    "There is no experience": "experience_absent",
    "has one draw": "trend_risk_absent",
    "One-year figures need": "one_year_unavailable",
    "draws lie beyond|draws are too narrow": "too_few_draws",
    "columns were not read": "columns_unread",
    "each policy pays 1": "amounts_absent",
    "flatters the validation": "validation_flattered",
    "one national path": "national_risk_absent",
    "The age pattern is that of": "pattern_borrowed",
    "the age pattern cannot|moved against the rest": "pattern_adjusted",
    "both a region and a country": "series_renamed",
    "have no e0 in|Periods shorter than|was not used": "cells_ignored",
    "left out|leaves out .* for lack|not projected|no life expectancy in|no age pattern for": "series_left_out",
}
"""By a pattern in the wording of releases 0.1.0 and 0.2.0. The first that matches holds."""


def upgrade() -> None:
    stored = Stored(op.get_bind())
    for id, document in stored.documents():
        warnings = document.get("warnings", [])
        # An adjusted dataset kept the warnings of the fits that it used among its notes.
        warnings += [note for note in document.get("notes", ()) if id.startswith("book_") or note.startswith("fit_")]
        stored.replace_notices(id, map(_coded, warnings))
    for id, document in stored.documents("ds"):
        if document["content"] != "e0":
            stored.add_notices(id, _of_dataset(stored, id), onward=True)
    for id, document in stored.documents("tbl"):
        stored.add_notices(id, _of_table(stored, id, document), onward=True)


def _coded(warning: str) -> Notice:
    return Notice(next((code for words, code in _CODES.items() if re.search(words, warning)), "other"), warning)


def _of_dataset(stored: Stored, id: str) -> Iterator[Notice]:
    from mortalis.demography.quality import data_notices

    series = tuple(Series.from_bundle(bundle) for _, bundle in stored.parts(id, "series"))
    yield from data_notices(Observations(series))


def _of_table(stored: Stored, id: str, document: Document) -> Iterator[Notice]:
    from mortalis.formats.tables.checks import check_table

    rates: dict[SeriesKey, TableRates] = {
        key: TableRates.from_bundle(bundle) for key, bundle in stored.parts(id, "rates")
    }
    yield from check_table(StandardTable(document["content"], rates, document["about"]))
