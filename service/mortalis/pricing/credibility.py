"""The experience step of a recipe: match the client's series to the recipe's, and draw a multiplier for each."""

from collections.abc import Callable, Sequence

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SeriesKey
from mortalis.core.limits import Limits
from mortalis.core.notices import Notice, among
from mortalis.core.observations import Observations, Series
from mortalis.core.summaries import estimate
from mortalis.pricing.experience import Experience, compare
from mortalis.pricing.rates import YearlyQ
from mortalis_schemas.recipes import ExperienceRequest


class CredibilityStudy:
    """`reports` and `warnings` grow as `multipliers` is called. `keys` are the recipe's series.

    `load` gives the selected part of a dataset that the request names.
    """

    def __init__(
        self, request: ExperienceRequest, keys: Sequence[SeriesKey], load: Callable[[str], Observations], limits: Limits
    ) -> None:
        self.request = request
        self._limits = limits
        self.reports: list[Document] = []
        self.warnings: list[str] = []
        self._by_population = len({key.population for key in keys}) > 1
        self._random = np.random.default_rng(request.seed)
        self._work = 0
        self._lives = self._checked(load, request.dataset, "experience.dataset")
        self._amounts = None if request.amounts is None else self._checked(load, request.amounts, "experience.amounts")
        limits.require("draws", request.draws, "draws", "Ask for fewer.", "experience.draws")

    def multipliers(self, key: SeriesKey, surface: YearlyQ, draws: int) -> FloatArray:
        """[draw]. `draws` is the number that the recipe has without its experience."""
        request = self.request
        lives = self._compare(self._lives, key, surface)
        amounts = None if self._amounts is None else self._compare(self._amounts, key, surface)
        used = lives if amounts is None else lives.by_amounts(amounts, request.amount_variation)
        if used.ratio is None:
            message = f"There is no experience for {key}, so its multiplier is drawn from the prior."
            self.warnings.append(Notice("experience_absent", message, [key]))
        multipliers = used.multipliers(request.prior_deaths, draws if draws > 1 else request.draws, self._random)
        report = {"lives": _report(lives), "amounts": amounts and _report(amounts)}
        credibility = {"credibility": used.credibility(request.prior_deaths), "multiplier": estimate(multipliers)}
        self.reports.append({**key._asdict(), **report, **credibility})
        return multipliers

    def require_some(self) -> None:
        if not any(report["lives"]["ratio"] is not None for report in self.reports):
            message = "The experience has no exposure for any population and sex of the recipe."
            raise InvalidInput(message, field="experience.dataset")

    def _checked(self, load: Callable[[str], Observations], id: str, field: str) -> Sequence[Series]:
        observations = load(id)
        self.warnings += [notice.prefixed("The experience").about(()) for notice in among(observations.notes)]
        series = observations.series
        if censored := [one.key for one in series if one.censored.any()]:
            raise InvalidInput(
                f"{censored[0]} has suppressed deaths; leaving them out would bias the ratio.", field=field
            )
        if not any(one.counted.any() for one in series):
            raise InvalidInput(f"The dataset {id} has no deaths with exposures, which experience needs.", field=field)
        return series

    def _compare(self, observed: Sequence[Series], key: SeriesKey, surface: YearlyQ) -> Experience:
        """A series for both sexes takes the client's total, or else the two sexes together."""
        ours = [one for one in observed if not self._by_population or one.key.population == key.population]
        matched = [one for one in ours if one.key.sex == key.sex] or (ours if key.sex == "total" else [])
        self._work += sum(len(one.years) for one in matched) * len(surface.ages) * max(surface.draws, 1000)
        self._limits.require("work_numbers", self._work, "draws times cells", "Select less.", "experience")
        return compare(surface, matched)


def _report(experience: Experience) -> Document:
    return {"actual": experience.actual, "expected": float(experience.expected.mean()), "ratio": experience.ratio}
