"""National paths: female e0 from the hierarchical model, male e0 from the gap, or both as they were given."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.e0_paths import E0Paths, periods_after
from mortalis.core.fit import Diagnostics, Progress
from mortalis.core.grids import YearGrid
from mortalis.core.keys import SeriesKey, Sex
from mortalis.core.observations import E0Series
from mortalis.core.summaries import estimate
from mortalis.inference.convergence import sampler_warnings
from mortalis.models.e0.gain import gain
from mortalis.models.e0.gap import GapHistory, GapModel, fit_gap, simulate_male
from mortalis.models.e0.nuts import sample_statement
from mortalis.models.e0.plan.histories import by_population
from mortalis.models.e0.plan.inputs import E0Plan
from mortalis.models.e0.plan.nations import fitted_gains
from mortalis.models.e0.sampler import MAX_ITERATIONS, History, Posterior, sample
from mortalis.models.e0.world import shipped_world, world_parameters

_FIRST_GAP_YEAR = 1953
"""The gap model's covariate is the female e0 of this year, and it is fitted from this year's period on."""


@dataclass(frozen=True, eq=False)
class Nations:
    """`paths` makes one country's on demand, the same each time, so that all need not be held at once."""

    paths: Callable[[str], dict[Sex, E0Paths]]
    diagnostics: Diagnostics | None
    details: Document
    warnings: tuple[str, ...] = ()


def stream(seed: int, key: SeriesKey, purpose: str) -> np.random.Generator:
    """Random numbers that belong to one series, whatever else is projected with it."""
    return np.random.default_rng([seed, zlib.crc32(f"{purpose} {key}".encode())])


def national_paths(plan: E0Plan, progress: Progress) -> Nations:
    return _given(plan) if plan.given else _modelled(plan, progress)


def _given(plan: E0Plan) -> Nations:
    by_country = by_population(plan.given)

    def paths(country: str) -> dict[Sex, E0Paths]:
        read = {sex: replace(one.read(), key=one.key, region=None) for sex, one in by_country[country].items()}
        return {
            sex: replace(one, paths=np.broadcast_to(one.paths, (plan.draws, one.paths.shape[1])))
            for sex, one in read.items()
        }

    return Nations(paths, None, {"paths": plan.settings.national.paths})


def _modelled(plan: E0Plan, progress: Progress) -> Nations:
    by_country = by_population(plan.countries)
    sampling = plan.settings.sampling
    position = {country: at for at, country in enumerate(by_country)}
    history = gains_of(plan)
    shipped = shipped_world(history.step)
    is_shipped = plan.settings.national.world == "shipped"
    if sampling.sampler == "nuts":
        posterior = sample_statement(history, sampling, progress)
    else:
        cap = sampling.max_iterations or MAX_ITERATIONS
        posterior = sample(history, shipped if is_shipped else None, plan.draws, sampling.seed, cap, progress)
    gap = shipped.gap if is_shipped else fit_gap(gaps_of(plan), shipped.gap)
    # The last five-year period of a region may reach past the last year of an annual country.
    to_year = max([plan.to_year, *(periods_after(one.years, plan.to_year).end - 1 for one in plan.regions[:1])])

    def paths(country: str) -> dict[Sex, E0Paths]:
        sexes = by_country[country]
        periods = len(periods_after(sexes["female"].years, to_year)) - 1
        errors = stream(sampling.seed, sexes["female"].key, "gain").standard_normal((periods, plan.draws))
        future = simulate_female(posterior, position[country], sexes["female"].e0[-1], errors)
        female = E0Paths.continuing(sexes["female"], future)
        if "male" not in sexes:
            return {"female": female}
        return {"female": female, "male": male_paths(sexes["male"], female, gap, sampling.seed)}

    details = {
        "world": plan.settings.national.world,
        "source": shipped.source if is_shipped else None,
        "year_width": history.step,
        "gains": int(np.isfinite(history.gain).sum()),
        "iterations": posterior.iterations,
        "parameters": {name: estimate(one) for name, one in world_parameters(posterior.world, history.step).items()},
        "error_scale": {name: values.tolist() for name, values in posterior.error_scale._asdict().items()},
        "gap": gap._asdict(),
    }
    return Nations(paths, posterior.diagnostics, details, sampler_warnings(posterior.diagnostics, "The national model"))


def simulate_female(posterior: Posterior, country: int, start: float, errors: FloatArray) -> FloatArray:
    """e(t + 1) = e(t) + g(e(t)) + omega f(e(t)) error: [draw, period], from standard normal `errors` [period, draw]."""
    parameters = np.ascontiguousarray(posterior.theta[:, :, country].T)
    omega = posterior.omega
    e0 = np.full(len(omega), start)
    future = np.empty_like(errors)
    for period, error in enumerate(errors):
        future[period] = e0 = e0 + gain(e0, parameters) + omega * posterior.error_scale(e0) * error
    return future.T


def male_paths(male: E0Series, female: E0Paths, gap: GapModel, seed: int) -> E0Paths:
    """Men's e0 from their last observation on, beside each of the women's paths."""
    beside = female.over(YearGrid.regular(male.years.last, female.years.last, male.years.step))
    first = first_female(female.years, female.history)
    future = simulate_male(gap, first, beside[:, 0] - male.e0[-1], beside[:, 1:], stream(seed, male.key, "gap"))
    return E0Paths.continuing(male, future)


def first_female(years: YearGrid, e0: FloatArray) -> float:
    """Female e0 in 1953 or its period; failing that the first after it, or the last of a series that ends sooner."""
    later = e0[np.isfinite(e0) & (years.values + years.widths > _FIRST_GAP_YEAR)[: len(e0)]]
    return float(later[0] if len(later) else e0[-1])


def gains_of(plan: E0Plan) -> History:
    females = [one for one in plan.countries if one.key.sex == "female"]
    gains = [fitted_gains(one, plan.settings.national) for one in females]
    used = [np.isfinite(one) for one in gains]
    return History(
        _columns([one.e0[:-1][fitted] for one, fitted in zip(females, used, strict=True)]),
        _columns([one[fitted] for one, fitted in zip(gains, used, strict=True)]),
        np.array([one.e0[-1] for one in females]),
        np.array([one.key.population not in plan.excluded for one in females]),
        females[0].years.step,
    )


def gaps_of(plan: E0Plan) -> list[GapHistory]:
    informing = (sexes for name, sexes in by_population(plan.countries).items() if name not in plan.excluded)
    return [_gap_history(sexes) for sexes in informing if "male" in sexes]


def _gap_history(sexes: Mapping[Sex, E0Series]) -> GapHistory:
    female = sexes["female"]
    male = sexes["male"]
    years, of_female, of_male = np.intersect1d(female.years.values, male.years.values, return_indices=True)
    recent = years >= 1950
    return GapHistory(female.e0[of_female[recent]], male.e0[of_male[recent]], first_female(female.years, female.e0))


def _columns(series: Sequence[FloatArray]) -> FloatArray:
    table = np.full((max(map(len, series)), len(series)), np.nan)
    for column, values in enumerate(series):
        table[: len(values), column] = values
    return table
