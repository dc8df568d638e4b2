"""A fitted and forecast surface of death rates, held as the factors that multiply out to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.core.bundle import Bundle
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.surface_defaults import SurfaceDefaults

RESIDUAL = "residual"
"""The name of the noise that `noise=residual` adds: that of the most exact source."""

_FACTORS = ("loading", "index", "cohort", "cohort_loading")
_ANCHOR_ARRAYS = ("anchor_mean", "anchor_sd", "anchor_normal")
_PASSING_ARRAYS = ("passing_loading", "passing_factors", "passing_cohort")
_OTHER = "other_"
_SHARE_ARRAYS = ("share", "trend_share")


@dataclass(frozen=True, eq=False)
class Noise:
    """Cell noise that multiplies the rate: exp(Normal(0, scale)), or a gamma variable of mean 1 and sd `scale`.

    `scale` is [draw], or [draw, age] where it varies with age. A scale of 0 is no noise.
    """

    law: Literal["lognormal", "gamma"]
    scale: FloatArray


class Anchor(NamedTuple):
    """Logit m at age 110, for a fit whose ages stop short: `mean` [year] + `sd` [year] * `normal` [draw]."""

    mean: FloatArray
    sd: FloatArray
    normal: FloatArray

    def logits(self, years: slice) -> FloatArray:
        """[draw, year]"""
        return self.mean[years] + np.multiply.outer(self.normal, self.sd[years], dtype=float)


class Passing(NamedTuple):
    """The part of a fit's log rates that is not its trend: shocks, and what single years and cohorts have of their own.

    `loading` [factor, age] multiplies `factors` [draw, factor, year]. `cohort` is a part of `Paths.cohort`, and is not
    read where there is none.
    """

    loading: FloatArray
    factors: FloatArray
    cohort: FloatArray


class OtherSex(NamedTuple):
    """The second sex of a total, and its `share` [age, year] of the exposure.

    The total's trend has `trend_share` in its place, which leaves out the chance in the sizes of single cohorts.
    """

    paths: "Paths"
    share: FloatArray
    trend_share: FloatArray


@dataclass(frozen=True, eq=False)
class Paths(SurfaceDefaults):
    """log m[draw, age, year] = sum over f of loading[draw, f, age] * index[draw, f, year]
                                + cohort_loading[draw, age] * cohort[draw, year - age]

    `years` runs through the fitted years to the horizon; the last fitted one starts in `last_observed`. `cohort` has a
    column for each of `birth_years(ages, years)`. A loading that every draw shares has a draw axis of length 1, and no
    `cohort_loading` means 1. `noise` is keyed by source and by `RESIDUAL`. A fit with an `anchor` is closed by it.

    A long fit is made in eras, each with cohort effects of its own. `eras` are the positions of the years that begin
    the second and each later era, and `cohort` then has the columns of one era after another: see `births`.

    The log of a mean of two sexes' rates has no such small form. So a total that is made of its sexes has the factors
    of one, and the paths of the `other`: its rate is (1 - share) m + share m_other.
    """

    ages: AgeGrid
    years: YearGrid
    last_observed: int = field()  # not the inherited default
    loading: FloatArray
    index: FloatArray
    cohort: FloatArray | None = None
    cohort_loading: FloatArray | None = None
    noise: Mapping[str, Noise] = field(default_factory=dict)
    anchor: Anchor | None = None
    eras: tuple[int, ...] = ()
    passing: Passing | None = None
    other: OtherSex | None = None

    origin: ClassVar[Literal["model"]] = "model"

    def __post_init__(self) -> None:
        factors = self.index.shape[1]
        if self.loading.shape[1:] != (factors, len(self.ages)) or self.index.shape[2] != len(self.years):
            raise ValueError(f"loading {self.loading.shape} and index {self.index.shape} do not fit the grids")
        if self.cohort is not None and self.cohort.shape[1] != len(self.births):
            raise ValueError(f"cohort {self.cohort.shape} does not have a column for each year of birth")

    @classmethod
    def from_log_rates(cls, ages: AgeGrid, years: YearGrid, last_observed: int, log_rates: FloatArray) -> "Paths":
        """Log rates [draw, age, year] with no smaller form: each age is its own factor."""
        return cls(ages, years, last_observed, np.eye(len(ages))[None], log_rates)

    @property
    def draws(self) -> int:
        return len(self.index)

    @property
    def births(self) -> IntArray:
        """The year of birth of each column of `cohort`."""
        return np.concatenate([birth_years(self.ages, self.years.cut(era)) for era in self._era_slices])

    @property
    def _era_slices(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise((0, *self.eras, len(self.years)))]

    @cached_property
    def cohort_columns(self) -> IntArray:
        """[age, year]: the column of `cohort` that each cell reads."""
        gained = (self.ages.last - self.ages.first + 1 - np.diff(self.years.values, prepend=0)) * np.isin(
            np.arange(len(self.years)), self.eras
        )
        of_oldest = self.years.values - self.years.first + np.cumsum(gained)
        return np.add.outer(self.ages.last - self.ages.values, of_oldest)

    def trend(self) -> "Paths":
        """The same draws without their `passing` part. Paths that have none are their own trend."""
        if self.passing is None:
            return self
        loading, factors, cohort = self.passing
        loading = np.broadcast_to(-loading, (len(self.loading), *loading.shape))
        other = self.other
        return replace(
            self,
            loading=np.concatenate([self.loading, loading], axis=1),
            index=np.concatenate([self.index, factors], axis=1),
            cohort=None if self.cohort is None else self.cohort - cohort,
            passing=None,
            other=other and other._replace(paths=other.paths.trend(), share=other.trend_share),
        )

    def thinned(self, most: int) -> "Paths":
        """The rates of about that many draws or fewer, for a check that needs no more.

        Draws 2k and 2k + 1 may mirror each other, so it takes evenly spaced pairs.
        """
        step = -(-self.draws // most)
        return self.of_draws(np.arange(self.draws) // 2 % step == 0 if step > 1 else slice(None))

    def of_draws(self, draws: BoolArray | slice) -> "Paths":
        """The rates of those draws, without noise or an anchor."""
        arrays = {name: array for name in _FACTORS if (array := getattr(self, name)) is not None}
        factors = {name: array if len(array) == 1 else array[draws] for name, array in arrays.items()}
        passing = self.passing
        if passing is not None:
            passing = Passing(passing.loading, passing.factors[draws], passing.cohort[draws])
        other = self.other and self.other._replace(paths=self.other.paths.of_draws(draws))
        return Paths(self.ages, self.years, self.last_observed, **factors, eras=self.eras, passing=passing, other=other)

    def noise_sd(self, source: str) -> FloatArray:
        """[draw or 1, age or 1]: the relative sd of that source's noise, or else of the residual noise, or else 0."""
        noise = self.noise.get(source) or self.noise.get(RESIDUAL)
        if noise is None:
            return np.zeros((1, 1))
        scale = noise.scale.reshape(len(noise.scale), -1)
        return scale if noise.law == "gamma" else np.sqrt(np.expm1(np.minimum(scale, 3) ** 2))

    def log_block(self, ages: slice, years: slice) -> FloatArray:
        """Log rates [draw, age, year]."""
        return self._multiplied_out(ages, years) if self.other is None else np.log(self.block(ages, years))

    def _multiplied_out(self, ages: slice, years: slice) -> FloatArray:
        loading = self.loading[:, :, ages].astype(float).transpose(0, 2, 1)
        log_rates = loading @ self.index[:, :, years].astype(float)
        if self.cohort is not None:
            age_positions = np.arange(len(self.ages))[ages]
            year_positions = np.arange(len(self.years))[years]
            log_rates += self._cohort_term(self.cohort, age_positions[:, None], year_positions[None, :])
        return log_rates

    def mean_log_rates(self, years: slice) -> FloatArray:
        """[age, year]: the mean over the draws, which is taken of the factors and so needs no block of every draw."""
        if self.other is not None:
            each_year = (self.log_block(slice(None), slice(at, at + 1)) for at in range(len(self.years))[years])
            return np.hstack([block.mean(axis=0) for block in each_year])
        index = self.index[:, :, years].astype(float)
        if len(self.loading) == 1:
            index = index.mean(axis=0, keepdims=True)
        mean = np.tensordot(self.loading.astype(float), index, axes=((0, 1), (0, 1))) / len(index)
        if self.cohort is not None:
            loading = np.ones((1, 1)) if self.cohort_loading is None else self.cohort_loading.astype(float)
            by_birth = np.broadcast_to(loading, (self.draws, len(self.ages))).T @ self.cohort / self.draws
            mean += np.take_along_axis(by_birth, self.cohort_columns[:, years], axis=1)
        return np.asarray(mean)

    def block(self, ages: slice, years: slice) -> FloatArray:
        log_rates = self._multiplied_out(ages, years)
        rates = np.exp(log_rates, out=log_rates)
        if self.other is not None:
            rates += self.other.share[ages, years] * (self.other.paths.block(ages, years) - rates)
        return rates

    def cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        log_rates = np.einsum("...fc,...fc->...c", self.loading[:, :, ages], self.index[:, :, years], dtype=float)
        if self.cohort is not None:
            log_rates += self._cohort_term(self.cohort, ages, years)
        rates: FloatArray = np.exp(log_rates, out=log_rates)
        if self.other is not None:
            rates += self.other.share[ages, years] * (self.other.paths.cells(ages, years) - rates)
        return rates

    def _cohort_term(self, cohort: FloatArray, ages: IntArray, years: IntArray) -> FloatArray:
        term = cohort[:, self.cohort_columns[ages, years]]
        return term if self.cohort_loading is None else term * self.cohort_loading[:, ages]

    def bundle(self) -> Bundle:
        """Stored in single precision: about 1e-6 of a rate, far inside the Monte Carlo error, at half the size."""
        arrays = {name: getattr(self, name) for name in _FACTORS if getattr(self, name) is not None}
        arrays |= {f"noise{number}": noise.scale for number, noise in enumerate(self.noise.values())}
        if self.anchor is not None:
            arrays |= dict(zip(_ANCHOR_ARRAYS, self.anchor, strict=True))
        if self.passing is not None:
            arrays |= dict(zip(_PASSING_ARRAYS, self.passing, strict=True))
        meta = {
            "ages": self.ages.as_document(),
            "years": self.years.as_document(),
            "last_observed": int(self.last_observed),
            "noise": [[name, noise.law] for name, noise in self.noise.items()],
        }
        if self.eras:
            meta["eras"] = list(self.eras)
        if self.other is not None:
            other = self.other.paths.bundle()
            meta["other"] = other.meta
            arrays |= {_OTHER + name: array for name, array in other.arrays.items()}
            arrays |= dict(zip(_SHARE_ARRAYS, self.other[1:], strict=True))
        return Bundle(meta, {name: np.asarray(array, dtype=np.float32) for name, array in arrays.items()})

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> "Paths":
        meta = bundle.meta
        arrays = bundle.arrays
        other = None
        if "other" in meta:
            own = {name.removeprefix(_OTHER): array for name, array in arrays.items() if name.startswith(_OTHER)}
            other = OtherSex(cls.from_bundle(Bundle(meta["other"], own)), *(arrays[name] for name in _SHARE_ARRAYS))
        return cls(
            AgeGrid.from_document(meta["ages"]),
            YearGrid.from_document(meta["years"]),
            meta["last_observed"],
            noise={name: Noise(law, arrays[f"noise{number}"]) for number, (name, law) in enumerate(meta["noise"])},
            anchor=Anchor(*(arrays[name] for name in _ANCHOR_ARRAYS)) if _ANCHOR_ARRAYS[0] in arrays else None,
            eras=tuple(meta.get("eras", ())),
            passing=Passing(*(arrays[name] for name in _PASSING_ARRAYS)) if _PASSING_ARRAYS[0] in arrays else None,
            other=other,
            **{name: arrays[name] for name in _FACTORS if name in arrays},
        )


def birth_years(ages: AgeGrid, years: YearGrid) -> IntArray:
    """Every year from the oldest cell's birth to the youngest's, where a cell's birth is its year less its age."""
    return np.arange(years.first - ages.last, years.last - ages.first + 1)
