"""A series, made ready for its likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.core.notices import Notice
from mortalis.core.observations import NO_SOURCE, Series
from mortalis.demography.hidden_deaths import estimated_deaths
from mortalis.inference.padding import pad, padded_size
from mortalis.models.gapc.likelihood import Cells, Censored, Counts, LogRates, tabulate_saturated
from mortalis_schemas.models.common import Likelihood

AGE_SIZES = (48, 112, 128)
YEAR_SIZES = (56, 80, 128)
_SOURCE_SIZES = (1, 4)
_CENSORED_SIZES = (256, 1024, 4096)
_FEW_DEATHS = 5
_TYPICAL_MISFIT = 0.05


@dataclass(frozen=True, eq=False)
class Data:
    """`cells` is padded; the other arrays are [age, year] on the series' own grids.

    `rough_log_rate` and its precision `information` serve to start from and to weight constraints by. Under the
    Gaussian likelihood those log rates are also the data.
    `noises` names the source of each noise variance, or holds `NO_SOURCE` alone where there is one for all.
    """

    series: Series
    likelihood: Likelihood
    cells: Cells
    noises: tuple[str, ...]
    rough_log_rate: FloatArray
    information: FloatArray
    warnings: tuple[str, ...]

    @property
    def used(self) -> BoolArray:
        return self.information > 0

    @property
    def weight(self) -> FloatArray:
        """The power to which each cell's likelihood is raised: its year's weight, or 0 if it has no data."""
        weight = self.cells.weight.copy()
        if isinstance(self.cells, Counts) and (censored := self.cells.censored) is not None:
            np.add.at(weight.ravel(), censored.position, censored.weight)
        return np.asarray(weight[: len(self.series.ages), : len(self.series.years)])

    @property
    def noise_of(self) -> IntArray:
        """The position in `noises` of each cell's source."""
        return np.asarray(self.cells.membership.argmax(axis=0)[: len(self.series.ages), : len(self.series.years)])

    @cached_property
    def used_positions(self) -> tuple[IntArray, ...]:
        return np.nonzero(self.used)


def prepare(
    series: Series,
    likelihood: Likelihood,
    year_weights: FloatArray,
    variance: Literal["by_source", "pooled"] = "by_source",
    zero_deaths: Literal["add_half", "missing"] = "add_half",
) -> Data:
    weight = series.informed * year_weights
    if likelihood == "gaussian" and zero_deaths == "missing":
        weight = weight * (series.rate > 0)
    used = weight > 0
    present = np.unique(series.source[used])
    is_pooled = variance == "pooled" or likelihood == "poisson"
    noises = (NO_SOURCE,) if is_pooled else tuple(series.sources[code] for code in present)
    noise_of = np.where(used & (not is_pooled), np.searchsorted(present, series.source), 0)

    shape = padded_size(len(series.ages), AGE_SIZES), padded_size(len(series.years), YEAR_SIZES)
    membership = 1.0 * (pad(noise_of, shape) == np.arange(padded_size(len(noises), _SOURCE_SIZES))[:, None, None])
    if likelihood == "gaussian":
        log_rate = np.where(used, finite_log_rates(series, add_half=zero_deaths == "add_half"), 0)
        cells = LogRates(pad(log_rate, shape), pad(weight, shape), membership)
        warnings = log_rate_warnings(series, year_weights > 0, zero_deaths)
        return Data(series, likelihood, cells, noises, log_rate, weight / _TYPICAL_MISFIT**2, warnings)
    counts = _counts(series, weight, noise_of, membership, is_dispersed=likelihood == "negative_binomial")
    return Data(series, likelihood, counts, noises, *_rough_counts(series, weight), ())


