import pytest
from pydantic import ValidationError

from mortalis_schemas.annuities import AnnuityRequest
from mortalis_schemas.fits import FitRequest
from mortalis_schemas.recipes import RecipeRequest

VALID = {
    FitRequest: {"dataset": "ds_1"},
    AnnuityRequest: {"basis": "fit_1", "interest": 0.02, "policies": [{"age": 65}]},
    RecipeRequest: {"from": "fit_1"},
}


@pytest.mark.parametrize(
    ("model", "fields", "place"),
    [
        (FitRequest, {"sampling": {"seed": False}}, ("sampling", "seed")),
        (FitRequest, {"select": {"ages": [True, 90]}}, ("select", "ages", 0)),
        (FitRequest, {"model": {"kind": "lee_carter", "impute": 1}}, ("model", "lee_carter", "impute")),
        (FitRequest, {"model": {"kind": "plat", "young_age_term": 0}}, ("model", "plat", "young_age_term")),
        (AnnuityRequest, {"quantiles": [0.5, True]}, ("quantiles", 1)),
        (AnnuityRequest, {"interest": False}, ("interest",)),
        (AnnuityRequest, {"policies": [{"age": 65}, {"age": True}]}, ("policies", 1, "age")),
        (RecipeRequest, {"multiplier": {"female": 0.9, "male": True}}, ("multiplier", "male")),
    ],
)
def test_a_truth_value_is_never_read_as_a_number_nor_the_reverse(model, fields, place):
    with pytest.raises(ValidationError, match="true or false") as caught:
        model.model_validate(VALID[model] | fields)
    assert [fault["loc"] for fault in caught.value.errors()] == [place]


def test_numbers_and_truth_values_may_still_come_as_text_and_whole_numbers_as_decimals():
    model = {"kind": "lee_carter", "impute": "true", "parameter_uncertainty": False}
    request = FitRequest.model_validate({"dataset": "ds_1", "select": {"ages": ["60", 90.0]}, "model": model})
    assert (request.select.ages, request.model.impute, request.model.parameter_uncertainty) == ((60, 90), True, False)
    recipe = RecipeRequest.model_validate({"from": {"male": "soa:2585"}, "multiplier": {"male": 1}})
    assert (recipe.source, recipe.multiplier) == ({"male": "soa:2585"}, {"male": 1.0})
