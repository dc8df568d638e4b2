"""The forecast of a total, made from those of its women and men, so that it needs no fit and agrees with them."""

from dataclasses import replace

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.observations import Series
from mortalis.core.paths import Noise, OtherSex, Paths
from mortalis.models.sex_shares import RATE_ROUNDING, RELATIVE_ROUNDING, female_shares

_COUNT_ROUNDING = 1.5
"""Three counts, each rounded to a whole number, may be this far from adding up."""


def is_sum_of_sexes(female: Series, male: Series, total: Series) -> bool:
    """Whether the total's data say nothing that those of its women and men do not.

    Its counts must be their sums, and a rate without counts must lie between theirs, both to within rounding.
    """
    if any((one.ages, one.years) != (total.ages, total.years) for one in (female, male)):
        return False
    counted = total.counted
    exposed = counted | total.censored
    # A sex without exposure has no deaths, whether or not the file says so.
    deaths = sum(np.where(one.exposure == 0, np.nan_to_num(one.deaths), one.deaths) for one in (female, male))
    alone = total.observed & ~counted
    rate = total.rate[alone]
    slack = RATE_ROUNDING + RELATIVE_ROUNDING * rate
    sexes = np.array([female.rate[alone], male.rate[alone]])
    is_between = (np.fmin(*sexes) - slack <= rate) & (rate <= np.fmax(*sexes) + slack)
    return (
        _adds_up(np.asarray(deaths)[counted], total.deaths[counted])
        and _adds_up((female.exposure + male.exposure)[exposed], total.exposure[exposed])
        and bool(is_between.all())
    )


def _adds_up(sums: FloatArray, totals: FloatArray) -> bool:
    """In each cell, and over all cells, where errors of rounding cancel but people of unknown sex do not."""
    errors = sums - totals
    in_each = np.abs(errors) <= _COUNT_ROUNDING + RELATIVE_ROUNDING * totals
    in_all = abs(errors.sum()) <= _COUNT_ROUNDING * np.sqrt(len(errors)) + RELATIVE_ROUNDING * totals.sum()
    return bool(in_each.all() and in_all)


def total_of_sexes(women: Paths, men: Paths, female: Series, male: Series, total: Series) -> Paths:
    """The paths of a total that `is_sum_of_sexes`: in every draw, m = w m_female + (1 - w) m_male.

    w is women's share of the exposure where the data have it, and otherwise that of `female_shares`. The trend is the
    same mean of the sexes' trends, with the shares of `female_shares` in every cell.

    `women` and `men` share their grids, and already have any jump-off and long-term rate. The series are the data on
    the same ages and first years.
    """
    smooth = female_shares(women, men, female, male, total)
    share = smooth.copy()
    exposure = female.exposure + male.exposure
    fitted = len(total.years)
    np.divide(female.exposure, exposure, out=share[:, :fitted], where=exposure > 0)
    noise = _noise(women, men, smooth[:, fitted - 1], fitted - 1)
    return replace(men, noise=noise, anchor=None, other=OtherSex(replace(women, noise={}, anchor=None), share, smooth))


def _noise(women: Paths, men: Paths, share: FloatArray, year: int) -> dict[str, Noise]:
    """The sexes' noises are independent, and each counts by its share of the deaths in the year at that position."""
    female, male = (np.exp(paths.mean_log_rates(slice(year, year + 1)))[:, 0] for paths in (women, men))
    of_deaths = share * female / (share * female + (1 - share) * male)
    sds = {
        source: np.hypot(of_deaths * women.noise_sd(source), (1 - of_deaths) * men.noise_sd(source))
        for source in {**women.noise, **men.noise}
    }
    return {source: Noise("gamma", sd.astype(np.float32)) for source, sd in sds.items()}
