"""Whether a table that could be read is believable. The bounds pass every bundled table that is known to be sound."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.core.errors import listing
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.standard_tables import StandardTable, TableRates
from mortalis.formats.sheets.sheet import words
from mortalis.formats.tables.layouts import PROVIDER, sex_in

_OTHER_DECREMENT = re.compile(r"\b(remarriage|lapses?|withdrawals?|turnover|incidence|plus waiver)\b")
_EXPONENTIAL = re.compile(r"\be\^|\bexp\(")
_CMI_CODE = re.compile(r"\b[AIPRT][A-Z]?([MF])[ACDLNSV]?(?:80|92|00)\b")
"""The Continuous Mortality Investigation's names, such as AFC00 and PNML00, have a letter for the sex."""

_Q_BOUNDS = {50: (2e-4, 0.1), 65: (8e-4, 0.15), 85: (0.012, 0.5)}
"""From the projected rates of female annuitants to those of disabled lives and of India in 1901."""
_LEAST_AGEING = 0.01
"""The yearly rise of log q over adult ages. Disabled lives have 0.04, and others about 0.1."""
_LARGEST_SELECT_STEP = 2.5
"""The first ultimate rate over the last select one, at the median age. Sound tables lie between 0.85 and 1.95."""
_LARGEST_JUMP = 5.0
"""Between neighbouring ages. Smokers' tables that start from rates for all lives jump by up to 4."""
_SMALLEST_SPIKE = 0.025
_SMALLEST_SCALE_SPIKE = 0.008
_SPIKE_OVER_ROUGHNESS = 6
_USUAL_IMPROVEMENT = (0.003, 0.05)
_GROSS = 3.0
"""A figure that is out by this factor is implausible, and not only suspect."""
_FEWEST_AGES = 15
_NEIGHBOURS = 8


def check_table(table: StandardTable) -> tuple[Notice, ...]:
    """Notices of what looks wrong with a table or a scale; none for a sound one.

    Raw rates, war years, the accident hump and the high, flat rates of disabled lives are not faults.
    """
    found = list(_title(table))
    checks = (_trend, _scale_spikes) if table.content == "improvement" else (_ageing, _level, _selection, _misprints)
    for key, rates in table.series.items():
        for check in checks:
            found += [notice.about([key]).prefixed(_subject(table, key)) for notice in check(rates)]
    if table.content == "mortality":
        found += _sexes(table)
    return tuple(found)


def _subject(table: StandardTable, key: SeriesKey) -> str:
    noun = "scale" if table.content == "improvement" else "table"
    return f"The {noun} of {key}"


def _doubt(message: str, is_gross: bool = False) -> Notice:
    return Notice("table_implausible" if is_gross else "table_suspect", message)


def _between(rates: TableRates, first: int, last: int) -> FloatArray:
    """The values [age, year] at those of the ages that the table has."""
    return rates.values[max(first - rates.first_age, 0) : max(last + 1 - rates.first_age, 0)]


def _logs(q: FloatArray) -> FloatArray:
    """NaN for a blank, and for a q of 0 or 1."""
    return np.log(np.where((q > 0) & (q < 1), q, np.nan))


def _title(table: StandardTable) -> Iterator[Notice]:
    name = table.about.get("name", "")
    if table.content == "mortality" and (other := _OTHER_DECREMENT.search(words(name))):
        yield _doubt(f"The table's name has {other[0]!r}, so its rates are not those of death alone.", is_gross=True)
    # The comments of an export are the rules of its basis, and no formula for its own values.
    comments = "" if table.about.get("provider") == PROVIDER else table.about.get("comments", "")
    by_age_alone = all(rates.first_year is None for rates in table.series.values())
    if table.content == "improvement" and by_age_alone and _EXPONENTIAL.search(comments):
        yield _doubt(
            "The scale's comments give an exponential formula, but its values are applied as q(y) = q(y - 1) (1 - f). "
            "If they are exponents, upload the yearly rates that the formula gives."
        )
    code = _CMI_CODE.search(name)
    named = sex_in(name) or (code and {"M": "male", "F": "female"}[code[1]])
    if len(table.series) == 1 and {named, (served := next(iter(table.series)).sex)} == {"female", "male"}:
        yield _doubt(f"The table's name says that it is {named}, but it is served as {served}. Check `sex`.")


