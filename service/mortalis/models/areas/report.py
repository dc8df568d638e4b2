"""What a fit of many areas reports beside its rates: parameters, and the error of the fit."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.fit import Parameter
from mortalis.core.keys import SeriesKey
from mortalis.inference.bilinear.model import FIXED, multiply_out
from mortalis.models.areas.posterior import Posterior


def factor_parameters(posterior: Posterior, term: int, factor: int, key: SeriesKey | None) -> Iterator[Parameter]:
    design = posterior.design
    priors = posterior.design.model.priors
    name = design.components[term].name
    series = design.panel.series[0]
    ages = {"age": series.ages.starts}
    if not design.model.walks[factor]:
        yield Parameter(name, posterior.draws["loading"][:, factor], ages, key)
    else:
        yield Parameter(f"{name}_loading", posterior.draws["loading"][:, factor], ages, key)
        yield Parameter(f"{name}_index", posterior.index(factor, len(series.years)), {"year": series.years.starts}, key)
        if design.model.drifts[factor]:
            yield Parameter(f"{name}_drift", posterior.drift(factor), {}, key)
    for part in ("loading", "start", "step", "drift"):
        if (pool := getattr(priors, f"{part}_pool")[factor]) != FIXED:
            yield Parameter(f"{name}_{part}_sd", posterior.sd(pool), {}, key)


def error_parameter(posterior: Posterior, unit: int, key: SeriesKey) -> Parameter:
    pools = posterior.design.error_pools[unit]
    scales = np.stack([posterior.sd(pool) for pool in pools.values()], axis=1)
    if list(pools) == [""]:
        return Parameter("error_sd", scales[:, 0], {}, key)
    return Parameter("error_sd", scales, {"source": list(pools)}, key)


def common_parameters(posteriors: Sequence[Posterior], labels: Sequence[str]) -> Iterator[Parameter]:
    """Those of the factor that all of a group's areas share, along the axis `group`."""
    lasts = (
        factor_parameters(each, len(each.design.components) - 1, each.design.model.slices[-1].start, None)
        for each in posteriors
    )
    for alike in zip(*lasts, strict=True):
        draws = np.stack([parameter.draws for parameter in alike], axis=1)
        yield Parameter(alike[0].name, draws, {"group": list(labels), **alike[0].axes})


def rmse(posteriors: Sequence[Posterior], region_of: Mapping[str, str]) -> Document:
    """Equation 23 of Lu, Hanewald and Wang (2021): posterior mean rates against the observed ones that were fitted."""
    errors = {}
    for posterior in posteriors:
        panel = posterior.design.panel
        draws = posterior.draws
        for series, members in zip(panel.series, posterior.design.model.members, strict=False):
            fitted = np.exp(multiply_out(draws["loading"][:, members], draws["index"][:, members]), dtype=float)
            error = fitted.mean(axis=0) - series.rate[:, panel.times]
            errors[series.key] = error[series.observed[:, panel.times]]
    sexes = dict.fromkeys(key.sex for key in errors)
    by_sex = {sex: _pooled({key: errors[key] for key in errors if key.sex == sex}, region_of) for sex in sexes}
    return {**_pooled(errors, region_of), "by_sex": by_sex}


def _pooled(errors: Mapping[SeriesKey, FloatArray], region_of: Mapping[str, str]) -> Document:
    regions = defaultdict(list)
    for key, own in errors.items():
        if key.population in region_of:
            regions[region_of[key.population]].append(own)
    by_region = {region: _root_mean_square(parts) for region, parts in sorted(regions.items())}
    return {"overall": _root_mean_square(list(errors.values())), "by_region": by_region}


def _root_mean_square(parts: Sequence[FloatArray]) -> float | None:
    """None where every cell is censored."""
    values = np.concatenate(parts)
    return float(np.sqrt(np.mean(values**2))) if len(values) else None
