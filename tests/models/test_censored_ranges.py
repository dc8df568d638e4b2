"""Counts of 1 to 9 that are hidden among printed zeros give the results of the counts themselves."""

import numpy as np
import pytest

from mortalis.core.bundle import Bundle
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.demography.adjustments.steps import adjust
from mortalis.demography.hidden_deaths import estimated_deaths
from mortalis.formats.datasets.reading import Upload
from mortalis.formats.writers.tables import write_table
from mortalis.library.cells import cell_table
from mortalis.models.e0.plan.from_rates import observed_e0
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.adjustments import Completeness, OldAgeLaw
from mortalis_schemas.models import Hierarchical
from mortalis_schemas.models.common import Forecast, Sampling
from tests.formats.samples import read
from tests.support.awkward_files import wonder_txt
from tests.support.surfaces import fitted

TRUE, HIDDEN = (read(wonder_txt(hide_below=below, births=300)) for below in (0, 10))
(SERIES,) = HIDDEN.series
YOUNG = SERIES.ages.values < 45


def test_the_default_model_finds_the_deaths_of_the_young():
    rates = fitted(HIDDEN, draws=100).paths[SERIES.key].block(slice(None), slice(len(SERIES.years)))
    deaths = TRUE.series[0].deaths[YOUNG].sum()
    assert (rates.mean(axis=0) * SERIES.exposure)[YOUNG].sum() == pytest.approx(deaths, abs=np.sqrt(deaths))


def test_a_model_of_areas_finds_the_deaths_of_the_young():
    counts = np.random.default_rng(0).poisson(TRUE.series[0].deaths.mean(axis=1)[:, None], (6, *SERIES.rate.shape))
    hidden = {"exposure": SERIES.exposure, "censored_below": 10, "censored_from": 1}
    areas = [
        Series.of(SeriesKey(name, "male"), SERIES.ages, SERIES.years, deaths=deaths, **hidden)
        for name, deaths in zip("ABCDEF", np.where((counts > 0) & (counts < 10), np.nan, counts), strict=True)
    ]
    fit = run(
        plan_fit(
            Observations(tuple(areas)), Hierarchical(), Forecast(horizon=0), Sampling(draws=50, max_iterations=200)
        )
    )
    rates = sum(fit.paths[area.key].block(slice(None), slice(None)).mean(axis=0) for area in areas)
    # Under 35 all that is seen is which counts are 0, and a Poisson count is 0 with the chance exp(-mean).
    deaths = -counts[:, 0].size * np.log((counts[:, :5] == 0).mean(axis=(0, 2))).sum()
    assert (rates * SERIES.exposure)[:5].sum() == pytest.approx(deaths, rel=0.06)


def test_estimated_deaths_add_up_to_the_hidden_ones_and_give_their_life_expectancy():
    deaths = TRUE.series[0].deaths[YOUNG].sum()
    assert estimated_deaths(SERIES)[YOUNG].sum() == pytest.approx(deaths, abs=2 * np.sqrt(deaths))
    true, estimated = (observed_e0(data.series, "dataset")[0][0].e0.mean() for data in (TRUE, HIDDEN))
    assert estimated == pytest.approx(true, abs=0.3)


def test_the_lower_bound_survives_storage_export_selection_and_adjustment():
    stored = SERIES.bundle().encode()
    assert Series.from_bundle(Bundle.decode(stored)).bundle().encode() == stored
    (again,) = read(Upload("cells.csv", write_table(cell_table([SERIES]), "csv"))).series
    assert again.bundle().encode() == stored
    (late,) = HIDDEN.select(years=(2010, 2019)).series
    np.testing.assert_array_equal(late.fewest_deaths, late.censored)
    (doubled,) = adjust(HIDDEN, [Completeness(kind="completeness", factor=2)]).series
    np.testing.assert_array_equal(doubled.fewest_deaths, 2 * SERIES.censored)
    (by_law,) = adjust(HIDDEN, [OldAgeLaw(kind="old_age_law", fit_ages=(55, 84), to_age=100)]).series
    np.testing.assert_array_equal(by_law.fewest_deaths[:5], SERIES.censored[:5])


def test_a_stated_range_is_taken_as_it_stands_and_adds_no_array_if_it_starts_at_zero():
    (series,) = read("year,age,deaths,exposure,censored_below\n2020,70,0,100,\n2020,71,,100,10").series
    assert (series.fewest_deaths.max(), series.most_deaths.max()) == (0, 9)
    assert list(series.bundle().arrays) == ["deaths", "exposure", "rate", "censored_below", "source"]