def _sexes(table: StandardTable) -> Iterator[Notice]:
    for key, women in table.series.items():
        if key.sex != "female" or (men := table.series.get(other := SeriesKey(key.population, "male"))) is None:
            continue
        first = max(45, women.first_age, men.first_age)
        last = min(80, women.last_age, men.last_age)
        if (women.first_year, women.last_year) != (men.first_year, men.last_year):
            continue
        gaps = _logs(_between(women, first, last)) - _logs(_between(men, first, last))
        if len(gaps := gaps[np.isfinite(gaps)]) >= _FEWEST_AGES and (excess := np.expm1(np.median(gaps))) > 0.05:
            message = (
                f"In the table of {key.population}, women's rates at ages {first}-{last} are {excess:.0%} above "
                "men's. Check whether the sexes are swapped."
            )
            yield Notice("table_suspect", message, [key, other])


def _ageing(rates: TableRates) -> Iterator[Notice]:
    logs = _logs(_between(rates, 45, 95))
    # The year with the most rates is judged, since a table by year of birth has blank corners.
    fullest = logs[:, np.isfinite(logs).sum(axis=0).argmax()]
    known = np.flatnonzero(np.isfinite(fullest))
    if len(known) >= _FEWEST_AGES and np.polyfit(known, fullest[known], 1)[0] < _LEAST_AGEING:
        yield _doubt("Its rates do not rise with age after 45, as death rates do. Check what it holds.", is_gross=True)


def _level(rates: TableRates) -> Iterator[Notice]:
    for age, (lowest, highest) in _Q_BOUNDS.items():
        q = _between(rates, age, age)
        if not len(q := q[(q > 0) & (q < 1)]):
            continue
        # A projection may leave the bounds in time, so the year that is nearest to them is judged.
        nearest = float(q.max() if q.max() < lowest else q.min())
        if q.max() < lowest or q.min() > highest:
            message = (
                f"Its q at age {age} is {nearest:.3g}, where published tables lie between {lowest:g} and {highest:g}. "
                "Check its ages, and its unit against `rates_per`."
            )
            yield _doubt(message, not lowest / _GROSS < nearest < highest * _GROSS)
            return


def _selection(rates: TableRates) -> Iterator[Notice]:
    if rates.select is None:
        return
    ages = rates.first_select_age + rates.select_period + np.arange(len(rates.select))
    listed = (ages >= max(rates.first_age, 30)) & (ages <= rates.last_age)
    steps = _logs(rates.values[ages[listed] - rates.first_age, 0]) - _logs(rates.select[listed, -1])
    if len(steps := steps[np.isfinite(steps)]) and abs(step := np.median(steps)) > np.log(_LARGEST_SELECT_STEP):
        message = (
            f"Its first ultimate rate is {np.exp(step):.2g} times its last select rate. The ultimate rates must be "
            "listed by attained age, and the select rates by age at selection."
        )
        yield _doubt(message, is_gross=True)


def _misprints(rates: TableRates) -> Iterator[Notice]:
    q = rates.values
    ages = np.arange(rates.first_age, rates.last_age + 1)
    # Childhood rates change fast, and from 100 many tables come from a few survivors in whole numbers.
    adult = ((ages >= 12) & (ages < 100))[:, None]
    spikes = _spikes(_logs(q), _SMALLEST_SPIKE + 2 * _rounding(q)) * adult
    if spikes.any():
        yield _doubt(_out_of_line("rate", ages[spikes.any(axis=1)]), spikes.max() > np.log(_GROSS))
    # A rate of 0 between two that are far from it is a blank, and not a year without deaths.
    padded = np.pad(q, ((1, 1), (0, 0)))
    holes = (q == 0) & (np.minimum(padded[:-2], padded[2:]) > 0.002) & ((ages >= 40) & (ages <= 90))[:, None]
    jumps = np.abs(np.diff(_logs(q), axis=0, prepend=np.nan))
    cliffs = (jumps > np.log(_LARGEST_JUMP) + 2 * _roughness(jumps)) & (ages >= 12)[:, None]
    cliffs &= ~_at_or_after(spikes > 0)
    # In a war, men's rates leap at the ages of call-up. And some tables give all children one conventional rate.
    cliffs[(ages >= 17) & (ages <= 21)] = False
    cliffs[2:] &= (q[1:-1] != q[:-2]) | (ages[2:, None] > 20)
    if (broken := (holes | cliffs).any(axis=1)).any():
        yield _doubt(
            f"Its rate changes more than {_LARGEST_JUMP:g}-fold on reaching age {listing(map(str, ages[broken]))}. "
            "Check the source for a missing figure or a misplaced decimal point."
        )
    if rates.select is not None:
        ages = rates.first_select_age + np.arange(len(rates.select))
        # Select rates are often rounded, and joined from pieces, so only a large departure counts.
        spikes = _spikes(_logs(rates.select), 0.25 + 2 * _rounding(rates.select)) * (ages >= 12)[:, None]
        if spikes.any():
            yield _doubt(_out_of_line("select rate", ages[spikes.any(axis=1)]))


