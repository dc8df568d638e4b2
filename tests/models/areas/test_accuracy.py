import json

import numpy as np
import pytest

from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models.common import Forecast, Sampling
from mortalis_schemas.models.subnational import Hierarchical, LiLee
from tests.support.areas import BEYOND, NUTS_QUANTILES, SPARSE_SPECS, covered, simulate, sparse_plan
from tests.support.quantiles import log_rates_and_error_sds, quantile_distances


@pytest.mark.parametrize("name", SPARSE_SPECS)
def test_quantiles_agree_with_plain_nuts_on_sparse_and_censored_counts(name):
    fit = run(sparse_plan(SPARSE_SPECS[name], Sampling(draws=1000)))
    z = quantile_distances(log_rates_and_error_sds(fit), json.loads(NUTS_QUANTILES.read_text())[name])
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

    deaths, exposure = (
        sum(getattr(each, name)[:, [8, 18, 28]] for each in china.observations.series)
        for name in ("deaths", "exposure")
    )
    for population in {"Nation", "Nation (equation)"} & fit.totals:
        fitted = fit.paths[population, "male"].block(slice(None), slice(29)).mean(axis=0)[:, [8, 18, 28]]
        assert np.abs(np.log(fitted * exposure / deaths)).mean() < 0.02
