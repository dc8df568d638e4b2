"""What the exported functions take, and how they refuse the rest."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import mortalis
from mortalis.core.limits import Limits
from mortalis.library.door import queries
from tests.support.manual import ROOT
from tests.support.simulated import AGES, country_csv

MAN = {"age": 65, "sex": "male"}
TERMS = {"interest": 0.03, "valuation_year": 2026}


def test_every_form_of_a_file_gives_the_same_dataset(data, tmp_path):
    path = tmp_path / "deaths.csv"
    path.write_text(country_csv())
    frame = pd.read_csv(path)
    frame.to_excel(tmp_path / "deaths.xlsx", index=False)
    halves = [frame.drop(columns=name) for name in ("deaths", "exposure")]
    forms = [path, str(path), io.StringIO(country_csv()), io.BytesIO(path.read_bytes()), tmp_path / "deaths.xlsx"]
    forms += [frame, frame.set_index(["sex", "year", "age"]), halves]
    assert {mortalis.load(form).id for form in forms} == {data.id}
    assert mortalis.load(frame.rename(columns={"deaths": "n"}), columns={"deaths": "n"}).id == data.id
    assert mortalis.load(data.to_frame()).id == data.id


def test_every_form_of_a_policy_gives_the_textbook_annuity():
    q = mortalis.table("soa:2585").to_frame().set_index("age")["value"].loc[65:].to_numpy()
    expected = (np.cumprod([1, *(1 - q[:-1])]) / 1.03 ** np.arange(len(q))).sum()
    forms = [MAN, [MAN], mortalis.Policy(**MAN), {"age": np.int64(65)}, pd.DataFrame([MAN]), b"age\n65\n"]
    for policies in forms:
        assert mortalis.price("soa:2585", policies, interest=0.03).total.mean == pytest.approx(expected, rel=1e-12)


def test_a_model_is_a_specification_a_dict_or_a_kind(data):
    small = {"select": {"sexes": ["male"], "years": range(2010, 2020)}, "sampling": {"draws": 20}}
    forms = (mortalis.RandomWalk(), {"kind": "random_walk"}, "random_walk")
    fits = [mortalis.fit(data, model, forecast={"horizon": 2}, **small) for model in forms]
    assert len({fit.id for fit in fits}) == 1
    assert fits[0].years == list(range(2010, 2022))


def test_the_limits_of_a_service_do_not_bind():
    count = Limits().policies + 1
    one, many = (mortalis.price("soa:2585", [MAN] * size, interest=0.03).total.mean for size in (1, count))
    assert many == pytest.approx(count * one)


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda data, fit: mortalis.load("no such file.csv"), "file"),
        (lambda data, fit: mortalis.load(3), "file"),
        (lambda data, fit: mortalis.load(b"age", sexx="male"), "sexx"),
        (lambda data, fit: mortalis.adjust(data, {"kind": "completeness"}), "steps[0].completeness"),
        (lambda data, fit: mortalis.assess(fit), "dataset"),
        (lambda data, fit: mortalis.fit("deaths.csv"), "dataset"),
        (lambda data, fit: mortalis.fit(data, "leecarter"), "model"),
        (lambda data, fit: mortalis.fit(data, sampling={"drws": 10}), "sampling.drws"),
        (lambda data, fit: mortalis.fit(data, strict="yes"), "strict"),
        (lambda data, fit: mortalis.backtest(data, horizon=0), "horizon"),
        (lambda data, fit: mortalis.project_e0(data, national={"paths": data}), "national.paths"),
        (lambda data, fit: mortalis.rates(fit, ages=[60, 70]), "ages"),
        (lambda data, fit: mortalis.rates("soa:999999"), "basis"),
        (lambda data, fit: mortalis.life_table(fit, sex="male", yaer=2020), "yaer"),
        (lambda data, fit: mortalis.life_expectancy(fit, kind="cohorts"), "kind"),
        (lambda data, fit: mortalis.decompose(data, year=2010, from_sex="male", to_sex="men"), "to_sex"),
        (lambda data, fit: mortalis.table("soa:2585", sex="female"), "sex"),
        (lambda data, fit: mortalis.recipe(fit, improvement="soa:2583"), "base_year"),
        (lambda data, fit: mortalis.recipe(fit, experience={"dataset": fit}), "experience.dataset"),
        (lambda data, fit: mortalis.price("soa:2583", MAN, **TERMS), "basis"),
        (lambda data, fit: mortalis.price(fit, MAN, intrest=0.03), "intrest"),
        (lambda data, fit: mortalis.price(fit, MAN, interest="3%"), "interest"),
        (lambda data, fit: mortalis.price(fit, {"age": 65}, **TERMS), "policies[0].sex"),
        (lambda data, fit: mortalis.price(fit, MAN, read={"decimal": "comma"}, **TERMS), "read"),
        (lambda data, fit: mortalis.capital(fit, MAN, level=2, **TERMS), "level"),
        (lambda data, fit: fit.plot("fan"), "name"),
        (lambda data, fit: fit.plot("rates", sex="male", age=65), "age"),
    ],
)
def test_bad_input_is_refused_by_its_field(data, fit, call, field):
    with pytest.raises(mortalis.InvalidInput) as refusal:
        call(data, fit)
    assert refusal.value.faults[0].field == field


@pytest.mark.parametrize(
    ("path", "schema"),
    [
        ("rates", queries.RateArguments),
        ("life-tables", queries.LifeTableArguments),
        ("life-expectancy", queries.ExpectancyArguments),
        ("fits/{id}/parameters", queries.ParameterArguments),
        ("pictures/rates", queries.WindowArguments),
        ("pictures/life-expectancy", queries.FanArguments),
        ("pictures/areas", queries.AreaArguments),
        ("pictures/paths", queries.FutureArguments),
        ("pictures/old-ages", queries.OldAgeArguments),
        ("pictures/parameters", queries.PanelArguments),
        ("pictures/calibration", queries.CalibrationArguments),
    ],
)
def test_keywords_have_the_names_and_defaults_of_their_routes_query(path, schema):
    route = json.loads((ROOT / "schemas" / "openapi.json").read_text())["paths"][f"/v1/{path}"]["get"]
    defaults = {one["name"]: one["schema"].get("default") for one in route["parameters"] if "name" in one}
    own = {name: field.default for name, field in schema.model_fields.items()}
    assert own == {name: defaults[name] for name in defaults.keys() - {"id", "basis", "backtest", "format", "strict"}}


def test_the_other_pictures_are_drawn(data, fit):
    titles = {
        "Life expectancy": [fit.plot("areas"), fit.plot("paths", futures=1, years=(2019, 2021))],
        "Cohort life expectancy": [mortalis.life_table(fit, sex="male", cohort=1960).plot(years=(2020, 2021))],
        "Death rates by age": [mortalis.life_table(fit, sex="male", year=2030).plot()],
        "Old-age checks in 2010": [mortalis.assess(data, select={"years": 2010}).plot()],
        "Residuals": [fit.plot("residuals", sex="male")],
        "Value of 1 policy": [mortalis.capital(fit, MAN, **TERMS).plot()],
    }
    for title, pictures in titles.items():
        assert all(title.lower() in picture.caption.title.lower() for picture in pictures)


def test_capital_as_a_frame_has_each_views_figures(fit):
    capital = mortalis.capital(fit, MAN, **TERMS)
    by_view = capital.to_frame().set_index(["view", "measure"])["capital"]
    assert len(by_view) == 7
    assert by_view["standard_formula", "shock"] == capital.standard_formula.capital
    assert by_view["one_year", "expected_shortfall"] == capital.one_year.expected_shortfall.capital


def test_a_recipe_and_its_fit_give_the_same_price_after_pickling(fit):
    basis = mortalis.recipe(fit, sex="male", multiplier=0.9)
    before, after = (mortalis.price(one, MAN, **TERMS) for one in (basis, pickle.loads(pickle.dumps(basis))))
    assert pickle.loads(pickle.dumps(after)).document == before.document


def test_a_recipe_passes_on_the_caution_for_a_life_near_the_end_of_its_fit():
    early = mortalis.load(country_csv(ages=AGES[AGES < 90]).encode())
    fit = mortalis.fit(early, "random_walk", sampling={"draws": 20})

    def cautioned(basis, age, sex="male"):
        results = (
            mortalis.price(basis, {"age": age, "sex": sex}, **TERMS),
            mortalis.life_expectancy(basis, sex=sex, age=age, years=2026),
        )
        (found,) = {"closing_uncertain" in {notice.code for notice in result.notices} for result in results}
        return found

    scaled = mortalis.recipe(fit, multiplier=0.9)
    assert [cautioned(basis, age) for basis in (fit, scaled) for age in (79, 80)] == [False, True] * 2
    assert [cautioned(mortalis.recipe(scaled, age_rating=5), age) for age in (74, 75)] == [False, True]
    assert cautioned(mortalis.recipe(fit, blend={"female": 0.5, "male": 0.5}), 85, "total")
    assert not cautioned(mortalis.recipe("soa:2585", base_year=2012, improvement=fit), 85)
