"""A mortality model of many areas, put in the sampler's terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.inference.bilinear.model import FIXED, Factors, Model, PanelCounts, Term
from mortalis.models.areas.panel import Panel
from mortalis.models.walks import TYPICAL_SD
from mortalis_schemas.models.subnational import Subnational

PRIOR_SHAPE, PRIOR_SCALE = 1.0, 0.01
"""Of the inverse gamma prior that Lu, Hanewald and Wang (2021) give every variance."""
_MOST_PRIOR_STEPS = 20
_DEPARTURE_DRIFT_SD = 0.01
"""How far a yearly drift in log rates is expected to lie from its first estimate."""


class Component(NamedTuple):
    """A term of the model. Its parameters are reported as `<name>_loading`, `<name>_index` and so on."""

    name: str
    term: Term
    priors: Factors
    guess: FloatArray
    """[factor, time]: where the chains' indices start."""


@dataclass(frozen=True, eq=False)
class Design:
    """The units are the panel's areas, and then the nation if it has an equation. `log_rate` is where chains start."""

    panel: Panel
    components: tuple[Component, ...]
    model: Model
    log_rate: FloatArray
    error_pools: tuple[dict[str, int], ...]
    """Of each unit, by source."""

    @property
    def index(self) -> FloatArray:
        return np.concatenate([component.guess for component in self.components])

    @property
    def has_nation(self) -> bool:
        return len(self.log_rate) > len(self.panel.series)


@dataclass
class Pools:
    """Lists a model's variances. Each method adds some, and gives the position of each factor's variance in the list.

    `each` gives every factor its own, `shared` gives all of them the same one, and `known` holds each at a given value.
    """

    priors: list[tuple[float, float]] = field(default_factory=lambda: [(np.inf, 1.0)] * (FIXED + 1))
    """The shape and scale of each."""

    def each(self, size: int, scale: float = PRIOR_SCALE, shape: float = PRIOR_SHAPE) -> IntArray:
        return self._add([(shape, scale)] * size)

    def known(self, variances: FloatArray) -> IntArray:
        return self._add([(np.inf, variance) for variance in variances.tolist()])

    def shared(self, size: int = 1, scale: float = PRIOR_SCALE, shape: float = PRIOR_SHAPE) -> IntArray:
        return self.each(1, scale, shape).repeat(size)

    def _add(self, priors: list[tuple[float, float]]) -> IntArray:
        self.priors += priors
        return np.arange(len(self.priors) - len(priors), len(self.priors))


class WalkPriors(NamedTuple):
    """The scale and the shape of the inverse gamma priors on the variances of an index's steps and of its drift."""

    step: tuple[float, float]
    drift: tuple[float, float]

    @classmethod
    def of(cls, panel: Panel, model: Subnational) -> "WalkPriors":
        """The paper's IG(1, 0.01) for both, or under `pooled` priors that are scaled to log rates.

        A loading has length 1, so the paper's prior puts a step or a drift near 1% a year with 100 ages, but near 5%
        with six groups. Many deaths correct that, and few cannot. So `pooled` makes the drift's scale proportional to
        the number of ages. It also counts up to 20 imagined steps of a typical size toward the steps' variance: the
        fewer deaths the median area has, the more of them.
        """
        if model.area_prior == "paper":
            return cls((PRIOR_SCALE, PRIOR_SHAPE), (PRIOR_SCALE, PRIOR_SHAPE))
        ages = len(panel.series[0].ages)
        yearly_deaths = float(np.median(panel.counts.events.sum(axis=1).mean(axis=1)))
        steps = _MOST_PRIOR_STEPS / (1 + yearly_deaths * TYPICAL_SD**2) ** 2
        step = PRIOR_SCALE + steps / 2 * ages * TYPICAL_SD**2, PRIOR_SHAPE + steps / 2
        return cls(step, (ages * _DEPARTURE_DRIFT_SD**2, PRIOR_SHAPE))


def assemble(panel: Panel, components: Sequence[Component], pools: Pools, nation: bool) -> Design:
    """Each unit gets an error variance for each source that it has data from."""
    counts = panel.counts
    log_rate = np.log(panel.rate)
    if nation:
        pairs = zip(counts, panel.national_counts(), strict=True)
        joined = (None if areas is None else np.concatenate([areas, whole]) for areas, whole in pairs)
        counts = PanelCounts._make(joined)._replace(weight=counts.weight)
        log_rate = np.concatenate([log_rate, panel.national_log_rate[None]])
    unit_and_source = np.arange(len(log_rate))[:, None, None] * len(panel.sources) + counts.error_pool
    informed = counts.exposure > 0
    # A missing cell's error has no effect, so it joins any pool of its unit.
    any_pair = np.where(informed, unit_and_source, -1).max(axis=(1, 2), keepdims=True)
    used, pool = np.unique(np.where(informed, unit_and_source, any_pair), return_inverse=True)
    positions = pools.each(len(used))
    by_source = tuple(dict[str, int]() for _ in log_rate)
    for position, pair in zip(positions.tolist(), used.tolist(), strict=True):
        by_source[pair // len(panel.sources)][panel.sources[pair % len(panel.sources)]] = position
    counts = counts._replace(error_pool=positions[pool])
    priors = Factors(*(np.concatenate(parts) for parts in zip(*(each.priors for each in components), strict=True)))
    terms = tuple(component.term for component in components)
    model = Model(terms, priors, counts, panel.gaps, *np.array(pools.priors).T)
    return Design(panel, tuple(components), model, log_rate, by_source)


def leading_vectors(log_rates: FloatArray, count: int) -> FloatArray:
    """[..., component, age]: the left singular vectors of [..., age, time], of length 1 and with a positive sum."""
    vectors = np.linalg.svd(log_rates, full_matrices=False).U.swapaxes(-1, -2)[..., :count, :]
    return vectors * np.where(vectors.sum(axis=-1, keepdims=True) < 0, -1, 1)


def mean_step(index: FloatArray, gaps: FloatArray) -> FloatArray:
    """The mean yearly change over the gaps, of [..., time]."""
    return (np.diff(index) / gaps).mean(axis=-1)
