"""Add a notice to each result of 0.2.0 or earlier that a correction bears on, and to all that rests on it.

Their figures stay as they are. docs/upgrades.md says what each fault was.
"""

import re
from collections.abc import Iterator

import numpy as np
from alembic import op

from mortalis.core.arrays import Document
from mortalis.core.notices import Notice
from mortalis.core.observations import Series
from mortalis.core.paths import Paths
from mortalis.store.upgrading import Stored

revision = "0004"
down_revision = "0003"

_MISREAD_TABLES = {
    *(*range(451, 457), 648, 950, *range(1440, 1444), 2322, 2332, 2476, 2521, 2852, 2853, 2882, 2887, 2888),
    *(2963, 2964, *range(3601, 3605)),
}
_MISPRINTED_TABLES = {
    *(210, 646, 652, 653, 851, 895, 896, 959, 1601, 1700, 2570, 2703, 2733, 2780, 2783, 20002, 32009, 34032),
}
_TABLES_OF_ONE_SEX = {
    *(647, 840, 841, *range(960, 970), 2345, 2346, *range(2361, 2369), *range(2371, 2378), *range(2710, 2714)),
    *(50035, 50036),
}
_WALKS = {"lee_carter", "cbd", "apc", "m7", "plat", "renshaw_haberman", "random_walk"}
_SMALL_AREA_DEATHS = 5000
_LONGEST_SOUND_HISTORY = 75
_LIFE_COVER, _ULTIMATE = 2, -1
_REFIT = "Send its request again, and use the new fit."
_REVALUE = "Send its request again."


def upgrade() -> None:
    stored = Stored(op.get_bind())
    rules = {"ds": _of_dataset, "fit": _of_fit, "bas": _of_recipe, "pf": _of_portfolio, "bt": _of_backtest}
    for kind, rule in rules.items():
        for id, document in stored.documents(kind):
            notices = [
                Notice(code, f"{id} is from before Mortalis 0.3.0. {text}") for code, text in rule(stored, id, document)
            ]
            stored.add_notices(id, notices, onward=True)
    for id, recipe in stored.documents("bas"):
        if any(_table_faults(recipe["from"], recipe["improvement"])):
            stored.update(id, tables_as_printed=True)


def _of_dataset(stored: Stored, id: str, dataset: Document) -> Iterator[tuple[str, str]]:
    notes = " ".join(dataset["notes"])
    again = "Upload the file again."
    if re.search("The query was limited to[^.]*(ICD|Cause|Place of Death)", notes):
        yield "partial_deaths", "Its query counts only some of the deaths, so its rates are not those of all causes."
    elif "Crude Rate" in notes and dataset["populations"] == ["United States"]:
        yield "superseded", f"If its query was limited by region, intent or month, it passes for all US deaths. {again}"
    if re.search("columns were ignored[^.]*agedef", notes):
        yield "superseded", f"If its ages are those reached during the year, they were read as completed. {again}"
    if "fill only a part of a group" in notes and dataset["sources"]:
        yield "superseded", f"Cells of merged files may bear another file's source. {again}"
    if "The query hid rows" in notes and dataset["cells"]["missing"]:
        yield "superseded", f"The rows that its query hid were read as missing, which biases rates upward. {again}"
    if dataset["cells"]["censored"] and any(map(_shows_zeros, _series(stored, id))):
        yield (
            "superseded",
            f"If its file prints zeros, the suppressed counts are at least 1, but were read from 0. {again}",
        )


def _shows_zeros(series: Series) -> bool:
    return bool(series.censored.any() and (series.counted & (series.deaths == 0)).any())


def _of_fit(stored: Stored, id: str, fit: Document) -> Iterator[tuple[str, str]]:
    model = fit["request"]["model"]
    members = model.get("members") or [model]
    kinds = {member["kind"] for member in members}
    paths = Paths.from_bundle(next(stored.parts(id, "paths"))[1])
    if "local_trend" in kinds and paths.last_observed - paths.years.first >= _LONGEST_SOUND_HISTORY:
        yield "superseded", f"Its distant years set its trend, which can put cohort e65 a year too low. {_REFIT}"
    ages = paths.ages
    end = ages.end or ages.last
    if ages.is_open and 80 <= end < 85:
        yield "superseded_wrong", f"Its ages stop at {end}+, where its closing can be years out in a forecast. {_REFIT}"
    elif 80 <= end <= 90:
        yield "superseded", f"Its ages stop at {end}, and its closing tends to overstate life expectancy. {_REFIT}"
    if kinds & {"cbd", "m7"} and ages.is_open and end < 100:
        yield "superseded_wrong", f"Its open group was put at its first age, and so at far too low a rate. {_REFIT}"
    elif "m7" in kinds and ages.last > 90:
        yield "superseded_wrong", f"Its m7 was fitted past age 90, which can turn the forecast upward. {_REFIT}"
    elif kinds & {"cbd", "m7", "apc", "plat", "renshaw_haberman"} and (ages.is_open or ages.last > 90):
        yield "superseded", f"Its formula was fitted to the oldest ages too, where it does not hold. {_REFIT}"
    elif ages.is_open and end < 100 and any(member.get("knots") for member in members):
        yield "superseded", f"Its splines put the open group at its first age. {_REFIT}"
    elif not ages.is_single and (kinds & {"cbd", "m7", "plat"} or any(member.get("knots") for member in members)):
        yield (
            "superseded",
            f"Its age groups were put at their middles, a little above the ages of their rates. {_REFIT}",
        )
    weights = [weight for member in (model, *members) for weight in member["year_weights"].values()]
    if 0 in weights and kinds & _WALKS:
        yield "superseded", f"Its years without weight made its intervals too narrow. {_REFIT}"
    if kinds & {"hierarchical", "li_lee"}:
        yield from _of_areas(stored, fit)


