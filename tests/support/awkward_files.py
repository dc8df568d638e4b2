"""Made-up files of the kinds that are easy to get wrong: data that stop early, suspect censuses, hidden counts."""

import numpy as np

YEARS = range(2000, 2020)
FIVES = (0, 1, *range(5, 86, 5))
TENS = (0, 1, *range(5, 86, 10))
_AGES = np.arange(111)


def _rates(sex, year):
    """Infant, background and logistic old-age mortality at each single age to 110."""
    old_age = 1 / (1 + np.exp(11.4 - 0.45 * (sex == "male") - 0.108 * (_AGES + 0.5)))
    return (0.004 * np.exp(-2.5 * _AGES) + 2e-4 + old_age) * np.exp(-(0.025 - 0.0002 * _AGES) * (year - 2000))


def _counts(generator, sex, year, starts, births):
    """Deaths and exposures of a stationary population, in groups of which the last is open."""
    rates = _rates(sex, year) * np.exp(generator.normal(0, 0.01))
    exposure = births * np.exp(rates / 2 - rates.cumsum())
    deaths = generator.poisson(exposure * rates)
    return np.add.reduceat(deaths, starts), np.add.reduceat(exposure, starts).round()


def open_group_csv(starts, sexes=("female",), births=None, years=YEARS, old_deaths_recorded=1.0):
    """`births` gives the size of each population. `old_deaths_recorded` is the share of the deaths from 80 on."""
    generator = np.random.default_rng(0)
    labels = [*starts[:-1], f"{starts[-1]}+"]
    lines = ["population,sex,year,age,deaths,exposure"]
    for population, size in (births or {"Simuland": 50_000}).items():
        for sex in sexes:
            for year in years:
                deaths, exposure = _counts(generator, sex, year, starts, size)
                deaths = np.where(np.array(starts) >= 80, deaths * old_deaths_recorded, deaths).round()
                rows = zip(labels, deaths, exposure, strict=True)
                lines += [f"{population},{sex},{year},{age},{dead:.0f},{exposed:.0f}" for age, dead, exposed in rows]
    return "\n".join(lines) + "\n"


def wonder_txt(*query, births=400, years=YEARS, zeros=True, suppressed=True, hide_below=10):
    """A small county's men as CDC WONDER exports them, with the lines of `query` among its parameters."""
    generator = np.random.default_rng(0)
    ages = ["< 1 year", "1-4 years", *(f"{age}-{age + 9} years" for age in TENS[2:-1]), "85+ years"]
    lines = ['"Notes"\t"Year"\t"Year Code"\t"Ten-Year Age Groups"\tDeaths\tPopulation\tCrude Rate']
    for year in years:
        for age, dead, exposed in zip(ages, *_counts(generator, "male", year, TENS, births), strict=True):
            is_suppressed = 0 < dead < hide_below
            if (zeros or dead > 0) and (suppressed or not is_suppressed):
                shown = "Suppressed" if is_suppressed else dead
                lines.append(f'\t"{year}"\t"{year}"\t"{age}"\t{shown}\t{exposed:.0f}\tUnreliable')
    footer = [
        "---",
        "Dataset: Underlying Cause of Death, made up",
        "Query Parameters:",
        "Gender: Male",
        *query,
        "Group By: Year; Ten-Year Age Groups",
        f"Show Zero Values: {zeros}",
        f"Show Suppressed: {suppressed}",
        "---",
    ]
    return "\n".join([*lines, *(f'"{line}"' for line in footer)]) + "\n"
