"""Damage the sample files at random. A reader may load what results or refuse it, and may do nothing else."""

import io
import random
import re
import warnings
import zipfile
from functools import cache

import numpy as np
import orjson

from mortalis.core.errors import MortalisError
from mortalis.core.observations import Series
from mortalis.formats.datasets.reading import read_dataset
from mortalis.formats.sheets.frames import read_frame
from mortalis_schemas.reading import ReadOptions
from tests.formats import samples

_TOKENS = [
    "",
    "0",
    "-1",
    "1",
    "5",
    "150",
    "1000",
    "2019",
    "2999",
    "1e308",
    "1e-320",
    "1.234",
    "1,234",
    "1 234",
    "0,5",
    "nan",
    "inf",
    "-",
    "..",
    ":",
    "<10",
    "<0",
    "5%",
    "85+",
    "0-4",
    "1-4",
    "0-150",
    "Total",
    "Y_OPEN",
    "UNK",
    "2019-",
    "2019+",
    "2018-2020",
    "2019-2021",
    "2020 (partial)",
    "Suppressed",
    "male",
    "F",
    "age",
    "year",
    "sex",
    "deaths",
    "exposure",
    "population",
    "rate",
    "qx",
    "e0",
    "region",
    "source",
    "period",
    "month",
    "measure",
    "value",
    "age_width",
    "year_width",
    "censored_below",
    "Notes",
    "Dx",
    '"',
    "\\",
    "{}",
    "[",
    "null",
    "²",
    "٣",
    "\u2028",
    "#",
    "Source:",
]
_OPTIONS = {
    "population": ["X", " "],
    "sex": ["male"],
    "year": [2019],
    "suppressed_below": [10],
    "measure": ["deaths", "e0", "qx", "deaths,january_population", "rate,exposure"],
    "where": ["sex:male", "year:2019,age:0"],
    "columns": ["population:sex", "ignore:age", "rate:deaths", "year:age", "qx:exposure", "e0:deaths", "month:sex"],
    "sex_codes": ["1:male", "F:x"],
    "rates_per": [1, 1000],
    "year_width": [1, 5],
    "last_age": ["open", "closed"],
    "mixed_ages": ["finest", "merge"],
    "rolling_periods": ["middle"],
    "january_populations": ["keep"],
    "total_populations": ["keep"],
    "allow_incomplete": [True],
    "decimal": ["point", "comma"],
    "dash": ["zero", "missing"],
    "separator": ["space", "comma"],
    "encoding": ["utf-16", "latin-1", "rot13"],
}


@cache
def _corpus():
    return [sample() for sample in samples.OF_COUNTS + samples.OF_RATES]


def _damage_bytes(data, chance):
    at, span = chance.randrange(len(data) + 1), chance.choice([1, 1, 1, 4, 40, len(data)])
    return (
        data[:at]
        + chance.choice([b"", chance.randbytes(min(span, 40)), b"\xff" * 4, data[at : at + span] * 2])
        + data[at + span :]
    )


def _damage_text(data, chance):
    lines = data.split(b"\n")
    at = chance.randrange(min(len(lines), chance.choice([1, 6, 1000])))
    fields = re.split(rb'([,;\t|"<>]| {2,})', lines[at])
    field, token = 2 * chance.randrange(len(fields) // 2 + 1), chance.choice(_TOKENS).encode()
    match chance.randrange(8):
        case 0:
            lines.insert(chance.randrange(len(lines)), lines[at])
        case 1:
            del lines[at : at + chance.choice([1, 5, 1000])]
        case 2:
            return _damage_bytes(data, chance)
        case 3 | 4 if fields[field]:
            return data.replace(fields[field], token)
        case _:
            lines[at] = b"".join([*fields[:field], token, *fields[field + 1 :]])
    return b"\n".join(lines)


def _damage(data, chance):
    if data.startswith(b"PK") and chance.random() < 0.8 and data.endswith(b"\0\0"):
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                members = {name: archive.read(name) for name in archive.namelist()}
        except Exception:
            return data
        name = chance.choice([name for name in members if re.search("sheet|String|txt", name)] or list(members))
        members[name] = _damage_text(members[name].replace(b"<row", b"\n<row").replace(b"<si", b"\n<si"), chance)
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in members.items():
                archive.writestr(name, content)
        return file.getvalue()
    return _damage_bytes(data, chance) if data.startswith((b"PK", b"PAR1", b"\x1f")) else _damage_text(data, chance)


def case(seed):
    """The files and options of one trial."""
    chance = random.Random(seed)
    # A workbook costs a process, so it is drawn less often.
    weights = [0.15 if files[-1].name.endswith("xlsx") else 1 for files in _corpus()]
    files = list(chance.choices(_corpus(), weights)[0])
    if chance.random() < 0.1:
        files.append(chance.choice(chance.choices(_corpus(), weights)[0]))
    for _ in range(chance.choice([0, 1, 1, 1, 2, 3, 6])):
        at = chance.randrange(len(files))
        files[at] = files[at]._replace(data=_damage(files[at].data, chance))
    names = chance.sample(sorted(_OPTIONS), chance.choice([0, 0, 1, 2, 4]))
    return files, ReadOptions(**{name: chance.choice(_OPTIONS[name]) for name in names})


def trial(seed):
    """Whether the files loaded. Anything but a sound dataset or a refusal is raised."""
    files, options = case(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            if seed % 5 == 0:
                frame = read_frame(files[0], {"age": [], "deaths": ["value"]}, ["age"], options)
                assert len(frame.texts("age")) == len(frame.numbers("deaths", percent=True))
                return True
            reading = read_dataset(files, options)
        except MortalisError as error:
            _assert_storable([error.detail, [fault.as_document() for fault in error.faults]])
            return False
    _assert_storable([reading.understood, reading.content.notes, [list(key) for key in reading.content.keys]])
    for series in reading.content.series:
        assert series.key.population
        assert 999 <= series.years.first < series.years.end <= 3050
        if isinstance(series, Series):
            assert 0 <= series.ages.first <= series.ages.last <= 300
            values = np.array([series.deaths, series.exposure, series.rate])
            assert not (np.isinf(values) | (values < 0)).any()
    return True


def _assert_storable(document):
    assert b"\\u0000" not in orjson.dumps(document)