def _trend(rates: TableRates) -> Iterator[Notice]:
    """The last year is judged, since it repeats for ever. Earlier ones may hold any shock."""
    if not len(values := _between(rates, 50, 90)):
        return
    lasting = float(values[:, -1].mean())
    least, most = _USUAL_IMPROVEMENT
    pace = f"by {abs(lasting):.2%} a year at ages 50-90, for ever"
    if lasting < 0:
        message = f"It raises mortality {pace}. Improvement is positive here: check the signs, and the last year."
        yield _doubt(message, is_gross=bool((values <= 0).all()))
    # A scale may fade with time, so it is too small only if it is so in every year.
    elif lasting > most or (lasting > 0 and values.mean(axis=0).max() < least):
        message = (
            f"It lowers mortality {pace}, where published scales lie between {least:.1%} and {most:.0%}. "
            "Check its unit against `rates_per`."
        )
        yield _doubt(message, is_gross=lasting > 2 * most)


def _scale_spikes(rates: TableRates) -> Iterator[Notice]:
    ages = np.arange(rates.first_age, rates.last_age + 1)
    if (spiked := _spikes(rates.values, _SMALLEST_SCALE_SPIKE).any(axis=1) & (ages >= 12)).any():
        yield _doubt(_out_of_line("rate", ages[spiked]))


def _out_of_line(noun: str, ages: IntArray) -> str:
    return (
        f"Its {noun} at age {listing(map(str, ages))} is out of line with the smooth rates around it. "
        "Check the source for a misprint."
    )


def _spikes(values: FloatArray, smallest: FloatArray | float) -> FloatArray:
    """[age, column]: how far each value stands out from a smooth run of ages, and 0 where it does not.

    An error of e in one value adds e, -2e and e to three second differences. A kink adds to one and a step to two, so
    neither counts; nor does noise, since the bar rises with the roughness of the neighbours. The run must also come
    back to its line, which two steps close together do not.
    """
    padded = np.pad(values, ((3, 3), (0, 0)), constant_values=np.nan)
    bends = np.diff(padded, 2, axis=0)
    before = bends[1:-3]
    own = bends[2:-2]
    after = bends[3:-1]
    side = -np.sign(own)
    size = np.minimum(np.minimum(side * before, side * after), np.abs(own) / 2)
    slope = (padded[1:-5] - padded[:-6] + padded[6:] - padded[5:-1]) / 2
    shift = np.nan_to_num(padded[5:-1] - padded[1:-5] - 4 * slope)
    bar = np.maximum(np.maximum(smallest, np.abs(shift)), _SPIKE_OVER_ROUGHNESS * _roughness(own))
    return np.where(size > bar, size, 0)


def _roughness(differences: FloatArray) -> FloatArray:
    """[age, column]: the size that two thirds of the differences nearby stay within; infinite if they are too few."""
    padded = np.pad(np.abs(differences), ((_NEIGHBOURS, _NEIGHBOURS), (0, 0)), constant_values=np.nan)
    windows = np.sort(sliding_window_view(padded, 2 * _NEIGHBOURS + 1, axis=0))
    known = np.isfinite(windows).sum(axis=-1)
    usual = np.take_along_axis(windows, 2 * np.maximum(known - 1, 0)[..., None] // 3, axis=-1)[..., 0]
    return np.where(known > _NEIGHBOURS, usual, np.inf)


def _rounding(q: FloatArray) -> FloatArray:
    """One unit of the last decimal place, as a share of each value or of its larger neighbour.

    Rates with more than five places often come from 100,000 survivors in whole numbers, so no more are counted.
    """
    known = q[np.isfinite(q)]
    places = next((places for places in range(2, 5) if np.allclose(known, known.round(places), 0, 1e-12)), 5)
    padded = np.pad(q, ((1, 1), (0, 0)))
    largest = np.fmax(q, np.fmax(padded[:-2], padded[2:]))
    return np.asarray(10.0**-places / np.fmax(largest, 1e-12))


def _at_or_after(marked: BoolArray) -> BoolArray:
    """[age, column]: the marked cells, and those one age above them."""
    return marked | np.pad(marked, ((1, 0), (0, 0)))[:-1]
