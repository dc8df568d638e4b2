import json
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mortalis.demography.closing.log_quadratic import LogQuadratic, dying_between
from mortalis.demography.life_table import Rules, life_expectancy
from mortalis.demography.standards import ABRIDGED, standards
from tests.support.schedules import FIVES, reference
from tests.support.shared import shared_file

SEXES = st.sampled_from(["female", "male", "total"])


def coefficients(table, sex):
    return {name: table[table.sex == sex][f"{name}x"].fillna(0).to_numpy() for name in "abcv"}


def test_the_script_gives_the_standards_that_ship():
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts/estimate_standards.py"))
    estimated = script["estimate"](shared_file("data/tables/hmd719_abridged_life_tables.csv"))
    ours, shipped = (re.findall(r"-?\d+\.\d+(?:e-\d+)?", json.dumps(one)) for one in (estimated, standards()))
    assert_allclose(np.array(ours, float), np.array(shipped, float), atol=1e-7)


@pytest.mark.parametrize("sex", ["female", "male", "total"])
def test_the_coefficients_are_the_published_ones(sex):
    published = coefficients(pd.read_csv(shared_file("data/tables/logquad_wilmoth2012.csv")), sex)
    child = np.geomspace(0.003, 0.3, 9)
    assert_allclose(LogQuadratic(Rules(sex)).rates(child), LogQuadratic(Rules(sex), published).rates(child), rtol=1e-3)
    assert_allclose(standards()["log_quadratic"][sex]["v"], published["v"], atol=1e-3)


def test_rates_match_demotools_at_its_own_k():
    tables = reference("logquad_tables.csv").groupby(["coefficients", "sex", "q5", "q45_15"])
    for row in reference("logquad_summary.csv").itertuples():
        model = LogQuadratic(
            Rules(row.sex, groups="midpoint"),
            coefficients(reference(f"logquad_coefficients_{row.coefficients}.csv"), row.sex),
        )
        expected = tables.get_group((row.coefficients, row.sex, row.q5, row.q45_15)).mx.to_numpy()
        # DemoTools has another 4a1, and replaces the open rate.
        assert_allclose(np.delete(model.rates(row.q5, row.k), [1, 23]), np.delete(expected, [1, 23]), rtol=1e-6)
        assert model.k_from_adults(row.q5, row.q45_15) == pytest.approx(row.k, abs=1e-3)


@pytest.mark.parametrize(
    ("table", "sex", "tolerance"), [(1, "male", 0.01), (2, "female", 0.03), (3, "male", 0.01), (4, "female", 0.03)]
)
def test_the_model_columns_of_table_a6_come_back(table, sex, tolerance):
    text = shared_file("papers/china-regional-decomposition-appendix.txt").read_text().split(f"Table A6.{table}.")[1]
    printed = np.array([line.split("\t")[-1] for line in text.splitlines() if re.match(r"20[12]0\t", line)][:19], float)
    model = LogQuadratic(Rules(sex))
    child, adult = (dying_between(printed, FIVES, model.rules, *ages) for ages in ((0, 5), (15, 60)))
    rates = model.rates(child, model.k_from_adults(child, adult))
    assert_allclose(rates[4:18], printed[4:18], rtol=tolerance)


@given(SEXES, st.floats(0.002, 0.4), st.floats(-4, 4))
def test_the_model_has_the_5q0_and_the_45q15_or_e0_that_it_is_given(sex, child, k):
    model = LogQuadratic(Rules(sex))
    rates = model.rates(child, k)
    assert dying_between(rates, ABRIDGED, model.rules, 0, 5) == pytest.approx(child)
    assert model.k_from_adults(child, dying_between(rates, ABRIDGED, model.rules, 15, 60)) == pytest.approx(k, abs=1e-7)
    assert model.k_from_e0(child, life_expectancy(rates, ABRIDGED, model.rules)) == pytest.approx(k, abs=1e-7)
