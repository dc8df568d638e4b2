"""Make the world-level posterior that ships with Mortalis, from the UN's life expectancies.

    python scripts/make_world_posterior.py wpp2019_5year.csv wpp2024_annual.csv

Each file has the columns population, sex, year and e0, and the first has period too.
"""

import json
import re
import sys
from pathlib import Path

from mortalis.core.arrays import Document
from mortalis.core.observations import LifeExpectancies
from mortalis.formats.datasets.reading import load
from mortalis.models.e0.gap import fit_gap
from mortalis.models.e0.national import gains_of, gaps_of
from mortalis.models.e0.plan.checks import plan_projection
from mortalis.models.e0.plan.inputs import E0Inputs
from mortalis.models.e0.sampler import sample
from mortalis.models.e0.world import SHIPPED_FILE, WorldSummary
from mortalis_schemas.e0_projections import E0Settings

TARGET = Path(__file__).parents[1] / "service" / "mortalis" / "models" / "e0" / SHIPPED_FILE
CREDIT = (
    "Estimated by Mortalis from World Population Prospects 2019 and 2024, United Nations, Department of Economic and "
    "Social Affairs, Population Division (CC BY 3.0 IGO). The United Nations did not make or review these estimates."
)
DRAWS = 200
LAST_YEAR = 2019
"""The model's errors are independent, so it would read the pandemic's fall and rebound as lasting volatility."""
HIV_EPIDEMICS = [
    "Botswana",
    "Cameroon",
    "Central African Republic",
    "Congo",
    "Cote d'Ivoire",
    "Equatorial Guinea",
    "Eswatini",
    "Gabon",
    "Guinea-Bissau",
    "Kenya",
    "Lesotho",
    "Malawi",
    "Mozambique",
    "Namibia",
    "Rwanda",
    "South Africa",
    "Togo",
    "Uganda",
    "United Republic of Tanzania",
    "Zambia",
    "Zimbabwe",
]
"""The countries that the UN leaves out of this model."""


def summary(path: str, revision: int) -> Document:
    data = load(path)
    assert isinstance(data, LifeExpectancies)
    # Revisions differ in how they spell Cote d'Ivoire.
    names = {key.population for key in data.keys}
    exclude = [name for name in names if name in HIV_EPIDEMICS or name.endswith("Ivoire")]
    assert len(exclude) == len(HIV_EPIDEMICS), set(HIV_EPIDEMICS) - names
    request = {"select": {"years": (1870, LAST_YEAR)}, "national": {"world": "estimate", "exclude": exclude}}
    plan = plan_projection(E0Inputs(data.series), E0Settings.model_validate(request))
    history = gains_of(plan)
    posterior = sample(history, None, DRAWS, seed=0)
    print(f"{path}: {posterior.diagnostics} after {posterior.iterations} sweeps of each chain")
    if not posterior.diagnostics.converged:
        sys.exit("The fit has not converged, and nothing was written.")
    first = min(one.years.first for one in plan.countries)
    source = f"UN World Population Prospects {revision}: {history.informs.sum()} countries, {first}-{LAST_YEAR}"
    gap = fit_gap(gaps_of(plan), None)
    return WorldSummary(posterior.world, posterior.error_scale, gap, source, LAST_YEAR).as_document()


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    steps = {"5": summary(sys.argv[1], 2019), "1": summary(sys.argv[2], 2024)}
    text = json.dumps({"credit": CREDIT, "steps": steps}, indent=1)
    # A list of numbers on each line keeps the file short enough to read.
    TARGET.write_text(re.sub(r"\[[^][]*\]", lambda found: json.dumps(json.loads(found[0])), text) + "\n")
