"""Published downloads, against pandas and against figures read off the files."""

import numpy as np
import pandas as pd
import pytest

from mortalis.core.errors import InvalidInput
from mortalis.formats.datasets.reading import Upload, load
from tests.formats.samples import read
from tests.support.shared import shared_file


def download(name):
    path = shared_file(f"data/files/{name}")
    return Upload(path.name, path.read_bytes())


def value(content, array, population, sex, year, age):
    series = content[population, sex]
    return getattr(series, array)[series.ages.starts.index(age), series.years.starts.index(year)]


def assert_holds(content, tidy, names=None, arrays=("deaths", "exposure")):
    for (population, sex), rows in tidy.groupby(["population", "sex"]):
        series = content[(names or {}).get(population, population), sex]
        at = np.searchsorted(series.ages.values, rows.age), np.searchsorted(series.years.values, rows.year)
        for name in arrays:
            np.testing.assert_allclose(getattr(series, name)[at], rows[name], rtol=1e-12)


@pytest.mark.parametrize(
    "name", ["national/BEL", "national/CHN_census", "national/wpp2024_rates", "regional/bavaria_districts"]
)
def test_tidy_files_hold_what_pandas_reads(name):
    path = shared_file(f"data/{name}.csv")
    tidy = pd.read_csv(path)
    assert_holds(load(path), tidy, arrays=[name for name in ("deaths", "exposure", "rate") if name in tidy])


def test_hmd_deaths_and_exposures_are_the_tidy_file():
    content = read(download("hmd/AUS.Deaths_1x1.txt"), download("hmd/AUS.Exposures_1x1.txt"))
    assert_holds(content, pd.read_csv(shared_file("data/national/AUS.csv")), {"AUS": "Australia"})


def test_belgian_januaries_average_to_the_published_exposures_across_changes_of_territory():
    deaths = download("hmd/BEL.Deaths_1x1.txt")
    ours, theirs = (read(deaths, download(f"hmd/BEL.{name}.txt")).series[0] for name in ("Population", "Exposures_1x1"))
    assert ours.years == theirs.years
    years = ours.years.locate([1924, 1925, 1939, 1940, 1943, 1944, 2010, 2011])
    # The changes of territory are 0.8% or more.
    np.testing.assert_allclose(ours.exposure[:, years].sum(axis=0), theirs.exposure[:, years].sum(axis=0), rtol=1e-3)


def test_icelands_two_exports_are_the_tidy_file():
    content = read(download("offices/iceland_deaths.csv"), download("offices/iceland_population.csv"))
    assert_holds(content, pd.read_csv(shared_file("data/national/ISL.csv")).query("age < 105"), {"ISL": "unnamed"})


def test_the_resaved_wonder_export_is_the_tidy_file_with_suppressed_cells_censored():
    content, tidy = (
        read(download("wonder/us_states_resaved.csv")),
        pd.read_csv(shared_file("data/regional/us_states.csv")),
    )
    assert_holds(content, tidy)
    assert sum(series.censored.sum() for series in content.series) == tidy.deaths.isna().sum()


def test_hmd_life_expectancies_are_the_tidy_file():
    ours, tidy = read(download("hmd/E0per_all_countries.txt")), load(shared_file("data/e0/hmd_annual.csv"))
    assert [one.bundle().encode() for one in ours.series] == [one.bundle().encode() for one in tidy.series]


@pytest.mark.parametrize(
    ("name", "cell", "expected"),
    [
        ("hmd/AUS.Mx_1x1.txt", ("rate", "Australia", "female", 2020, 110), 1.696875),
        ("hmd/CAN.Mx_5x1.txt", ("rate", "Canada", "male", 1921, 1), 0.009261),
        ("hmd/CHMD_Ontario.bltper_1x1.txt", ("rate", "Canada-Ontario", "total", 2011, 109), 0.67205),
        ("hmd/GBRTENW.fltper_1x1.txt", ("rate", "England and Wales", "female", 1841, 1), 0.05958),
        ("offices/ons_national_life_tables_england_wales.xlsx", ("rate", "unnamed", "male", 2017, 100), 0.475363),
        ("statcan/1310071001-eng.csv", ("rate", "Canada", "total", 2016, 90), 0.183),
        ("wonder/us_10yr_age_1999_2018.txt", ("deaths", "United States", "total", 2001, 0), 27568),
        ("wonder/us_neoplasms_15_44_2018_2023.csv", ("exposure", "United States", "total", 2021, 35), 43403854),
        (
            "wonder/us_race_5yr_age_2018_2022_provisional.txt",
            ("deaths", "American Indian or Alaska Native", "total", 2018, 5),
            37,
        ),
    ],
)
def test_a_whole_download_loads(name, cell, expected):
    assert value(read(download(name)), *cell) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "population", "sex", "year", "ages", "expected"),
    [
        ("eurostat/demo_pjangroup_sdmx2_labels.csv", "PL", "total", 2023, "0-4", (1745504 + 1630387) / 2),
        ("eurostat/demo_pjan_custom_spreadsheet.xlsx", "Belgium", "female", 2014, "15-15", (60420 + 60439) / 2),
        ("offices/quebec_population_age_sex.xlsx", "unnamed", "female", 1971, "0-4", 237273),
        ("statcan/1710000501_databaseLoadingData.csv", "Canada", "total", 2010, "0+", 34004889),
        ("wpp/UNdata_china_census_population.csv", "China", "male", 2010, "0+", 682329104),
    ],
)
def test_a_population_lacks_deaths_and_loads_with_them(name, population, sex, year, ages, expected):
    with pytest.raises(InvalidInput, match="lacks the deaths"):
        read(download(name))
    (series,) = read(download(name), f"population,sex,year,age,deaths\n{population},{sex},{year},{ages},100").series
    assert series.exposure.tolist() == [[expected]]


@pytest.mark.parametrize(
    ("name", "population", "sex", "year", "ages", "expected"),
    [
        ("wonder/us_5yr_age_month_2021on.xls", "United States", "total", 2021, "0-0", 19920),
        ("wpp/WPP2017_MORT_F04_3_DEATHS_BY_AGE_FEMALE.csv", "WORLD", "female", "1950-1955", "95+", 297_000),
        ("hmd/CAN.Deaths_5x1.txt", "Canada", "male", 1921, "1-4", 4044.09),
    ],
)
def test_deaths_lack_a_population_and_load_with_one(name, population, sex, year, ages, expected):
    with pytest.raises(InvalidInput, match=r"lacks (the|a) (exposure|population)"):
        read(download(name))
    (series,) = read(download(name), f"population,sex,year,age,exposure\n{population},{sex},{year},{ages},1e7").series
    assert series.deaths.tolist() == [[expected]]


def test_a_population_without_ages_is_told_so():
    with pytest.raises(InvalidInput, match=r"lacks age.*needs deaths"):
        read(download("eurostat/tps00001_old_layout.tsv"))
