import numpy as np
import pytest

from mortalis_schemas.recipes import Recipe
from tests.support.pricing import SULT_Q
from tests.support.service import refused


def test_scale_g2_is_applied_without_rounding_and_past_its_last_age(recipe, q):
    basis = recipe("soa:2585", base_year=2012, improvement="soa:2583")
    assert [round(1000 * q(basis, 30, year), 3) for year in (2012, 2013, 2014)] == [0.741, 0.734, 0.726]
    assert [q(basis, age, 2050) for age in (110, 120)] == [0.4, 1]


def test_mp_2020_leads_from_the_year_before_its_label_and_repeats_its_last_year(api, recipe, q):
    basis = recipe("soa:3534", base_year=2012, improvement="soa:3610")
    assert (q(basis, 65, 2012), round(q(basis, 65, 2021), 7)) == (pytest.approx(0.01083), 0.0111379)
    scale = {row["year"]: row["value"] for row in api.read("/v1/tables/soa:3610/values")["rows"] if row["age"] == 65}
    assert q(basis, 65, 2060) / q(basis, 65, 2059) == pytest.approx(1 - scale[2036])
    assert q(basis, 65, 2011) * (1 - scale[2012]) == pytest.approx(0.01083)


def test_a_table_takes_a_fit_s_improvements_draw_by_draw(api, sult, country_fit, recipe):
    def draws(basis):
        rates = np.array(api.read("/v1/rates/draws", basis=basis, sex="male", ages="70-71", years="2015-2040")["rates"])
        return rates / (1 + rates / 2)

    ours, fit = draws(recipe(sult, base_year=2015, improvement=country_fit, multiplier=0.8)), draws(country_fit)
    np.testing.assert_allclose(ours, 0.8 * SULT_Q[50:52, None] * fit / fit[:, :, :1], rtol=1e-10)


def test_a_recipe_that_changes_nothing_keeps_a_fit_s_price(country_fit, recipe, price):
    policy = {"age": 72.6, "sex": "male", "frequency": 12, "spouse": {"age": 70, "sex": "female", "share": 0.5}}
    own = price(country_fit, **policy)
    for same in (recipe(country_fit), recipe(country_fit, base_year=2019, improvement=country_fit)):
        assert price(same, **policy)["quantiles"] == pytest.approx(own["quantiles"], rel=1e-10)


def test_a_recipe_takes_the_anchored_closing_for_data_that_stop_at_85(api, recipe, q):
    rows = "".join(f"2020,{age}{'+' * (age == 85)},{0.005 * 1.1 ** (age - 60)}\n" for age in range(60, 86))
    data = api.upload("year,age,rate\n" + rows)
    anchored = q(data, 100, 2020, closing="kannisto_anchored")
    assert q(recipe(data, closing="kannisto_anchored"), 100, 2020) == pytest.approx(anchored, rel=1e-12)
    assert q(recipe(data), 100, 2020) < 0.9 * anchored


def test_multipliers_ratings_and_nesting_give_the_known_prices(sult, recipe, price, q):
    assert price(recipe(sult, multiplier=0.8), age=65)["mean"] == pytest.approx(14.1113, abs=5e-5)
    assert price(recipe(sult, multiplier=0.8, multiplier_on="force"), age=65)["mean"] == pytest.approx(
        14.0962, abs=5e-5
    )
    nested = recipe(recipe(sult, multiplier=0.5, age_rating=3), multiplier=1.6)
    assert price(nested, age=62)["mean"] == pytest.approx(14.1113, abs=5e-5)
    assert q(nested, 127, 2025) == 1


def test_select_rates_pass_through_a_recipe(recipe, price):
    rated = recipe("soa:2360", age_rating=-2, base_year=2025, long_term={"rate": 0})
    assert (
        price(rated, age=62, select_duration=0) == price("soa:2360", age=60, select_duration=0) != price(rated, age=62)
    )


def test_a_table_for_each_sex_serves_a_couple_and_blends_to_one(recipe, price, q):
    tables = {"male": "soa:2585", "female": "soa:2586"}
    widow = price(
        recipe(tables), age=120, sex="male", timing="arrears", spouse={"age": 65, "sex": "female", "share": 1}
    )
    assert widow["mean"] == pytest.approx(price("soa:2586", age=65, timing="arrears")["mean"])
    unisex = recipe(tables, blend={"male": 0.7, "female": 0.3})
    assert q(unisex, 80, 2025) == pytest.approx(0.7 * q("soa:2585", 80, 2025) + 0.3 * q("soa:2586", 80, 2025))
    assert price(unisex, age=65, sex="male") == price(unisex, age=65, sex="female")


def test_a_table_beside_a_fit_gets_as_many_draws(country_fit, recipe, price):
    mixed = recipe({"male": country_fit, "female": "soa:2586"})
    assert price(mixed, age=65, sex="female", spouse={"age": 65, "sex": "male", "share": 0.5})["sd"] > 0


