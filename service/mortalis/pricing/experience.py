"""A client's own deaths against those that a basis expects, weighed by credibility."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mortalis.core.antithetic import paired_levels
from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.errors import Fault, InvalidInput
from mortalis.core.grids import AgeGrid
from mortalis.core.observations import Series
from mortalis.demography.life_table import Rules, table_rates
from mortalis.demography.splitting import gather_rates
from mortalis.pricing.rates import YearlyQ


@dataclass(frozen=True, eq=False)
class Experience:
    """Deaths, or their amounts: `expected` is [draw]."""

    actual: float
    expected: FloatArray

    @property
    def ratio(self) -> float | None:
        expected = float(self.expected.mean())
        return self.actual / expected if expected > 0 else None

    def by_amounts(self, amounts: "Experience", variation: float) -> "Experience":
        """The ratio of the amounts, with the weight of the fewer deaths that they are worth.

        A Poisson sum of amounts whose coefficient of variation is c is as variable as a count 1 + c^2 times smaller.
        """
        if not amounts.expected.mean() > 0:
            return amounts
        scale = float(self.expected.mean() / (1 + variation**2) / amounts.expected.mean())
        return Experience(amounts.actual * scale, amounts.expected * scale)

    def credibility(self, prior_deaths: float) -> float:
        """The weight of the client's own ratio in the posterior mean."""
        return float(self.expected.mean() / (prior_deaths + self.expected.mean()))

    def multipliers(self, prior_deaths: float, draws: int, random: np.random.Generator) -> FloatArray:
        """[draw] from the posterior Gamma(a + actual, a + expected) of a Gamma(a, a) prior and Poisson deaths.

        The draws are evenly spread quantiles in antithetic pairs, which takes the Monte Carlo error out of their mean.
        """
        from scipy.special import gammaincinv  # slow to import, and only needed when a recipe is made

        levels = paired_levels(draws, random)
        return np.asarray(gammaincinv(prior_deaths + self.actual, levels) / (prior_deaths + self.expected))


def compare(surface: YearlyQ, observed: Sequence[Series]) -> Experience:
    """Over the cells that have deaths and exposure. A group's rate is its ages' mean, weighted by years lived."""
    actual = 0.0
    expected = np.zeros(surface.draws)
    for series in observed:
        for column in np.flatnonzero(series.counted.any(axis=0)).tolist():
            rows = np.flatnonzero(series.counted[:, column])
            groups = series.ages.cut(slice(rows[0], rows[-1] + 1))
            ages = AgeGrid.regular(groups.first, groups.end - 1 if groups.end else max(surface.ages.last, groups.last))
            years = series.years.starts[column] + np.arange(int(series.years.widths[column]))
            _require_cover(surface, series, ages.values, years)
            rates = table_rates(surface.q_block(ages.values, years).mean(axis=2))
            grouped = gather_rates(rates, ages, groups, Rules.of(surface.origin, series.key.sex))
            expected += grouped[:, rows - rows[0]] @ series.exposure[rows, column]
            actual += float(series.deaths[rows, column].sum())
    if np.isnan(expected).any():
        raise InvalidInput("The basis has blank cells where the experience has deaths.", field="experience")
    return Experience(actual, expected)


def _require_cover(surface: YearlyQ, series: Series, ages: IntArray, years: IntArray) -> None:
    for noun, values, grid in (("age", ages, surface.ages), ("year", years, surface.years)):
        if len(outside := values[(values < grid.first) | (values > grid.last)]):
            message = (
                f"The experience of {series.key} has the {noun} {outside[0]}, and the basis covers {grid.extent}. "
                "Narrow it with experience.select."
            )
            cell = {**series.key._asdict(), noun: int(outside[0])}
            raise InvalidInput(message, [Fault(message, field="experience.select", cell=cell)])
