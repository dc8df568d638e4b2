import numpy as np
import pytest
from pydantic import TypeAdapter

from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.models.planning import plan_fit
from mortalis.models.registry import KINDS
from mortalis_schemas.models import ModelSpec
from mortalis_schemas.models.common import Sampling

AREAS = "at most 600 cells .* has 2,400. .* four small areas"
ADVICE = {"random_walk": "at most 500 cells .* has 2,400. .* a few at a time", "hierarchical": AREAS, "li_lee": AREAS}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_refuses_a_large_selection_under_nuts_with_its_own_limit_and_advice(kind):
    ages = AgeGrid.regular(50, 89)
    years = YearGrid.regular(1990, 2019)
    cells = {"deaths": np.full((40, 30), 50.0), "exposure": np.full((40, 30), 5000.0)}
    data = Observations(tuple(Series.of(SeriesKey(area, "male"), ages, years, **cells) for area in "AB"))
    model = TypeAdapter(ModelSpec).validate_python({"kind": kind})
    plan_fit(data, model)
    with pytest.raises(InvalidInput, match=ADVICE.get(kind, "at most 2,000 cells .* has 2,400. .* ages 60-89")):
        plan_fit(data, model, sampling=Sampling(sampler="nuts"))
