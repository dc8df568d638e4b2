"""How far old-age mortality falls short of what the ten years of age before it imply: Gu and others (2016), 2.2."""

from typing import Literal

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.keys import Sex
from mortalis.demography.quality.groups import Groups, span
from mortalis.demography.standards import standards

STARTS = (70, 80)
END = 95
_PUBLISHED: dict[tuple[Sex, int], tuple[float, float]] = {
    ("male", 70): (3.104212, 1.830234),
    ("female", 70): (3.400152, 1.927309),
    ("male", 80): (1.686355, 1.393994),
    ("female", 80): (1.758806, 1.362084),
}
"""Intercept and slope, from the paper's section 3.1. It has none for both sexes together, which take the ellipse's."""


def underestimation(
    groups: Groups, rates: FloatArray, start: int, scenario: Literal["A", "B"], undercount: float = 1.0
) -> FloatArray:
    """100 (1 - observed / expected) of the mean 5qx from `start` to 95, for rates [..., group]; it may be negative.

    Scenario A expects the lower edge of the 95% ellipse, and is NaN outside its range. B expects the regression.
    `undercount` multiplies the rates of the ten trusted years of age.
    """
    trusted = span(start - 10, start)
    doubted = span(start, END)
    corrected = np.array(rates)
    corrected[..., trusted] *= undercount
    logit = 0.5 * np.log(np.expm1(groups.hazards(corrected)[..., trusted].sum(axis=-1)))
    expected = np.logaddexp(0, 2 * _expected_logit(logit, groups.rules.sex, start, scenario))
    observed = groups.hazards(rates)[..., doubted].sum(axis=-1)
    count = (END - start) // 5
    return 100 * (1 - np.expm1(-observed / count) / np.expm1(-expected / count))


def _expected_logit(logit: FloatArray, sex: Sex, start: int, scenario: str) -> FloatArray:
    if scenario == "B" and (sex, start) in _PUBLISHED:
        intercept, slope = _PUBLISHED[sex, start]
        return intercept + slope * logit
    ellipse = standards()["ellipse"][sex][str(start)]
    (across, covariance), (_, along) = ellipse["covariance"]
    offset = logit - ellipse["centre"][0]
    line = ellipse["centre"][1] + covariance / across * offset
    if scenario == "B":
        return line
    return line - np.sqrt((along - covariance**2 / across) * (ellipse["radius"] ** 2 - offset**2 / across))
