"""Paths of life expectancy that were made elsewhere: a row for each population, sex, period and draw."""

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.e0_paths import E0_RANGE, E0Paths
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import YearGrid
from mortalis.core.keys import SEXES, SeriesKey, decode_key, encode_keys
from mortalis.core.limits import Limits
from mortalis.formats.sheets.frames import Frame, read_frame
from mortalis.formats.sheets.labels import parse_period, parse_sex
from mortalis.formats.sheets.uploads import Upload, refusal
from mortalis_schemas.e0_projections import PathOptions

_HEADINGS = {
    "population": ["country", "location", "locid", "country_code"],
    "sex": [],
    "period": [],
    "year": [],
    "draw": ["trajectory", "path"],
    "e0": ["life expectancy"],
}
_MOST_SERIES = 3000
_LONGEST_NAME = 200


def read_e0_paths(upload: Upload, options: PathOptions, limits: Limits) -> tuple[list[E0Paths], list[str]]:
    """The series, in order, and notes. Leading periods in which all draws agree are taken as observed."""
    frame = read_frame(upload, _HEADINGS, ["draw", "e0"], options, limits)
    if not len(frame):
        raise refusal(upload.name, "It has no rows.", field="file")
    limits.require("cells", len(frame), "rows", "Send fewer draws or populations.", "file")
    e0 = frame.numbers("e0")
    numbers = frame.numbers("draw")
    frame.refuse(
        ~((e0 >= E0_RANGE[0]) & (e0 <= E0_RANGE[1])),
        "e0",
        f"e0 is {{}}; a life expectancy lies between {E0_RANGE[0]:g} and {E0_RANGE[1]:g}.",
    )
    frame.refuse(~np.isfinite(numbers), "draw", "draw is {}, and it must be a number.")
    labels, draw = np.unique(numbers, return_inverse=True)
    limits.require("draws", len(labels), "draws", "Send fewer.", "draw")
    year, step = _years(frame, upload.name)
    codes, keys = _series(frame, options)
    order = np.argsort(codes, kind="stable")
    paths = [
        _paths(frame, key, rows, step, labels, draw[rows], year[rows], e0[rows])
        for key, rows in zip(keys, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True)
    ]
    return sorted(paths, key=lambda one: one.key), frame.notes


def _years(frame: Frame, file: str) -> tuple[IntArray, int]:
    """`period` goes first, since the UN's files have the middle of the period in `year`."""
    column = "period" if "period" in frame else "year"
    if column not in frame:
        raise refusal(file, "It lacks a column for year.", field="year")
    codes, periods = frame.parse(column, parse_period, "a year or a period")
    year = np.array([period.start for period in periods])[codes]
    frame.refuse(year < 1000, column, f"{column} is {{}}, which is not a year or a period.")
    spacing = np.diff(np.unique(year))
    if not len(spacing) or spacing.min() not in (1, 5):
        raise refusal(file, "Paths need at least two periods, of 1 year or of 5.", field=column)
    return year, int(spacing.min())


def _series(frame: Frame, options: PathOptions) -> tuple[IntArray, list[SeriesKey]]:
    """Each row's index into the distinct keys."""
    of_name, names = frame.levels("population")
    if "population" in frame:
        unfit = np.array([not 0 < len(name) <= _LONGEST_NAME for name in names])[of_name]
        frame.refuse(unfit, "population", f"population is {{}}; a name has 1 to {_LONGEST_NAME} characters.")
    elif options.population is None:
        raise InvalidInput("The file has no column for population. Name it in the query.", field="population")
    else:
        names = [options.population]
    if "sex" in frame:
        of_sex, sexes = frame.parse("sex", parse_sex, "female, male or total")
    elif options.sex is None:
        raise InvalidInput("The file has no column for sex. Give it in the query.", field="sex")
    else:
        of_sex = np.zeros(len(frame), int)
        sexes = [options.sex]
    distinct, name = np.unique(np.array(names, object), return_inverse=True)
    sex = np.array([SEXES.index(one) for one in sexes])[of_sex]
    pairs, codes = np.unique(encode_keys(name[of_name], sex), return_inverse=True)
    if len(pairs) > _MOST_SERIES:
        raise InvalidInput(f"The file has {len(pairs):,} series, and the limit is {_MOST_SERIES:,}.", field="file")
    return codes, [decode_key(pair, distinct.tolist()) for pair in pairs]


def _paths(
    frame: Frame,
    key: SeriesKey,
    rows: IntArray,
    step: int,
    labels: FloatArray,
    draw: IntArray,
    year: IntArray,
    e0: FloatArray,
) -> E0Paths:
    years = YearGrid.regular(int(year.min()), int(year.max()), step)
    position, out_of_step = np.divmod(year - years.first, step)
    cell = draw * len(years) + position
    cells, firsts = np.unique(cell, return_index=True)
    for wrong, complaint in (
        (rows[out_of_step > 0], f"This row's period is out of step with the others, which are {step} years long."),
        (np.delete(rows, firsts), "This row repeats the population, sex, period and draw of an earlier one."),
    ):
        if len(wrong):
            frame.refuse(np.isin(np.arange(len(frame)), wrong), "draw", complaint)
    if len(cells) < len(labels) * len(years):
        lacking, at = divmod(int(np.append(cells != np.arange(len(cells)), True).argmax()), len(years))
        message = f"{key} has no e0 for draw {labels[lacking]:g} in {years.label(at)}. Every draw needs every period."
        raise InvalidInput(message, field="e0")
    values = e0[firsts].reshape(len(labels), len(years))
    agreed = np.ptp(values, axis=0) == 0
    observed = int(np.append(agreed, False).argmin()) if len(labels) > 1 else 0
    return E0Paths(key, years, years.first + (observed - 1) * step, values[0, :observed], values[:, observed:])
