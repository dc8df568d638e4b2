"""What a release's database holds beyond one of everything: every kind of model, and data and bases that ask for care.

A later release's migration is tested on these.
"""

from tests.support import e0
from tests.support.awkward_files import FIVES, TENS, open_group_csv, wonder_txt
from tests.support.furnished import SAMPLING
from tests.support.service import ok
from tests.support.simulated import LEE_CARTER

BOTH_SEXES = ("female", "male")
QUICK = LEE_CARTER["model"]
SCALE = "age,improvement\n" + "".join(f"{age},{0.02 - 0.0003 * (age - 60):.4f}\n" for age in range(60, 111))
E0_PATHS = "population,sex,year,draw,e0\n" + "".join(
    f"Simuland,female,{2015 + 5 * step},{draw},{83 + step * (0.5 + draw / 10):.1f}\n"
    for draw in (1, 2, 3)
    for step in range(4)
)
BOOKS = {
    "book_of_couples": (
        "id,age,sex,amount,frequency,spouse_age,spouse_sex,spouse_share\n"
        "C1,65,male,120,12,62,female,0.5\nC2,65,male,90,12,62,female,0.6\nC3,71.5,female,80,1,,,\n"
    ),
    "book_with_life_cover": (
        "id,age,sex,amount,product,term\nL1,62,male,1000,life_cover,20\nL2,66,female,50,annuity,\n"
    ),
    "book_with_unread_columns": "id,age,sex,pension,nra,pension_increase\nU1,61,male,100,65,0.03\n",
    "book_without_amounts": "id,age,sex\nN1,70,female\n",
}
_CENSUS = "year,year_width,age,deaths,exposure,source\n2010,1,60,10,1000,census\n2010,1,61,11,1000,census\n"
_ESTIMATES = (
    "year,year_width,age,rate,source\n2005,5,60,0.02,un\n2010,5,60,0.02,un\n2005,5,61,0.03,un\n2010,5,61,0.03,un\n"
)


def stock(api, furnished):
    """The ids of `furnish`, and of all that is added here, by a name for each."""
    ids = dict(furnished)
    for add in (_datasets, _fits, _recipes, _portfolios, _studies):
        ids |= add(api, ids)
    return ids


def _datasets(api, ids):
    to_100 = (0, 1, *range(5, 101, 5))
    areas = {"Town": 3000, "Village": 300, "Hamlet": 60}
    return {
        "singles_to_85": api.upload(open_group_csv(range(50, 86))),
        "singles_to_80": api.upload(open_group_csv(range(45, 81))),
        "fives_to_85": api.upload(open_group_csv(FIVES, BOTH_SEXES)),
        "fives_to_80": api.upload(open_group_csv(FIVES[:-1])),
        "tens_to_85": api.upload(open_group_csv(TENS)),
        "small_areas": api.upload(open_group_csv(TENS[6:], BOTH_SEXES, areas, range(2010, 2020))),
        "flagged_census": api.upload(open_group_csv(to_100, BOTH_SEXES, years=[2010], old_deaths_recorded=0.55)),
        "wonder_suppressed": api.upload(wonder_txt()),
        "wonder_hidden_rows": api.upload(wonder_txt(zeros=False, suppressed=False)),
        "wonder_by_intent": api.upload(wonder_txt("Injury Intent: Unintentional", births=9000, years=[2019])),
        "wonder_by_region": api.upload(wonder_txt("Census Region: South (CENS-R3)", births=8000, years=[2019])),
        "merged_sources": api.upload(_CENSUS, _ESTIMATES),
        "e0_regions": api.upload(e0.e0_csv(e0.regions())),
    }


