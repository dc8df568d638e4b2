"""What each closing does to e65 when real rates are cut short, and why. It needs the shared data folder.

The anchor of `kannisto_anchored` is estimated on eight countries, and then tried on others.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from benchmarks.countries import ESTIMATED_ON, HELD_OUT, observations
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.demography.adjustments.regrouping import regroup_ages
from mortalis.demography.closing import close, period_expectancy
from mortalis.demography.closing.kannisto import ANCHOR_LOGIT, fit_counts
from mortalis.demography.life_table import life_expectancy, life_table
from mortalis.demography.standards import ABRIDGED
from tests.support.schedules import FIVES, basis_of, model
from tests.support.shared import SHARED

OTHERS = (*HELD_OUT, "RUS", "ISL")
CLOSINGS = ("open", "kannisto", "kannisto_anchored", "log_quadratic")
TO_85 = AgeGrid(tuple(range(86)), None)
CUTS = {
    "85+": TO_85,
    "85+, five-year groups": FIVES,
    "85+, ten-year groups": AgeGrid((0, 1, *range(5, 86, 10)), None),
    "90+": AgeGrid(tuple(range(91)), None),
    "100+": AgeGrid(tuple(range(101)), None),
}


def national(names, years):
    return [series for name in names for series in observations(name).select(years=years).series]


def e65(surface, closing=None):
    basis = basis_of(surface)
    closed = close(basis, basis.keys[0], closing)
    return period_expectancy(closed, position=int(closed.ages.locate(65)))[0]


def law(series, first, stop):
    ages = slice(first, stop)
    deaths, exposure = (np.nan_to_num(counts[ages].T) for counts in (series.deaths, series.exposure))
    return fit_counts(deaths, exposure, series.ages.values[ages] + 0.5)


def causes():
    print("By decade, in the eight countries: the two causes, and the error in e65 that each gives at 85+")
    for decade in range(1960, 2020, 10):
        rows = []
        for one in national(ESTIMATED_ON, (decade, decade + 9)):
            closed, cut = close(basis_of(one), one.key), regroup_ages(one, TO_85)
            lived = life_table(closed.schedules(slice(None))[0], one.ages).Lx[:, 85:]
            table, real = (
                people @ one.ages.values[85:] / people.sum(1) for people in (lived, np.nan_to_num(one.exposure[85:].T))
            )
            errors = [e65(cut, closing) - e65(one) for closing in CLOSINGS[:2]]
            rows.append([table - real, law(one, 70, 85).slope, law(one, 85, 100).slope, *errors])
        younger, below, above, by_open, by_law = np.hstack(rows).mean(axis=1)
        print(
            f"  {decade}s: those of 85+ are {younger:.2f} years younger than the life table's (open {by_open:+.2f}); "
            f"slope {below:.3f} at 70-84 and {above:.3f} at 85-99 (kannisto {by_law:+.2f})"
        )


def anchor():
    every = [(one.rate[65:85].T, law(one, 70, 85), e65(one)) for one in national(ESTIMATED_ON, (1960, 2019))]
    ages = AgeGrid(tuple(range(65, 121)), None)

    def loss(logit):
        total = 0.0
        for rates, fitted, truth in every:
            whole = np.hstack([rates, fitted.anchored(85, logit).over(ages.values[20:] + 0.5)])
            total += ((life_expectancy(whole, ages) - truth) ** 2).sum()
        return total

    best = minimize_scalar(loss, bounds=(0, 3)).x
    print(f"The anchor with the least squared error in e65 there, 1960-2019: {best:.2f}; {ANCHOR_LOGIT} is in use")


def show(name, every, cut, closings=CLOSINGS):
    truth, short = np.hstack([e65(one) for one in every]), [cut(one) for one in every]
    errors = {closing: np.hstack([e65(one, closing) for one in short]) - truth for closing in closings}
    figures = (f"{closing} {np.nanmean(error):+.2f}, {np.nanmean(abs(error)):.2f}" for closing, error in errors.items())
    print(f"  {name}: {'; '.join(figures)}")


def cut_short(every, cuts=tuple(CUTS)):
    for name in cuts:
        closings = CLOSINGS if 60 in CUTS[name].starts else CLOSINGS[:3]
        show(name, every, lambda one, name=name: regroup_ages(one, CUTS[name]), closings)


def as_a_fit(series):
    """A fit has no counts, so its law is fitted another way."""
    return model(np.maximum(regroup_ages(series, TO_85).rate, 1e-6)[None], TO_85, series.years)


def further_tables():
    """The HMD's abridged tables from 1990 on, of the countries that have not been met yet."""
    tables = pd.read_csv(SHARED / "data/tables/hmd719_abridged_life_tables.csv")
    met = tables.country.str[:3].isin([*ESTIMATED_ON, *OTHERS, "ENW"])
    tables = tables[~met & (tables.sex != "total") & (tables.period.str[:4].astype(int) >= 1990)]
    return [
        Series.of(SeriesKey(country, sex), ABRIDGED, YearGrid.regular(2000, 2000), rate=rows[["mx"]])
        for (country, sex, _), rows in tables.groupby(["country", "sex", "period"])
    ]


def main():
    causes()
    anchor()
    print("Mean error in e65, and mean absolute error. The eight countries, 2005-19")
    cut_short(national(ESTIMATED_ON, (2005, 2019)))
    print(f"Other countries ({', '.join(OTHERS)}), 2005-19")
    cut_short(others := national(OTHERS, (2005, 2019)))
    show("85+, as a fit's rates", others, as_a_fit)
    for name in OTHERS:
        show(f"85+, {name}", national([name], (2005, 2019)), lambda one: regroup_ages(one, TO_85))
    print("The same, but Iceland, 1960-89")
    cut_short(national(OTHERS[:-1], (1960, 1989)), ["85+"])
    tables = further_tables()
    print(f"{len(tables)} abridged tables of {len({one.key.population for one in tables})} more populations, 1990 on")
    show("85+, five-year groups", tables, lambda one: regroup_ages(one, FIVES), ("kannisto", "kannisto_anchored"))


if __name__ == "__main__":
    main()