def test_a_long_term_rate_takes_over_the_mean_improvement_and_keeps_the_spread(api, country_fit, recipe):
    def log_q(basis):
        rates = np.array(api.read("/v1/rates/draws", basis=basis, sex="male", ages=75, years="2018-2040")["rates"])[
            :, 0
        ]
        return np.log(rates / (1 + rates / 2))

    own, ours = log_q(country_fit), log_q(recipe(country_fit, long_term={"rate": 0.005, "convergence_years": 10}))
    weight = np.clip((np.arange(2019, 2041) - 2019) / 10, 0, 1)
    expected = (1 - weight) * np.diff(own.mean(axis=0)) + weight * np.log(0.995)
    np.testing.assert_allclose(np.diff(ours.mean(axis=0)), expected, atol=1e-12)
    np.testing.assert_allclose(ours.std(axis=0), own.std(axis=0), atol=1e-12)


@pytest.fixture(scope="module")
def experience(api):
    """200 deaths are expected at each of two ages, and 300 happen; by amounts the ratio is 0.6."""
    rates = SULT_Q[[50, 51]] / (1 - SULT_Q[[50, 51]] / 2)

    def upload(deaths, size):
        rows = (f"2020,{70 + at},1,{deaths * size},{200 * size / rate}\n" for at, rate in enumerate(rates))
        return api.upload("year,age,age_width,deaths,exposure\n" + "".join(rows))

    return {"dataset": upload(150, 1), "amounts": upload(120, 10)}


def test_experience_gives_the_gamma_posterior_and_its_uncertainty_reaches_the_price(
    api, sult, experience, recipe, price
):
    made = Recipe.model_validate(
        api.send_json("/v1/bases", {"from": sult, "experience": {"dataset": experience["dataset"]}})
    )
    (found,) = made.credibility
    assert (found.lives.actual, found.lives.expected, found.credibility) == pytest.approx((300, 400, 0.8))
    assert (found.multiplier.mean, found.multiplier.sd) == pytest.approx((400 / 500, 400**0.5 / 500), rel=1e-3)
    low = recipe(sult, multiplier=found.multiplier.quantiles["0.025"], multiplier_on="force")
    assert price(made.id, age=65)["quantiles"]["0.975"] == pytest.approx(price(low, age=65)["mean"], rel=1e-6)
    assert price(made.id, age=65)["mean"] == pytest.approx(14.0962, abs=5e-3)


def test_amounts_set_the_ratio_with_less_credibility_than_their_lives(api, sult, experience):
    (found,) = api.send_json("/v1/bases", {"from": sult, "experience": experience})["credibility"]
    assert (found["amounts"]["ratio"], found["credibility"]) == pytest.approx((0.6, 200 / 300))
    assert found["multiplier"]["mean"] == pytest.approx((100 + 0.6 * 200) / 300, rel=1e-3)


def test_a_fit_s_own_data_are_as_it_expects(api, country, country_fit):
    made = api.send_json(
        "/v1/bases", {"from": country_fit, "experience": {"dataset": country, "select": {"years": [2015, 2019]}}}
    )
    assert [found["lives"]["ratio"] for found in made["credibility"]] == pytest.approx([1, 1], abs=0.01)


def test_a_recipe_reads_back_and_its_request_makes_it_again(api, sult, country_fit, recipe):
    id = recipe(sult, base_year=2015, improvement=country_fit, long_term={"rate": 0.01})
    stored = api.read(f"/v1/bases/{id}")
    assert (stored["from"], stored["multiplier"], stored["long_term"]["from_year"]) == (sult, 1, 2019)
    assert (stored["rests_on"], stored["sexes"], stored["draws"]) == (
        sorted([sult, country_fit]),
        ["female", "male"],
        200,
    )
    again = api.post("/v1/bases", json=stored["request"])
    assert (again.status_code, again.json()["id"]) == (200, id)


def test_nesting_has_a_limit(api, sult, recipe):
    for _ in range(8):
        sult = recipe(sult, multiplier=1.01)
    assert "levels of recipes" in refused(api.post("/v1/bases", json={"from": sult}))


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ({"improvement": "soa:2583"}, "needs the base_year"),
        ({"improvement": "soa:2584", "base_year": 2012}, "for female alone"),
        ({"improvement": "soa:2585", "base_year": 2012}, "does not change over time"),
        ({"improvement": "soa:3610", "base_year": 1900}, "leads on from 1950"),
        ({"from": "soa:2583"}, "is an improvement scale"),
        ({"blend": {"male": 0.5, "female": 0.5}}, "needs both sexes"),
        ({"blend": {"male": 0.5, "female": 0.6}}, "add up to 1"),
        ({"multiplier": {"female": 0.9}}, "no multiplier for the sex 'male'"),
        ({"long_term": {"rate": 0.01}}, "needs a base_year"),
        ({"sex": "female"}, "no sex 'female'"),
    ],
)
def test_a_recipe_that_cannot_work_is_refused(api, steps, words):
    assert words in refused(api.post("/v1/bases", json={"from": "soa:2585"} | steps))
