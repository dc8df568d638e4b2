import numpy as np
import pytest

from mortalis.core.standard_tables import TableRates
from mortalis.formats.sheets.uploads import Upload
from mortalis.formats.tables.reading import read_table
from mortalis.formats.tables.xtbml import write_xtbml
from mortalis_schemas.tables import TableOptions
from tests.support.pricing import SULT_AGES, SULT_Q

SCALE = np.interp(SULT_AGES, [60, 110], [0.015, 0])


def csv(**columns):
    rows = zip(SULT_AGES.tolist(), *(values.tolist() for values in columns.values()), strict=True)
    return "\n".join(",".join(map(str, row)) for row in [("age", *columns), *rows]).encode()


def xtbml(name="Ours", **rates):
    return write_xtbml(TableRates(**{"first_age": 20, "values": SULT_Q[:, None]} | rates), False, name, "", "")


def at(age, factor, values=SULT_Q):
    return np.where(age == SULT_AGES, values * factor, values)


def notices(content, **options):
    return read_table(Upload("table", content), TableOptions(**options)).notices


SELECT = np.column_stack([0.7 * SULT_Q[duration : 60 + duration] for duration in range(15)])
FAULTS = {
    "a decimal point": (csv(qx=at(64, 10)), "table_implausible", "at age 64 is out of line"),
    "a wrong digit": (csv(qx=at(76, 0.9)), "table_suspect", "at age 76 is out of line"),
    "a blank as 0": (csv(qx=at(70, 0)), "table_suspect", "on reaching age 70"),
    "two units": (csv(qx=np.where(SULT_AGES < 40, SULT_Q / 10, SULT_Q)), "table_suspect", "on reaching age 40"),
    "divided twice": (csv(qx=SULT_Q / 1000), "table_implausible", "`rates_per`"),
    "lapses": (csv(qx=0.06 - SULT_AGES / 3000), "table_implausible", "do not rise with age"),
    "a title of lapses": (xtbml("Lapse rates"), "table_implausible", "'lapse'"),
    "swapped sexes": (csv(male=SULT_Q * 0.6, female=SULT_Q), "table_suspect", "sexes are swapped"),
    "ultimate by issue age": (
        xtbml(values=SULT_Q[15:, None], select=SELECT, first_select_age=20),
        "table_implausible",
        "listed by attained age",
    ),
    "a negative scale": (csv(improvement=-SCALE), "table_implausible", "raises mortality"),
    "a scale in tenths": (csv(improvement=SCALE / 10), "table_suspect", "lowers mortality by 0.12%"),
    "a scale ten times over": (csv(improvement=SCALE * 10), "table_implausible", "lowers mortality by 11.60%"),
    "a spike in a scale": (csv(improvement=at(70, 10, SCALE)), "table_suspect", "at age 70 is out of line"),
    "a column that may matter": (csv(qx=SULT_Q, loading=SULT_Q), "columns_unread", "'loading'"),
}


@pytest.mark.parametrize(("content", "code", "words"), FAULTS.values(), ids=FAULTS)
def test_a_fault_in_an_upload_gets_one_notice(content, code, words):
    (notice,) = notices(content)
    assert notice.code == code
    assert words in notice


@pytest.mark.parametrize("name", ["Ours - Female", "PNFA00"])
def test_a_sex_that_contradicts_the_name_is_noticed(name):
    assert [notice.code for notice in notices(xtbml(name), sex="male")] == ["table_suspect"]
    assert notices(xtbml(name), sex="female") == notices(xtbml(name), sex="total") == ()


def test_a_notice_is_about_the_faulty_series_alone():
    (notice,) = notices(csv(male=at(64, 10), female=SULT_Q * 0.6))
    assert [key.sex for key in notice.series] == ["male"]


SOUND = {
    "a law": csv(qx=SULT_Q),
    "rounded": csv(qx=SULT_Q.round(4)),
    "a life table's columns": csv(qx=SULT_Q, px=1 - SULT_Q, ex=SULT_Q),
    "an accident hump": csv(qx=np.minimum(SULT_Q + 0.002 * np.exp(-(((SULT_AGES - 24) / 3) ** 2)), 1)),
    "disabled lives": csv(qx=np.minimum(SULT_Q + 0.03, 1)),
    "one rate for both sexes": csv(male=SULT_Q, female=SULT_Q),
    "select": xtbml(select=SELECT, first_select_age=20),
    "a war year": xtbml(
        values=np.minimum(SULT_Q[:, None] + np.outer(SULT_AGES < 40, [0, 0.0008, 0]), 1), first_year=1913
    ),
    "the call-up of a war": xtbml(
        values=np.concatenate(
            [np.linspace(0.0002, 0.0003, 20), SULT_Q + 0.05 * np.exp((20 - SULT_AGES) / 8) * (SULT_Q < 1)]
        )[:, None],
        first_age=0,
    ),
    "a scale": csv(improvement=SCALE),
}


@pytest.mark.parametrize("content", SOUND.values(), ids=SOUND)
def test_a_real_feature_is_no_fault(content):
    assert notices(content) == ()


@pytest.mark.parametrize("lives", [20_000, 1_000_000])
def test_the_noise_of_raw_rates_is_seldom_taken_for_a_misprint(lives):
    random = np.random.default_rng(0)
    assert sum(bool(notices(csv(qx=random.binomial(lives, SULT_Q) / lives))) for _ in range(40)) <= 2
