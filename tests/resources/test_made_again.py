import pytest

from mortalis.jobs.queue import prepare_database
from mortalis.library.series import describe_series
from mortalis.resources import recipes
from mortalis.resources.annuities import value_annuities
from mortalis.resources.fits import FIT
from mortalis.resources.series import PATHS
from mortalis.store.cache import Cache
from mortalis.store.records import Draft, Part
from mortalis.store.workspace import Workspace
from mortalis_schemas.annuities import AnnuityRequest
from mortalis_schemas.recipes import RecipeRequest
from tests.support.pricing import MALE, forecast


def test_a_fit_and_its_recipe_that_are_deleted_and_made_again_are_priced_from_their_new_draws(tmp_path):
    database = prepare_database(f"sqlite:///{tmp_path / 'store.db'}")
    warm, cold = Workspace(database, cache=Cache(2**26)), Workspace(database)

    def price(workspace, basis):
        request = AnnuityRequest(basis=basis, interest=0.03, valuation_year=2025, policies=[{"age": 65}])
        return value_annuities(workspace, request).context["total"]["mean"]

    prices = {}
    for seed in (0, 1):
        document = {**describe_series([MALE], {}), "last_observed": 2020, "warnings": []}
        document["request"] = {"model": {"kind": "lee_carter"}}
        fit, _ = cold.add(Draft(FIT, "the same", document, [Part(PATHS, forecast(3, seed=seed).bundle(), MALE)]))
        recipe, _ = recipes.create(warm, RecipeRequest.model_validate({"from": fit.id, "long_term": {"rate": 0.01}}))
        for basis, kind in ((recipe.id, recipes.RECIPE), (fit.id, FIT)):
            prices.setdefault(basis, set()).add(quoted := price(warm, basis))
            assert quoted == pytest.approx(price(cold, basis), rel=1e-12)
            cold.delete(basis, kind)
    assert [len(both) for both in prices.values()] == [2, 2]
    database.close()
