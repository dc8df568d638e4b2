"""The fast sampler, with all its approximations, against NUTS on `model.py`. Both are asked of the service."""

import numpy as np
import pytest
from pydantic import TypeAdapter

from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.models.planning import plan_fit
from mortalis_schemas.models import ModelSpec
from mortalis_schemas.models.common import Sampling
from tests.support.agreement import shifts_and_ratios
from tests.support.surfaces import simulated

AGES, YEARS = AgeGrid.regular(60, 85, 5), YearGrid.regular(2000, 2007)
SHOCK_YEAR, CENSORED_BELOW = 2006, 19


def small_counts():
    """Women, with a shock year, censored cells and a missing one."""
    data = simulated(250, AGES, YEARS, ["female"], excess=0.2 * (YEARS.values == SHOCK_YEAR))
    lines = ["sex,age,year,deaths,exposure,censored_below"]
    for series in data.series:
        for (age, year), deaths in np.ndenumerate(series.deaths):
            hidden = deaths < CENSORED_BELOW
            cell = "" if hidden else deaths, series.exposure[age, year], CENSORED_BELOW if hidden else ""
            lines.append(",".join(map(str, (series.key.sex, AGES.label(age), YEARS.starts[year], *cell))))
    assert 5 < sum(line.endswith(f",{CENSORED_BELOW}") for line in lines) < 30
    return "\n".join(lines[:20] + lines[21:]).encode()


def test_fitted_and_forecast_rates_agree_with_nuts_within_monte_carlo_error(api):
    request = {"model": {"shock_years": [SHOCK_YEAR], "year_weights": {2003: 0.5}}, "forecast": {"horizon": 20}}
    dataset, draws = api.upload(small_counts()), {}
    for sampler, count, cap in (("auto", 2000, None), ("nuts", 800, 400)):
        fit = api.fit(dataset, **request, sampling={"sampler": sampler, "draws": count, "max_iterations": cap})
        assert api.read(f"/v1/fits/{fit}")["request"]["sampling"]["sampler"] == sampler
        draws[sampler] = np.log(api.read("/v1/rates/draws", basis=fit)["rates"])
    shifts, ratios = shifts_and_ratios(draws["auto"], draws["nuts"])
    # With 800 draws, chance alone moves a mean by about 0.05 sd, and an sd by about 4%.
    assert np.sqrt((shifts**2).mean()) < 0.1
    assert np.abs(shifts).max() < 0.25
    assert np.median(ratios) == pytest.approx(1, abs=0.05)
    assert np.abs(np.log(ratios)).max() < 0.2


@pytest.mark.parametrize(("kind", "years", "advice"), [("local_trend", 21, "20 years"), ("cbd", 28, "ages 60-89")])
def test_a_selection_too_large_for_nuts_is_refused_with_advice(kind, years, advice):
    data = simulated(ages=AgeGrid.regular(60, 95), years=YearGrid.regular(2000, 1999 + years))
    model = TypeAdapter(ModelSpec).validate_python({"kind": kind})
    plan_fit(data, model)
    with pytest.raises(InvalidInput, match=advice) as refusal:
        plan_fit(data, model, sampling=Sampling(sampler="nuts"))
    assert refusal.value.faults[0].field == "sampling.sampler"
