"""What a reader of a fit of many areas should know, each about the series that it bears on."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from mortalis.core.errors import listing
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.observations import Series
from mortalis.models.areas.plan import usable
from mortalis.models.planning import year_weights
from mortalis_schemas.models.subnational import Hierarchical, Subnational

_FEW_DEATHS = 50
"""So many fix an area's level to about 15%, and say next to nothing of its ages or its trend."""
_FEW_FOR_PAPERS_PRIOR = 5_000
"""On known truth, the paper's prior puts an annuity 3% low with 1,000 deaths in an area, and 1% low with 10,000."""


def area_notices(
    areas: Sequence[Series],
    model: Subnational,
    totals: Mapping[SeriesKey, Sequence[Series]],
    added: Iterable[SeriesKey],
) -> tuple[Notice, ...]:
    """`totals` holds the areas of each total. `added` names those, and each national equation, which has all areas."""
    areas_of = {key: totals.get(key) or [series for series in areas if series.key.sex == key.sex] for key in added}
    notices = [*_thin_data(areas, model, areas_of), *_cells_left_out(areas, model, areas_of)]
    for sex in dict.fromkeys(series.key.sex for series in areas):
        own = [series.key for series in areas if series.key.sex == sex]
        if len(own) > 1 and not any(total.sex == sex for total in totals):
            message = f"Regions and the nation have no totals for the sex {sex}, since an area lacks exposures."
            notices.append(Notice("totals_absent", message, own))
    return tuple(notices)


def _thin_data(
    areas: Sequence[Series], model: Subnational, totals: Mapping[SeriesKey, Sequence[Series]]
) -> Iterator[Notice]:
    if all_censored := [series.key for series in areas if not (series.observed & usable(series, model)).any()]:
        message = f"Every cell of {listing(all_censored)} is censored, so the rates there rest mostly on other areas."
        yield Notice("mostly_borrowed", message, all_censored)
    if model.likelihood == "gaussian":
        return
    deaths = {series.key: series.middle_deaths[usable(series, model)].sum() for series in areas}
    pooled = {key: sum(deaths[series.key] for series in members) for key, members in totals.items()}
    if thin := [key for key, count in (deaths | pooled).items() if count < _FEW_DEATHS and key not in all_censored]:
        message = (
            f"Fewer than {_FEW_DEATHS} deaths are on record for {listing(thin)}, so the rates there rest mostly on "
            "other areas and on the model's priors. Read their intervals, or pool them with other areas."
        )
        yield Notice("mostly_borrowed", message, thin)
    small = [key for key, count in deaths.items() if count < _FEW_FOR_PAPERS_PRIOR]
    if small and isinstance(model, Hierarchical) and model.area_prior == "paper":
        message = (
            f"The paper's priors are made for provinces, but fewer than {_FEW_FOR_PAPERS_PRIOR:,} deaths are on record "
            f"for {listing(small)}. Forecasts there are far too wide, and annuities too low. Use area_prior=pooled."
        )
        yield Notice("model_outside_range", message, _with_totals(small, totals))


def _cells_left_out(
    areas: Sequence[Series], model: Subnational, totals: Mapping[SeriesKey, Sequence[Series]]
) -> Iterator[Notice]:
    if model.likelihood != "gaussian":
        return
    weighted = year_weights(model, areas[0].years) > 0
    dropped = {series.key: int((((series.rate == 0) | series.censored) & weighted).sum()) for series in areas}
    if biased := [key for key, count in dropped.items() if count]:
        message = (
            f"The Gaussian likelihood leaves out {sum(dropped.values())} zero or censored cells of {listing(biased)}, "
            "which biases rates upward. With deaths and exposures, the poisson likelihood keeps them."
        )
        yield Notice("cells_approximated", message, _with_totals(biased, totals))


def _with_totals(keys: Sequence[SeriesKey], totals: Mapping[SeriesKey, Sequence[Series]]) -> list[SeriesKey]:
    named = set(keys)
    return [*keys, *(total for total, members in totals.items() if any(series.key in named for series in members))]
