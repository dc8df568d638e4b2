from dataclasses import replace

import pytest

from mortalis.core.errors import InvalidInput
from mortalis.core.observations import Observations
from mortalis.models.planning import plan_fit
from mortalis_schemas.models.common import Sampling
from mortalis_schemas.models.subnational import Hierarchical, LiLee
from tests.support.areas import simulate

AREAS = simulate("hierarchical", regions=(2, 2)).observations
FIRST, *OTHERS = AREAS.series
WOMEN = replace(FIRST, key=FIRST.key._replace(sex="female"), region="Elsewhere")


def test_the_resolved_model_spells_out_the_grouping_and_resolves_to_itself():
    plan = plan_fit(AREAS, LiLee(regions={"Region 2": ["Area 001"]}))
    assert plan.model.regions == {"Region 1": ["Area 002"], "Region 2": ["Area 001", "Area 003", "Area 004"]}
    assert (plan.model.across, plan.model.likelihood) == ("populations", "poisson")
    assert plan_fit(plan.observations, plan.model).model == plan.model


@pytest.mark.parametrize(
    ("series", "model", "message"),
    [
        (AREAS.series, Hierarchical(regions={"A": ["Area 002"], "B": ["Area 002"]}), "Area 002 is in A and B"),
        ((WOMEN, *AREAS.series), LiLee(across="both"), "Area 001 is in Elsewhere and Region 1"),
        ((FIRST.cut(slice(10), slice(None)), *OTHERS), LiLee(), r"those of Area 001 \(male\) differ .* Area 002"),
        (AREAS.series, Hierarchical(regions={"A": ["Atlantis"]}), "names Atlantis"),
        ((replace(FIRST, region=None), *OTHERS), Hierarchical(), "No region is given for Area 001"),
        (OTHERS[:1], Hierarchical(), "no other to share"),
        (AREAS.series, Hierarchical(year_weights={1982: 0, 1990: 0}), "at least 3 years"),
        (AREAS.select(ages=(60, 65)).series, Hierarchical(), "at least 3 age groups"),
    ],
)
def test_a_fit_that_cannot_work_is_refused_by_name(series, model, message):
    with pytest.raises(InvalidInput, match=message):
        plan_fit(Observations(tuple(series)), model)


def test_totals_too_large_to_hold_are_refused():
    with pytest.raises(InvalidInput, match="draws times ages times years"):
        plan_fit(AREAS, Hierarchical(), sampling=Sampling(draws=100_000))


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ({"regions": (4, 4)}, "at most 600 cells .* has 640"),
        ({"regions": (2, 2), "below": 1000}, "limits of up to 1000"),
    ],
)
def test_a_selection_too_large_for_nuts_is_refused_with_advice(shape, message):
    observations = simulate("hierarchical", years=(2000, 2001, 2002, 2004), **shape).observations
    with pytest.raises(InvalidInput, match=message) as refusal:
        plan_fit(observations, LiLee(), sampling=Sampling(sampler="nuts"))
    assert refusal.value.faults[0].field == "sampling.sampler"
