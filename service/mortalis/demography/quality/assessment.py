"""Every check of a series, in each of its years, and the warning that a fit of flagged data carries."""

import numpy as np

from mortalis.core.errors import listing
from mortalis.core.notices import Notice
from mortalis.core.observations import Observations, Series
from mortalis.demography.quality.checks import CHECKS
from mortalis.demography.quality.findings import Assessment, Settings
from mortalis.demography.quality.groups import Groups

_MOST_WARNINGS = 5


def assess(series: Series, settings: Settings | None = None) -> Assessment:
    settings, result, groups = settings or Settings(), Assessment(series), Groups.of(series)
    # Missing groups and groups without deaths run through as NaN, which the notes then explain.
    with np.errstate(all="ignore"):
        for name, check in CHECKS.items():
            if name in settings.checks:
                check(result, groups, settings)
    return result


def fit_warnings(observations: Observations) -> tuple[str, ...]:
    """The same as `data_notices`."""
    return data_notices(observations)


def data_notices(observations: Observations) -> tuple[Notice, ...]:
    """A notice for each of the first few series that an assessment would flag. Checks that cannot run are skipped."""
    flagged: list[Assessment] = []
    for series in observations.series:
        try:
            result = assess(series)
        except (ValueError, ArithmeticError):
            continue  # advice on the data must never be what stops a fit
        if any(result.flags):
            flagged.append(result)
    warnings = []
    for result in flagged[:_MOST_WARNINGS]:
        years = [at for at, flags in enumerate(result.flags) if flags]
        named = [result.series.years.starts[at] for at in years]
        message = (
            f"The data quality checks flag {result.series.key} in {listing(named, 5)}. In {named[-1]}: "
            f"{result.flags[years[-1]][0]} If deaths are undercounted, life expectancy is overstated. "
            "See POST /v1/assessments."
        )
        code = "age_heaping" if "heap" in result.flags[years[-1]][0] else "old_ages_suspect"
        warnings.append(Notice(code, message, [result.series.key], named))
    if others := [result.series.key for result in flagged[_MOST_WARNINGS:]]:
        warnings.append(Notice("old_ages_suspect", f"The data quality checks also flag {listing(others)}.", others))
    return tuple(warnings)
