"""How often Lee-Carter's 90% intervals hold the truth on patchy data, and how the family's fits compare with StMoMo's.

The first part is the validation of Li and others (2019), section 7, on pseudo-data of China's shape. It takes about
five CPU minutes.
"""

import numpy as np

from examples.simulate_census_and_survey import SHARES, SOURCES
from mortalis.formats.datasets.reading import load
from tests.support.lee_carter import (
    china_shaped,
    distance_from_stmomo,
    england_and_wales,
    fitted,
    log_rates,
    sample_of,
)
from tests.support.shared import SHARED

DATA_SETS = 20
PAPERS = {"likelihood": "gaussian", "zero_deaths": "missing"}
TRIALS = [
    ("poisson", 8, "negative binomial (default)", {}),
    ("poisson", 8, "poisson", {"likelihood": "poisson"}),
    ("poisson", 8, "gaussian", {"likelihood": "gaussian"}),
    ("poisson", 8, "gaussian, zeros left out", PAPERS),
    *[
        (law, 8, name, model)
        for law in ("negative_binomial", "lognormal", "student")
        for name, model in (("negative binomial (default)", {}), ("gaussian, zeros left out", PAPERS))
    ],
    ("poisson", None, "negative binomial (default)", {}),
]


def coverage():
    print(f"Share of true log rates inside the 90% interval, over {DATA_SETS} data sets (standard error).")
    print("Target: 85-95% for every source, under the count likelihood with Poisson deaths.")
    print(f"{'errors':19}{'truth':8}{'likelihood':29}" + "".join(f"{name:>13}" for name in [*SHARES, "no data"]))
    for law, true_knots, name, model in TRIALS:
        shares, converged = [], 0
        for seed in range(DATA_SETS):
            series, truth = china_shaped(seed, law, true_knots)
            fit = fitted(series, forecast={"horizon": 0}, sampling={"seed": seed}, **model)
            low, high = np.quantile(log_rates(fit), [0.05, 0.95], axis=0)
            holds, group = (low < truth) & (truth < high), np.where(series.informed.any(axis=0), SOURCES, "no data")
            shares.append([100 * holds[:, group == source].mean() for source in [*SHARES, "no data"]])
            converged += fit.diagnostics.converged
        columns = zip(np.mean(shares, axis=0), np.std(shares, axis=0, ddof=1) / np.sqrt(DATA_SETS), strict=True)
        figures = "".join(f"{mean:7.1f} ({error:3.1f})" for mean, error in columns)
        print(f"{law:19}{'spline' if true_knots else 'other':8}{name:29}{figures}  {converged} converged", flush=True)


def samples(path):
    print("\nEngland and Wales, men, and samples of them. Target: R-hat <= 1.01 and ESS >= 400.")
    for share in (1, 0.01, 0.001):
        for likelihood in ("negative_binomial", "poisson"):
            for knots in ("auto", None):
                fit = fitted(sample_of(england_and_wales(path), share), likelihood=likelihood, knots=knots)
                found, (details,) = fit.diagnostics, fit.details["series"]
                print(
                    f"{share:6.1%} {likelihood:18} knots {details['knots']!s:5} R-hat {found.max_rhat:.3f}  ESS "
                    f"{found.min_ess:4.0f}  {details['iterations']} iterations, {found.divergences} divergences"
                )


def stmomo(path):
    print("\nPoisson fits less StMoMo's log rates, in posterior sds. Target: within the posterior spread.")
    cases = [("lee_carter", "lc", 0, 100), ("lee_carter", "lc", 55, 89), ("renshaw_haberman", "rhapprox", 55, 89)]
    for kind, name, first, last in [*cases, *[(kind, kind, 55, 89) for kind in ("cbd", "apc", "m7", "plat")]]:
        options = {"knots": None} if kind == "lee_carter" else {}
        fit = fitted(england_and_wales(path, first, last), kind=kind, likelihood="poisson", **options)
        distance = np.abs(distance_from_stmomo(fit, SHARED / f"reference/stmomo_{name}_{first}_{last}_fitted.csv"))
        typical = np.sqrt(np.mean(distance**2))
        print(f"{kind:17} ages {first}-{last}: root mean square {typical:.2f}, largest {distance.max():.2f}")


def sparse_cohorts():
    print("\nIcelandic men, ages 0-100 in 1970-2019, with at most 2,500 iterations a chain.")
    (series,) = load(SHARED / "data/national/ISL.csv").select(sexes=["male"], ages=(0, 100), years=(1970, 2019)).series
    for kind in ("apc", "renshaw_haberman", "plat"):
        fit = fitted(series, kind=kind, sampling={"max_iterations": 2500, "seed": 1})
        pace = 1000 * fit.diagnostics.min_ess / (2 * fit.details["series"][0]["iterations"])
        print(f"{kind:17} {pace:.0f} effective draws in 1,000 iterations, {fit.diagnostics.divergences} divergences")


if __name__ == "__main__":
    coverage()
    if (path := SHARED / "data/national/EW_male.csv").exists():
        samples(path)
        stmomo(path)
        sparse_cohorts()
    else:
        print(f"Skipping the real data: there is no {path}.")
