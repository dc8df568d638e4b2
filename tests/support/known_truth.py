"""Populations whose true future is known, laid out as users' data are, and what each model makes of their annuities.

The truth belongs to no model of the product: a logistic hazard with a plateau below or above 1, whose level and slope
wander, in a population that grows. Its annuities are summed here, cell by cell.
"""

import zlib
from datetime import date
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter
from scipy.stats import binom

from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis.pricing.book import Book
from mortalis.pricing.interest import Curve
from mortalis.pricing.survival import Survival
from mortalis.pricing.valuation import Valuation
from mortalis_schemas.annuities import Policy
from mortalis_schemas.models import ModelSpec
from mortalis_schemas.models.common import Forecast, Sampling

FIRST_AGE, LAST_AGE = 45, 125
YEARS = YearGrid.regular(1995, 2019)
PAST = 70
"""Years before the data, in which the population builds up."""
HORIZON = 60
PRICED_AGES = (65, 85)
INTEREST = 0.03
LEVEL = 0.9
AREA_KINDS = ("hierarchical", "li_lee")
AREAS = 4
OF_DATA = {"old_ages_suspect", "age_heaping", "infant_deaths_suspect", "sexes_suspect", "deaths_implausible"}
"""These data are sound, so such a notice is a false alarm, and excuses nothing."""


class Layout(NamedTuple):
    ages: AgeGrid
    entrants: float = 50_000
    """Who reach the first age in the last year."""
    censored_below: int = 0
    unweighted_years: int = 0


def _open(last, step=1, first=55):
    return AgeGrid(tuple(range(first, last + 1, step)), None)


LAYOUTS = {
    "single to 110+": Layout(_open(110)),
    "single to 85+": Layout(_open(85)),
    "single to 80+": Layout(_open(80)),
    "fives to 110+": Layout(_open(110, 5)),
    "fives to 85+": Layout(_open(85, 5)),
    "fives to 80+": Layout(_open(80, 5)),
    "tens to 85+": Layout(_open(85, 10, FIRST_AGE)),
    "single to 89": Layout(AgeGrid.regular(55, 89)),
    "single to 99": Layout(AgeGrid.regular(55, 99)),
    "sparse": Layout(_open(100), entrants=60),
    "censored": Layout(_open(85, 5), entrants=250, censored_below=10),
    "zero weights": Layout(_open(100), unweighted_years=3),
}


def true_rates(generator, areas):
    """[area, age, year], from `PAST` years before the data to the horizon."""
    age = np.arange(FIRST_AGE, LAST_AGE + 1)[:, None] + 0.5
    count = PAST + len(YEARS) + HORIZON + 1

    def walk(drift, sd, *shape):
        path = np.cumsum(generator.normal(drift, sd, (*shape, 1, count)), axis=-1)
        return path - path[..., [PAST + len(YEARS)]]

    log_odds = generator.normal(-2.95, 0.2) + generator.normal(0.125, 0.008) * (age - 80)
    improving = np.clip((115 - age) / 45, 0, 1)
    log_odds = log_odds + improving * walk(generator.normal(-0.018, 0.004), 0.015) + (age - 75) * walk(0, 0.0003)
    log_odds = log_odds + generator.normal(0, 0.08, (areas, 1, 1)) + improving * walk(0, 0.003, areas)
    return generator.uniform(0.75, 1.1) / (1 + np.exp(-log_odds))


def true_annuity(rates, age):
    """An annuity-due at the start of the first year after the data, on rates [age, year]."""
    lived = np.arange(min(LAST_AGE - age, HORIZON))
    hazard = rates[age - FIRST_AGE + lived, PAST + len(YEARS) + lived]
    return 1 + np.sum(np.exp(-np.cumsum(hazard)) / (1 + INTEREST) ** (lived + 1))


def observed(rates, layout, name, generator):
    """Poisson deaths, with a little noise of each cell's own, in a population that grows by 0-3% a year."""
    growth, span = generator.uniform(0, 0.03), PAST + len(YEARS)
    alive = np.zeros((len(rates), span))
    alive[0] = layout.entrants * np.exp(growth * (np.arange(span) - span))
    for age in range(1, len(rates)):
        alive[age, 1:] = alive[age - 1, :-1] * np.exp(-rates[age - 1, : span - 1])
    seen = rates[:, PAST:span]
    exposure = alive[:, PAST:] * -np.expm1(-seen) / seen
    noise = generator.lognormal(0, 0.01, seen.shape)
    # The years without weight hold a pandemic, which is why a user would leave them out.
    noise[:, len(YEARS) - layout.unweighted_years :] *= 1.15
    deaths = generator.poisson(exposure * seen * noise).astype(float)
    stop = None if layout.ages.is_open else layout.ages.end - FIRST_AGE
    deaths, exposure = (np.add.reduceat(one[:stop], layout.ages.values - FIRST_AGE) for one in (deaths, exposure))
    deaths[deaths < layout.censored_below] = np.nan
    key = SeriesKey(name, "female")
    return Series.of(key, layout.ages, YEARS, deaths=deaths, exposure=exposure, censored_below=layout.censored_below)


class Outcome(NamedTuple):
    """Of one annuity. `codes` are those of its notices that are cautions or worse."""

    age: int
    holds: bool
    error: float
    """The mean over the truth, less 1."""
    codes: frozenset

    @property
    def is_silent(self):
        return not self.codes - OF_DATA


def trial(kind, layout_name, seed, draws=200):
    """The outcome at each priced age, in the first area; none if the fit or the price is refused."""
    layout = LAYOUTS[layout_name]
    generator = np.random.default_rng([seed, zlib.crc32(f"{kind} {layout_name}".encode())])
    truth = true_rates(generator, AREAS if kind in AREA_KINDS else 1)
    data = Observations(tuple(observed(rates, layout, f"Area {at}", generator) for at, rates in enumerate(truth)))
    weights = dict.fromkeys(YEARS.starts[len(YEARS) - layout.unweighted_years :], 0)
    model = TypeAdapter(ModelSpec).validate_python({"kind": kind, "year_weights": weights})
    day, outcomes = date(YEARS.end, 1, 1), []
    try:
        basis = run(plan_fit(data, model, Forecast(horizon=HORIZON), Sampling(draws=draws, seed=seed))).basis()
        for age in PRICED_AGES:
            book = Book.of([Policy(age=age, population="Area 0")], day)
            valuation = Valuation(book, Survival(basis, day), Curve.flat(INTEREST))
            codes = frozenset(notice.code for notice in valuation.check() if notice.severity != "info")
            values, right = valuation.values().total, true_annuity(truth[0], age)
            low, high = np.quantile(values, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
            outcomes.append(Outcome(age, bool(low <= right <= high), float(values.mean() / right - 1), codes))
    except InvalidInput:
        return []
    return outcomes


def is_silent_miss(outcomes, chance=0.001):
    """Whether those without a notice miss more often than honest intervals would, but with that chance."""
    silent = [outcome for outcome in outcomes if outcome.is_silent]
    misses = sum(not outcome.holds for outcome in silent)
    return bool(binom.sf(misses - 1, len(silent), 1 - LEVEL) < chance)
