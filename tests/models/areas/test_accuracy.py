import json

import numpy as np
import pytest

from mortalis.formats.datasets.reading import load
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models.common import Forecast, Sampling
from mortalis_schemas.models.subnational import Hierarchical, LiLee
from tests.support.areas import BEYOND, covered, simulate
from tests.support.areas_nuts import REFERENCE, SPECS, disagreement
from tests.support.shared import shared_file


@pytest.mark.parametrize("name", SPECS)
def test_quantiles_agree_with_plain_nuts_on_sparse_and_censored_counts(name):
    z = disagreement(SPECS[name], json.loads(REFERENCE.read_text())[name], draws=1000)
    assert np.abs(z).max() < 4.5
    assert np.sqrt(np.mean(z**2)) < 1.35


@pytest.mark.parametrize("spec", [Hierarchical(), LiLee()], ids=lambda spec: spec.kind)
def test_ninety_percent_intervals_hold_the_truth_in_the_shape_of_chinas_censuses(spec):
    china = simulate(spec.kind)
    fit = run(plan_fit(china.observations, spec, Forecast(horizon=BEYOND), Sampling(draws=300)))
    held = covered(fit, china)
    assert fit.diagnostics.converged
    assert 0.85 <= held.mean() <= 0.95
    assert 0.85 <= held[:, :, [0, 8, 18, 28]].mean() <= 0.95

    missing, whole = (
        fit.paths[key].log_block(slice(None), slice(29)).std(axis=0) for key in china.observations.keys[:2]
    )
    assert missing[:, 0].mean() > missing[:, 8].mean()
    assert whole[:, 13].mean() > whole[:, 8].mean()


def test_the_us_states_converge_and_their_total_follows_the_national_rates():
    states = load(shared_file("data/regional/us_states.csv"), suppressed_below=10).select(sexes=["male"])
    fit = run(plan_fit(states, Hierarchical(), Forecast(horizon=10), Sampling(draws=200)))
    deaths, exposure = (sum(getattr(each, name)[3:] for each in states.series) for name in ("deaths", "exposure"))
    assert fit.diagnostics.converged
    for population in ("Nation", "Nation (equation)"):
        fitted = fit.paths[population, "male"].block(slice(3, None), slice(21)).mean(axis=0)
        assert np.abs(np.log(fitted * exposure / deaths)).mean() < 0.02
