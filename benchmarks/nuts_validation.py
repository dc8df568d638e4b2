"""The default model and the age-period-cohort family against NUTS, on real data. Name cases to run only those.

Log rates are compared in the fitted years and in twenty forecast ones. `sampler_agreement_validation` has the other
models.
"""

import sys
import time

import numpy as np
from pydantic import TypeAdapter

from benchmarks.countries import observations
from mortalis.core.observations import Observations, Series
from mortalis.models.planning import plan_fit
from mortalis.models.run import sample
from mortalis_schemas.models import ModelSpec
from mortalis_schemas.models.common import Forecast, Sampling
from tests.support.agreement import shifts_and_ratios

DRAWS, HORIZON = 2000, 20
OLD = {"sexes": ["male"], "ages": (60, 89), "years": (2000, 2019)}


def sample_of_england():
    """A survey of one man in a thousand, in which two cells in five have no death."""
    (series,) = observations("GBRTENW").select(sexes=["male"], ages=(0, 95), years=(2005, 2016)).series
    exposure = series.exposure / 1000
    deaths = np.random.default_rng(0).poisson(exposure * series.rate)
    return Observations((Series.of(series.key, series.ages, series.years, deaths=deaths, exposure=exposure),))


def bare_rates():
    (series,) = observations("NOR").select(**OLD | {"years": (2008, 2019)}).series
    return Observations((Series.of(series.key, series.ages, series.years, rate=series.rate),))


def cases():
    norway = observations("NOR").select(**OLD)
    for kind in ("lee_carter", "cbd", "apc", "m7", "plat", "renshaw_haberman", "local_trend"):
        yield kind, norway, {"kind": kind}
    yield (
        "ensemble",
        norway,
        {"kind": "ensemble", "members": [{"kind": "lee_carter"}, {"kind": "cbd"}], "weights": [1, 1]},
    )
    yield "sparse", sample_of_england(), {"likelihood": "poisson"}
    yield "rates", bare_rates(), {}
    yield "pandemic", observations("GBR").select(**OLD | {"years": (2011, 2022)}), {}
    yield "largest", observations("USA").select(ages=(50, 99), years=(2000, 2019)), {}


def fitted(data, model, sampler):
    spec, began = TypeAdapter(ModelSpec).validate_python(model), time.process_time()
    fit = sample(plan_fit(data, spec, Forecast(horizon=HORIZON), Sampling(draws=DRAWS, sampler=sampler)))
    return fit.paths[data.keys[0]].log_block(slice(None), slice(None)), fit.diagnostics, time.process_time() - began


def main():
    for name, data, model in cases():
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        (fast, ours, _), (exact, theirs, seconds) = (fitted(data, model, sampler) for sampler in ("auto", "nuts"))
        shifts, ratios = shifts_and_ratios(fast, exact)
        error = np.sqrt(sum(1 / min(run.min_ess, DRAWS) for run in (ours, theirs)))
        print(
            f"{name}: means differ by {np.sqrt((shifts**2).mean()):.3f} posterior sd (root mean square; at most "
            f"{np.abs(shifts).max():.2f}), with a Monte Carlo error of up to {error:.3f}. The ratio of sds has the "
            f"median {np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f}). NUTS took {seconds:.0f} CPU "
            f"seconds, with {theirs.divergences} divergences and an ESS of {theirs.min_ess:.0f}, and "
            f"has {'' if theirs.converged else 'not '}converged.",
            flush=True,
        )


if __name__ == "__main__":
    main()
