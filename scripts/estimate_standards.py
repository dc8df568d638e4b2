"""Estimate the standards that ship in service/mortalis/demography/standards.json.

    python scripts/estimate_standards.py hmd719_abridged_life_tables.csv

The input is the 719 abridged period life tables of the Human Mortality Database that Wilmoth and others (2012) used,
with the columns country, sex, period, age, mx and qx.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import f as fisher

from mortalis.core.arrays import FloatArray

TARGET = Path(__file__).parents[1] / "service/mortalis/demography/standards.json"
CREDIT = (
    "Estimated by scripts/estimate_standards.py from life tables of the Human Mortality Database (Max Planck Institute "
    "for Demographic Research, University of California, Berkeley, and French Institute for Demographic Studies), "
    "mortality.org, CC BY 4.0."
)
RELIABLE = ["AUT", "CHE", "DEUTFRG", "DNK", "ENWCNP", "FIN", "FRACNP", "ISL", "ITA", "JPN", "NLD", "NOR", "SWE"]
"""The 13 countries of Thatcher, Kannisto and Vaupel (1998), which Gu and others (2016) take as their standard."""


def bisquare_fit(design: FloatArray, response: FloatArray) -> FloatArray:
    """Iteratively reweighted least squares, with Tukey's weights at six median absolute residuals."""
    roots = np.ones(len(response))
    coefficients: FloatArray = np.zeros(design.shape[1])
    for _ in range(500):
        previous, coefficients = coefficients, np.linalg.lstsq(design * roots[:, None], response * roots)[0]
        residuals = response - design @ coefficients
        roots = np.maximum(1 - (residuals / (6 * np.median(np.abs(residuals)))) ** 2, 0)
        if np.abs(coefficients - previous).max() < 1e-11:
            break
    return coefficients


def log_quadratic(m: pd.DataFrame, q: pd.DataFrame) -> dict[str, Any]:
    """Wilmoth and others (2012): ln m = a + b h + c h^2 + v k, with h = ln 5q0. Ages 1-4 have none, and hold 0."""
    h = np.log(1 - (1 - q[0]) * (1 - q[1])).to_numpy()
    design = np.stack([np.ones_like(h), h, h**2], axis=1)
    ages = m.columns.drop(1)
    log_rates = np.log(m[ages].to_numpy())
    abc = np.array([bisquare_fit(design, column) for column in log_rates.T])
    v = np.linalg.svd(log_rates - design @ abc.T, full_matrices=False)[2][0]
    v = np.where((ages >= 5) & (ages < 90), v * np.sign(v.sum()), 0)
    return {name: np.insert(values, 1, 0).round(8).tolist() for name, values in zip("abcv", [*abc.T, v], strict=True)}


def ellipse(q: pd.DataFrame, start: int) -> dict[str, Any]:
    """The 95% data ellipse of the half logits of q over the ten years before `start`, and from `start` to 95."""
    spans = [range(start - 10, start, 5), range(start, 95, 5)]
    surviving = np.array([(1 - q[list(span)]).prod(axis=1) for span in spans])
    logits = 0.5 * np.log((1 - surviving) / surviving)
    return {
        "centre": logits.mean(axis=1).round(8).tolist(),
        "covariance": np.cov(logits).round(10).tolist(),
        "radius": round(float(np.sqrt(2 * fisher.ppf(0.95, 2, len(q) - 1))), 8),
    }


def estimate(path: Path) -> dict[str, Any]:
    tables = pd.read_csv(path)
    standards: dict[str, Any] = {"credit": CREDIT, "log_quadratic": {}, "ellipse": {}, "reference_rates": {}}
    for sex, rows in tables.groupby("sex"):
        m, q = (rows.pivot(index=["country", "period"], columns="age", values=column) for column in ("mx", "qx"))
        country = m.index.get_level_values("country")
        first_year = m.index.get_level_values("period").str[:4].astype(int)
        reliable = q[country.isin(RELIABLE) & (first_year >= 1950)]
        standards["log_quadratic"][sex] = log_quadratic(m, q)
        standards["ellipse"][sex] = {str(start): ellipse(reliable, start) for start in (70, 80)}
        standards["reference_rates"][sex] = m[(country == "JPN") & (first_year >= 2000)].mean().round(8).tolist()
    return standards


if __name__ == "__main__":
    TARGET.write_text(json.dumps(estimate(Path(sys.argv[1])), indent=1) + "\n")
