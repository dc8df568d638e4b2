"""Observed life expectancies, checked and put on regular grids of one step."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from mortalis.core.e0_paths import E0_RANGE
from mortalis.core.errors import Fault, InvalidInput, listing
from mortalis.core.grids import Span, YearGrid
from mortalis.core.keys import SeriesKey, Sex, select_keys
from mortalis.core.notices import Notice
from mortalis.core.observations import E0Series

STEPS = (1, 5)
_MOST_FAULTS = 20


class _Keyed(Protocol):
    @property
    def key(self) -> SeriesKey: ...


Keyed = TypeVar("Keyed", bound=_Keyed)


def by_population(series: Iterable[Keyed]) -> dict[str, dict[Sex, Keyed]]:
    grouped: dict[str, dict[Sex, Keyed]] = {}
    for one in series:
        grouped.setdefault(one.key.population, {})[one.key.sex] = one
    return grouped


def of_populations(series: Sequence[Keyed], populations: Sequence[str] | None, field: str) -> list[Keyed]:
    keys = set(select_keys([one.key for one in series], populations, None, field))
    return [one for one in series if one.key in keys]


def regular_histories(series: Sequence[E0Series], span: Span | None, field: str, warnings: list[str]) -> list[E0Series]:
    """Each series from its first observation in `span` to its last. One without any is left out, with a warning."""
    first, last = span or (0, 9999)
    used = {one.key: np.isfinite(one.e0) & (one.years.values >= first) & (one.years.values <= last) for one in series}
    widths = Counter(int(width) for one in series for width in one.years.widths[used[one.key]])
    if not widths:
        raise InvalidInput(f"There is no life expectancy in the selected years of `{field}`.", field=field)
    step = widths.most_common(1)[0][0]
    if step not in STEPS:
        message = f"The periods of `{field}` are {step} years long; the models take steps of 1 or 5 years."
        raise InvalidInput(message, field=field)
    phases = Counter(
        phase
        for one in series
        for phase in (one.years.values[used[one.key] & (one.years.widths == step)] % step).tolist()
    )
    phase = phases.most_common(1)[0][0]
    regular = []
    short = []
    for one in series:
        positions = np.flatnonzero(used[one.key])
        _require_plausible(one, positions, field)
        odd = positions[(one.years.widths[positions] != step) | (one.years.values[positions] % step != phase)]
        # The HMD's five-year series begin and end with whatever years are left over.
        stubs = (one.years.widths[odd] < step) & np.isin(odd, [*positions[:1], *positions[-1:]])
        if not stubs.all():
            at = int(odd[~stubs][0])
            message = (
                f"The time steps cannot be aligned: {one.key} has the period {one.years.label(at)}, but most periods "
                f"of `{field}` are {step} year{'s' * (step > 1)} long, such as those that start in {2000 + phase}."
            )
            raise InvalidInput(message, [Fault(message, field, cell=_cell(one, at))])
        short += [f"{one.years.label(at)} of {one.key}" for at in odd.tolist()]
        if len(positions := np.setdiff1d(positions, odd)):
            starts = one.years.values[positions]
            years = YearGrid.regular(starts[0], starts[-1], step)
            e0 = np.full(len(years), np.nan)
            e0[(starts - years.first) // step] = one.e0[positions]
            regular.append(replace(one, years=years, e0=e0))
    if short:
        warnings.append(Notice("cells_ignored", f"Periods shorter than {step} years were left out: {listing(short)}."))
    if empty := used.keys() - {one.key for one in regular}:
        message = f"There is no life expectancy in the selected years for {listing(sorted(empty))}."
        warnings.append(Notice("series_left_out", message))
    return regular


def beside_female(male: E0Series, female: E0Series) -> E0Series | None:
    """The male series through the last period in which both are known: a gap starts from there."""
    both = np.intersect1d(male.years.values[np.isfinite(male.e0)], female.years.values[np.isfinite(female.e0)])
    return before(male, int(both[-1]) + male.years.step) if len(both) else None


def before(series: E0Series, year: int) -> E0Series | None:
    """Through the last observed period that has ended when `year` begins."""
    kept = np.flatnonzero(np.isfinite(series.e0) & (series.years.values + series.years.widths <= year))
    if not len(kept):
        return None
    return replace(series, years=series.years.cut(slice(kept[-1] + 1)), e0=series.e0[: kept[-1] + 1])


def _require_plausible(series: E0Series, positions: np.ndarray, field: str) -> None:
    values = series.e0[positions]
    faults = [
        Fault(
            f"{series.key} has an e0 of {series.e0[at]:g} in {series.years.label(at)}; a life expectancy lies between "
            f"{E0_RANGE[0]:g} and {E0_RANGE[1]:g}.",
            field,
            cell=_cell(series, at),
        )
        for at in positions[(values < E0_RANGE[0]) | (values > E0_RANGE[1])][:_MOST_FAULTS].tolist()
    ]
    if faults:
        raise InvalidInput(faults[0].message, faults)


def _cell(series: E0Series, at: int) -> dict[str, str | int]:
    return {"population": series.key.population, "sex": series.key.sex, "year": series.years.starts[at]}