def _of_areas(stored: Stored, fit: Document) -> Iterator[tuple[str, str]]:
    fitted = [
        series for series in _series(stored, fit["request"]["dataset"]) if series.key.population in fit["populations"]
    ]
    if any(series.counted.any() and np.nansum(series.deaths) < _SMALL_AREA_DEATHS for series in fitted):
        yield "superseded_wrong", f"It can underprice its small populations by as much as a fifth. {_REFIT}"
    else:
        yield "superseded", f"Its forecasts of areas were too little correlated, and too wide for small ones. {_REFIT}"
    if len(fit["sexes"]) > 1 and fit["request"]["model"].get("across") not in ("sexes", "both"):
        yield (
            "sexes_independent",
            f"Its sexes have independent futures, so a book of both has too little risk. {_REFIT}",
        )


def _of_recipe(stored: Stored, id: str, recipe: Document) -> Iterator[tuple[str, str]]:
    for code, text in _table_faults(recipe["from"], recipe["improvement"]):
        yield code, f"{text} Make the recipe again."


def _table_faults(*named: str | Document | None) -> Iterator[tuple[str, str]]:
    for id in _ids(*named):
        number = int(id[4:]) if re.fullmatch("soa:[0-9]+", id) else None
        if number in _MISREAD_TABLES:
            yield "superseded_wrong", f"It holds {id} as it was misread; GET /v1/tables/{id} says how."
        elif number in _MISPRINTED_TABLES:
            yield "superseded", f"It holds {id} with a misprint; GET /v1/tables/{id} says which."
        elif number in _TABLES_OF_ONE_SEX:
            yield "superseded", f"It holds {id}, a table of one sex, as if it were for both."


def _of_portfolio(stored: Stored, id: str, portfolio: Document) -> Iterator[tuple[str, str]]:
    request, conventions = portfolio["request"], portfolio["conventions"]
    for code, text in _table_faults(request["basis"]):
        yield code, f"{text} {_REVALUE}"
    ((_, book),) = stored.parts(request["book"], "policies")
    if portfolio["capital"] and (book.arrays["product"] == _LIFE_COVER).any():
        yield "superseded_wrong", f"Its standard-formula capital has no mortality shock for life cover. {_REVALUE}"
    is_certain = conventions["kind"] == "period" or not _has_trend_risk(stored, request["basis"])
    if is_certain and conventions["draws"] > 1:
        yield "trend_risk_absent", "Its draws share their improvements, so its risk figures leave out trend risk."
    durations = [values for name, values in book.arrays.items() if name.endswith("select_duration")]
    if any((values != _ULTIMATE).any() for values in durations):
        yield "superseded", f"Its select_duration was ignored if its basis has no select rates. {_REVALUE}"


def _has_trend_risk(stored: Stored, id: str) -> bool:
    if not id.startswith("bas_"):
        return id.startswith(("fit_", "e0_"))
    recipe = stored.document(id)
    trends = recipe["from"] if recipe["base_year"] is None else recipe["improvement"]
    return any(_has_trend_risk(stored, one) for one in _ids(trends))


def _of_backtest(stored: Stored, id: str, backtest: Document) -> Iterator[tuple[str, str]]:
    ages = [series.ages for series in _series(stored, backtest["request"]["dataset"])]
    if any(row["quantity"] == "annuity" for row in backtest["summary"]) and not all(one.is_single for one in ages):
        yield "superseded", f"Its annuities on age groups were up to 3% low, in forecast and outcome alike. {_REVALUE}"
    models = [member for model in backtest["request"]["models"] for member in model.get("members") or [model]]
    if corrected := sorted({model["kind"] for model in models} & {"cbd", "m7", "hierarchical", "li_lee"}):
        yield "superseded", f"It scored {' and '.join(corrected)} as they were before their correction. {_REVALUE}"


def _ids(*named: str | Document | None) -> Iterator[str]:
    """A recipe names one id, or one for each sex."""
    for one in named:
        yield from [one] if isinstance(one, str) else (one or {}).values()


def _series(stored: Stored, dataset: str) -> Iterator[Series]:
    return (Series.from_bundle(bundle) for _, bundle in stored.parts(dataset, "series"))