def _fits(api, ids):
    def fit(dataset, model, **select):
        return api.fit(ids[dataset], model=model, select=select, sampling=SAMPLING, forecast={"horizon": 60})

    def standard(kind):
        return {"kind": kind, "likelihood": "gaussian"}

    men = {"sexes": ["male"]}
    unweighted = {"year_weights": {2017: 0, 2018: 0, 2019: 0}}
    cuts = ("singles_to_85", "singles_to_80", "fives_to_85", "fives_to_80", "tens_to_85")
    return {
        **{f"fit_of_{name}": fit(name, QUICK) for name in cuts},
        "default_fit_of_tens_to_85": fit("tens_to_85", {"kind": "local_trend"}),
        "fit_of_wonder_suppressed": fit("wonder_suppressed", {"kind": "local_trend"}),
        "fit_of_closed_ages_to_89": fit("dataset", QUICK, ages=[60, 89], **men),
        "cbd_with_open_group": fit("singles_to_85", standard("cbd")),
        "m7_with_open_group": fit("singles_to_85", standard("m7")),
        **{kind: fit("dataset", standard(kind), **men) for kind in ("cbd", "m7", "apc", "plat", "renshaw_haberman")},
        "random_walk": fit("dataset", {"kind": "random_walk"}, **men),
        "ensemble": fit("dataset", {"kind": "ensemble", "members": [QUICK, standard("cbd")], "weights": [2, 1]}, **men),
        "li_lee_of_both_sexes": fit("small_areas", {"kind": "li_lee"}),
        "hierarchical_of_both_sexes": fit("small_areas", {"kind": "hierarchical"}),
        "lee_carter_with_zero_weights": fit("dataset", QUICK | unweighted, **men),
        "random_walk_with_zero_weights": fit("dataset", {"kind": "random_walk"} | unweighted, **men),
    }


def _recipes(api, ids):
    scale = ok(api.post("/v1/tables", content=SCALE))["id"]
    published = {"from": {"male": "soa:2585", "female": "soa:2586"}, "base_year": 2012}
    recipes = {
        "recipe_on_soa_3601": {"from": "soa:3601"},
        "recipe_on_soa_1439_with_1441": {"from": "soa:1439", "base_year": 2006, "improvement": "soa:1441"},
        "recipe_with_scale": {**published, "improvement": {"male": "soa:2583", "female": "soa:2584"}},
        "recipe_with_uploaded_scale": {"from": ids["table"], "base_year": 2015, "improvement": scale},
        "recipe_on_fit_with_scale": {"from": ids["fit"], "base_year": 2019, "improvement": scale},
        "recipe_on_flagged_census": {"from": ids["flagged_census"], "base_year": 2010},
        "recipe_on_fit_of_fives_to_85": {"from": ids["fit_of_fives_to_85"], "multiplier": 0.9},
        "recipe_with_experience": {"from": ids["fit"], "experience": {"dataset": ids["adjusted"]}},
        "recipe_of_blended_sexes": {
            "from": ids["fit"],
            "closing": "kannisto_coherent",
            "long_term": {"rate": 0.015},
            "age_rating": 1,
            "blend": {"female": 0.4, "male": 0.6},
        },
    }
    return {"scale": scale} | {name: api.send_json("/v1/bases", recipe)["id"] for name, recipe in recipes.items()}


def _portfolios(api, ids):
    books = {name: ok(api.post("/v1/books", content=text))["id"] for name, text in BOOKS.items()}

    def value(book, basis, **more):
        request = {"book": (ids | books)[book], "basis": ids[basis], "valuation_year": 2020, "interest": 0.03}
        return api.run_job("/v1/portfolios", request | more)

    return books | {
        "portfolio_of_couples": value("book_of_couples", "fit", capital={}, cash_flows=True),
        "portfolio_with_capital_on_scale": value("book", "recipe_with_scale", capital={}),
        "portfolio_with_life_cover": value("book_with_life_cover", "fit", capital={}),
        "portfolio_with_unread_columns": value("book_with_unread_columns", "fit"),
        "portfolio_on_soa_3601": value("book_with_unread_columns", "recipe_on_soa_3601"),
        "portfolio_on_fit_of_fives_to_85": value("book", "fit_of_fives_to_85"),
        "portfolio_on_flagged_census": value("book", "recipe_on_flagged_census"),
    }


def _studies(api, ids):
    backtest = {"dataset": ids["tens_to_85"], "models": [{"kind": "random_walk"}], "origins": [2014], "horizon": 5}
    regional = {
        "dataset": ids["e0_dataset"],
        "select": {"populations": ["Simuland"]},
        "regions": {"dataset": ids["e0_regions"]},
        "validation": {},
        "to_year": 2050,
    }
    return {
        "backtest_of_tens": api.run_job("/v1/backtests", {**backtest, "annuity_ages": [65, 75], "sampling": SAMPLING}),
        "regional_projection": api.run_job("/v1/e0-projections", {**regional, "sampling": SAMPLING}),
        "uploaded_projection": ok(api.post("/v1/e0-projections/uploads", content=E0_PATHS))["id"],
    }