def finite_log_rates(series: Series, add_half: bool = True) -> FloatArray:
    """Log rates [age, year] that are finite in every informed cell, or without `add_half` in those with deaths.

    Half a death removes the first-order bias of a Poisson count's logarithm. A zero among rates without counts becomes
    half the lowest rate at its age, or failing that of all.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        if not add_half:
            return np.log(series.rate)
        positive = np.where(series.rate > 0, series.rate, np.inf)
        lowest = positive.min(axis=1, keepdims=True)
        rates = np.where(series.rate == 0, np.where(np.isfinite(lowest), lowest, lowest.min()) / 2, series.rate)
        from_counts = (estimated_deaths(series) + 0.5) / series.exposure
        return np.log(np.where(series.counted | series.censored, from_counts, rates))


def _counts(
    series: Series, weight: FloatArray, noise_of: IntArray, membership: FloatArray, is_dispersed: bool
) -> Counts:
    shape = membership.shape[1:]
    exact = series.counted & (weight > 0)
    deaths = np.where(exact, series.deaths, 0)
    exposure = np.where(weight > 0, series.exposure, 1)
    tabulated = (exact & is_dispersed & (noise_of == noise) for noise in range(len(membership)))
    table = np.stack([tabulate_saturated(deaths[cells], weight[cells]) for cells in tabulated])
    log_rate = np.log(np.where(deaths > 0, deaths, 1) / exposure)
    arrays = (pad(values, shape) for values in (log_rate, weight * exact, deaths, np.log(exposure)))
    log_rate, exact_weight, deaths, log_exposure = arrays
    return Counts(
        log_rate, exact_weight, membership, deaths, log_exposure, table, _censored(series, weight, membership)
    )


def _censored(series: Series, weight: FloatArray, membership: FloatArray) -> Censored | None:
    ages, years = np.nonzero(series.censored & (weight > 0))
    if not len(ages):
        return None
    size = (padded_size(len(ages), _CENSORED_SIZES),)
    fewest = pad(series.fewest_deaths[ages, years], size)
    most = pad(series.most_deaths[ages, years], size)
    counts = np.arange(padded_size(int(most.max()) + 1, (10, 24)))[:, None]
    position = pad(np.ravel_multi_index((ages, years), membership.shape[1:]), size)
    return Censored(
        position,
        pad(np.log(series.exposure[ages, years]), size),
        pad(weight[ages, years], size),
        membership.reshape(len(membership), -1)[:, position],
        (fewest <= counts) & (counts <= most),
    )


def _rough_counts(series: Series, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Log rates where deaths are many, and where they are few the unbiased score about the age's mean rate."""
    deaths, exposure = (np.where(weight > 0, values, 0) for values in (estimated_deaths(series), series.exposure))
    overall = (deaths.sum() + 0.5) / exposure.sum()
    mean_rate = (deaths.sum(axis=1, keepdims=True) + 0.5) / (exposure.sum(axis=1, keepdims=True) + 0.5 / overall)
    expected = np.maximum(exposure * mean_rate, 1e-6)
    departure = np.log((deaths + 1) / (expected + 1)) * (expected + 1) / expected
    return np.log(mean_rate) + departure, weight * expected / (1 + _TYPICAL_MISFIT**2 * expected)


def log_rate_warnings(series: Series, weighted: BoolArray, zero_deaths: str = "add_half") -> tuple[Notice, ...]:
    """What a model of log rates does with the cells that do not suit it, in the `weighted` years."""
    warnings = []
    leaves_out = zero_deaths == "missing"
    code = "cells_ignored" if leaves_out else "cells_approximated"
    if few := int((series.informed & weighted & (estimated_deaths(series) < _FEW_DEATHS)).sum()):
        message = (
            f"{few} cells have fewer than {_FEW_DEATHS} deaths, where a model of log rates is biased and its "
            "intervals are too narrow. A model with the negative_binomial likelihood is not."
        )
        warnings.append(Notice("cells_approximated", message))
    if zeros := int(((series.rate == 0) & weighted & (~series.counted | leaves_out)).sum()):
        action = "left out" if leaves_out else "taken as half the lowest rate at their age"
        warnings.append(Notice(code, f"{zeros} rates of 0 have no logarithm, and are {action}."))
    if censored := int((series.censored & weighted).sum()):
        action = "leaves them out" if leaves_out else "takes one estimate within their range"
        warnings.append(Notice(code, f"{censored} cells are censored; a model of log rates {action}."))
    return tuple(warnings)
