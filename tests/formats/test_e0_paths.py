import pytest

from mortalis.core.errors import InvalidInput
from mortalis.core.limits import Limits
from mortalis.formats.e0_paths import read_e0_paths
from mortalis.formats.sheets.uploads import Upload
from mortalis_schemas.e0_projections import PathOptions

GOOD = "population,sex,year,draw,e0\nA,f,2020,2,84\nA,f,2015,1,83\nA,f,2020,1,85\nA,f,2015,2,83\n"


def read(text, **options):
    return read_e0_paths(Upload("paths.csv", text.encode()), PathOptions(**options), Limits())[0]


def test_rows_in_any_order_give_the_observed_period_and_the_draws():
    (paths,) = read(GOOD)
    assert (paths.key, paths.years.starts, paths.last_observed) == (("A", "female"), (2015, 2020), 2015)
    assert (paths.history.tolist(), paths.paths.tolist()) == ([83], [[85], [84]])


def test_the_uns_layout_is_read_by_its_periods_and_not_their_middle_years():
    text = "LocID,Period,Year,Trajectory,e0\n124,2020-2025,2023,1,84.5\n124,2025-2030,2028,1,85\n"
    (paths,) = read(text, sex="female")
    assert (paths.key.population, paths.years.starts, paths.last_observed) == ("124", (2020, 2025), 2015)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD.replace("85", "780"), "row 4.*780"),
        (GOOD.replace("A,f,2020,1,85\n", ""), "no e0 for draw 1 in 2020-2024"),
        (GOOD + "A,f,2020,1,86\n", "row 6.*repeats"),
        (GOOD + "A,f,2027,1,86\n", "row 6.*out of step"),
        (GOOD.replace("2020", "2018"), "of 1 year or of 5"),
        (GOOD.replace(",sex", "").replace(",f", ""), "no column for sex"),
        (GOOD.replace("A,f,2015,1", ",f,2015,1"), "row 3.*a name"),
    ],
)
def test_a_faulty_file_is_refused_at_its_place(text, message):
    with pytest.raises(InvalidInput, match=message):
        read(text)
