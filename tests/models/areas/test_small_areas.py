"""Areas with few deaths, against the truth that they were drawn from."""

import numpy as np
import pytest

from mortalis.core.grids import AgeGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations
from mortalis.demography.cohorts import cohorts
from mortalis.formats.datasets.reading import load
from mortalis.models.areas.notices import area_notices
from mortalis.models.areas.panel import Panel
from mortalis.models.areas.smoothing import smooth
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models.common import Forecast, Sampling
from mortalis_schemas.models.subnational import Hierarchical, LiLee
from tests.support.areas import ANNUITY_YEARS, annuity_errors, gompertz_areas, unsettled_fit
from tests.support.shared import shared_file

SHORT = Sampling(draws=100, max_iterations=150)
BOTH_MODELS = pytest.mark.parametrize("model", [Hierarchical(), LiLee()], ids=lambda model: model.kind)


@BOTH_MODELS
def test_an_annuity_in_small_areas_is_unbiased_and_inside_an_interval_that_is_not_vast(model):
    """At about 100 and 1,000 deaths in an area, the data fix the annuity to about 4% and 2%."""
    found = []
    for seed, people in enumerate((3, 30, 30)):
        truth = gompertz_areas(seed, people)
        found.append(
            annuity_errors(run(plan_fit(truth.observations, model, Forecast(horizon=ANNUITY_YEARS), SHORT)), truth)
        )
    error, held, width = np.mean(found, axis=(0, 2))
    assert abs(error) < 0.03
    assert held > 0.75
    assert width < 0.15


@BOTH_MODELS
def test_the_shared_case_of_sparse_areas_has_its_true_annuity(model):
    fit = run(plan_fit(load(shared_file("cases/sparse_areas.csv")), model, Forecast(horizon=60), SHORT))
    surviving = np.cumprod(1 - cohorts(fit.basis(), SeriesKey("Nation", "male")).q(65, 2020), axis=1)
    annuity = 1 + surviving @ 1.03 ** -np.arange(1.0, surviving.shape[1] + 1)
    assert annuity.mean() == pytest.approx(15.80, rel=0.03)


def smoothed(people):
    truth = gompertz_areas(0, people)
    panel = Panel.of(truth.observations.series, LiLee(likelihood="poisson"))
    return smooth(panel).areas, truth.log_rates[:, :, :15], np.log(panel.rate)


def test_smoothing_takes_out_the_noise_of_few_deaths_without_the_bias_of_their_logarithms():
    surfaces, truth, _ = smoothed(30)
    assert abs(np.mean(surfaces - truth)) < 0.04
    assert np.std(surfaces - truth) < 0.15
    assert np.std(np.diff(surfaces - truth)) < 0.02


def test_smoothing_leaves_many_deaths_as_they_are():
    surfaces, _, observed = smoothed(1e9)
    np.testing.assert_allclose(surfaces, observed, atol=0.002)


def notices_of(series, model):
    plan = plan_fit(Observations(tuple(series)), model)
    nation = {SeriesKey("Nation", "male"): series}
    return {notice.code: set(notice.series) for notice in area_notices(series, plan.model, nation, nation)}


def test_only_the_area_with_few_deaths_is_mostly_borrowed_or_outside_the_papers_range():
    large = gompertz_areas(0, 1000).observations.series
    tiny = gompertz_areas(0, 0.5).observations.series[2]
    areas = [*large[:2], tiny]
    assert notices_of(large, Hierarchical(area_prior="paper")) == {}
    assert notices_of(areas, Hierarchical()) == {"mostly_borrowed": {tiny.key}}
    outside = notices_of(areas, Hierarchical(area_prior="paper"))["model_outside_range"]
    assert outside == {tiny.key, ("Nation", "male")}
    assert notices_of(areas, LiLee(likelihood="gaussian")) == {"cells_approximated": outside}


FIVES = AgeGrid.regular(60, 90, 5)


def two_sexes(model, people, years=15):
    truth = gompertz_areas(1, people, areas=2, ages=FIVES, years=years, sexes=("female", "male"))
    return run(plan_fit(truth.observations, model, Forecast(horizon=20), Sampling(draws=200, max_iterations=150)))


@BOTH_MODELS
def test_sexes_and_areas_that_moved_together_keep_doing_so(model):
    """Their true steps have the correlation 0.9, and those that were drawn 0.6 to 0.8. Independence would give 0."""
    fit = two_sexes(model, 1e6, years=30)
    keys = [("Area 001", "female"), ("Area 001", "male"), ("Area 002", "female")]
    levels = np.array([fit.paths[SeriesKey(*key)].log_block(slice(None), slice(None)).mean(axis=1) for key in keys])
    next_steps = levels[:, :, 30] - levels[:, :, 29]
    assert np.corrcoef(next_steps)[0, 1:].min() > 0.45


def test_sexes_whose_deaths_are_too_few_to_show_a_correlation_say_so():
    (notice,) = (each for each in two_sexes(LiLee(), 20).warnings if each.code == "sexes_independent")
    assert {key.sex for key in notice.series} == {"female", "male"}
    assert not any(each.code == "sexes_independent" for each in two_sexes(LiLee(across="both"), 20).warnings)


@BOTH_MODELS
def test_no_weight_on_the_last_years_gives_the_draws_of_the_fit_that_ends_before_them(model):
    areas = gompertz_areas(0, 1000, ages=FIVES).observations
    weighted = model.model_copy(update={"year_weights": {2018: 0, 2019: 0}})
    fits = (
        unsettled_fit(areas, weighted, horizon=3),
        unsettled_fit(areas.select(years=(2005, 2017)), model, horizon=5),
    )
    np.testing.assert_array_equal(*(fit.paths[areas.keys[0]].log_block(slice(None), slice(None)) for fit in fits))
