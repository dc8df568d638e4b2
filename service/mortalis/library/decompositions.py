"""A request for a decomposition: its two sides, its measure, and its scenarios."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.keys import SEXES, SeriesKey, Sex, select_keys
from mortalis.core.limits import Limits
from mortalis.core.observations import Series
from mortalis.core.table import Table
from mortalis.demography.bootstrap import resampled
from mortalis.demography.closing import Closed
from mortalis.demography.cohorts import Cohorts
from mortalis.demography.decomposition.by_age import Change
from mortalis.demography.decomposition.measures import LifeExpectancy, Measure, SurvivalWeights
from mortalis.demography.decomposition.methods import split
from mortalis.demography.decomposition.mixture import Mixture, Move, common_grids, moved
from mortalis.demography.decomposition.report import Report, report
from mortalis.demography.decomposition.sides import Side, cohort_side, period_side
from mortalis.demography.expectancy import Kind
from mortalis.library.life_tables import LifeTableQuery, conventions_of
from mortalis.library.subgroups import exposures, totals_of
from mortalis.pricing.batch import Batch
from mortalis.pricing.book import Book
from mortalis.pricing.interest import Curve
from mortalis.pricing.quotes import levels_of
from mortalis.pricing.rates import life_notices
from mortalis.pricing.schedule import Dates
from mortalis.pricing.uniform_deaths import Lives
from mortalis_schemas import decompositions as spec
from mortalis_schemas.annuities import Policy

DEFAULT_REPLICATES = 1000
_COST = 10
"""Of one subgroup's cell in one draw, against a cell that is only read."""
_TOTAL = "the total"


@dataclass(frozen=True, eq=False)
class Decomposition:
    observed: Report
    scenarios: list[Document]
    context: Document

    def as_document(self) -> Document:
        return {**self.observed.as_document(), "scenarios": self.scenarios, **self.context}

    def table(self, name: str) -> Table:
        return replace(self.observed.tables[name], context=self.context)


class DecompositionInputs(NamedTuple):
    """What a request names. `shares` opens the dataset of exposures, and `interest` is the curve of its annuity."""

    basis: Basis
    shares: Callable[[], Basis]
    interest: Curve | None
    limits: Limits


class _Choice(NamedTuple):
    populations: list[str]
    sex: Sex
    year: int


def decomposition_of(
    inputs: DecompositionInputs, request: spec.DecompositionRequest, curves: bool = False
) -> Decomposition:
    """`curves` asks for them whatever the request says."""
    job = _Decomposer(
        inputs, request, curves or (request.method == "paper" if request.curves is None else request.curves)
    )
    closed, before = job.side(job.first, "from")
    other, after = job.side(job.second, "to")
    if before.ages != after.ages or before.total.shape != after.total.shape:
        raise InvalidInput(f"{closed.key} and {other.key} have different age groups. Regroup them to match.")
    measure = job.measure(closed)
    observed = job.report(Change(measure, before, after))
    scenarios = []
    for scenario in request.scenarios:
        changed = job.side(job.second, "to", [job.move(move) for move in scenario.moves])[1]
        result = job.report(Change(measure, before, changed)).as_document()
        scenarios.append({**scenario.model_dump(mode="json", by_alias=True), **result})
    conventions = {
        **conventions_of(closed, None if job.by_groups else Cohorts(closed).interpolation),
        **request.model_dump(mode="json", include={"method", "centre", "by", "annuity"}),
        "measure": "life_expectancy" if request.annuity is None else "annuity",
        "age": job.age,
        **job.described,
    }
    notes = [*job.notes, *closed.notes, *other.notes]
    context = job.query.context(job.basis, job.kind, conventions, notes, job.notices)
    return Decomposition(observed, scenarios, context)


class _Decomposer:
    def __init__(self, inputs: DecompositionInputs, request: spec.DecompositionRequest, curves: bool) -> None:
        self.inputs = inputs
        self.request = request
        self.curves = curves
        self.basis = basis = inputs.basis
        self.notes: list[str] = []
        self.notices: list[str] = []
        self.described: Document = {}
        self.first = self._choice(request.from_population, request.from_sex, request.from_year)
        self.second = self._choice(request.to_population, request.to_sex, request.to_year)
        if len(self.first.populations) > 1 and request.method == "arriaga":
            raise InvalidInput("Arriaga's method is for one population. Name one, or use exact.", field="method")
        keys = [SeriesKey(name, choice.sex) for choice in (self.first, self.second) for name in choice.populations]
        if absent := [key for key in keys if key not in basis.keys]:
            raise InvalidInput(f"The basis has no {listing(absent)}. Choose with `populations`.", field="populations")
        sample = basis.surface(keys[0])
        self.age = sample.ages.first if request.age is None else request.age
        self.kind: Kind = request.kind or ("cohort" if request.annuity and sample.origin != "data" else "period")
        self.by_groups = self.kind == "period" and request.annuity is None
        self.levels = levels_of(request)
        replicates = request.bootstrap
        if replicates is None:
            counted = isinstance(sample, Series) and any(basis.surface(key).has_counts for key in keys)
            replicates = min(DEFAULT_REPLICATES, inputs.limits.draws) if counted else 0
        self.query = LifeTableQuery(request.basis, None, None, request, bootstrap=replicates, seed=request.seed)
        self._require_limits(replicates or sample.draws, len(sample.ages) if self.by_groups else 121)
        drawn = resampled(basis, replicates, request.seed) if replicates else basis
        # Each series is loaded, or resampled, once.
        self.drawn = replace(drawn, surface=cache(drawn.surface))

    def side(self, choice: _Choice, name: str, moves: Sequence[Move] = ()) -> tuple[Closed, Side]:
        described: Document = self.described.setdefault(name, choice._asdict())
        basis = self.drawn
        key = SeriesKey(choice.populations[0], choice.sex)
        if len(choice.populations) > 1:
            # A closing may need the other sex's total too.
            sexes = [sex for sex in SEXES if all(SeriesKey(one, sex) in basis.keys for one in choice.populations)]
            mixture = partial(self._mixture, choice, described, moves)
            basis = Basis("", tuple(SeriesKey(_TOTAL, sex) for sex in sexes), mixture)
            key = SeriesKey(_TOTAL, choice.sex)
        closed = self.query.close(basis, key, "period" if self.by_groups else "cohort")
        closed.years.locate(choice.year, f"{name}_year" if self.request.year is None else "year")
        members = [SeriesKey(one, choice.sex) for one in choice.populations]
        self.notices += life_notices(self.basis, closed, self.age, [choice.year], self.kind, members)
        try:
            if self.by_groups:
                return closed, period_side(closed, choice.year, self.age)
            return closed, cohort_side(closed, choice.year, self.age, held=self.kind == "period")
        except InvalidInput as error:
            raise InvalidInput(error.detail.replace("read the fit", "decompose the fit"), error.faults) from None

    def move(self, move: spec.Move) -> Move:
        names = self.second.populations
        if len(names) < 2 or not {move.origin, move.destination} <= set(names):
            raise InvalidInput(
                f"A move is between two of the subgroups, which are {listing(names)}.", field="scenarios"
            )
        return Move(names.index(move.origin), names.index(move.destination), move.share, move.ages)

    def measure(self, closed: Closed) -> Measure:
        """An annuity's value is linear in the survivors, so its weights are its values on each unit vector of them."""
        if (annuity := self.request.annuity) is None:
            return LifeExpectancy()
        try:
            terms = Book.of([Policy(age=self.age, **annuity.model_dump(exclude={"interest"}))]).terms
        except InvalidInput as error:
            field = (error.faults[0].field or "").rpartition(".")[2]
            raise InvalidInput(error.detail.partition(": ")[2], field=f"annuity.{field}") from None
        curve = self.inputs.interest
        assert curve is not None
        years = Cohorts(closed).last_age - self.age + 1
        lives = Lives({0: np.eye(years + 1, years)}, np.zeros(1, int), np.zeros(1))
        return SurvivalWeights(Batch(terms, Dates.of(terms), [lives], curve, "uniform_deaths").values[0])

    def report(self, change: Change) -> Report:
        request = self.request
        labels = self.second.populations
        regions = self.basis.regions
        if request.by == "region":
            labels = [regions.get(name, name) for name in labels]
        summarise = partial(self.query.summarise, levels=self.levels)
        return report(change, split(change, request.method, request.centre), labels, regions, summarise, self.curves)

    def _choice(self, population: str | None, sex: Sex | None, year: int | None) -> _Choice:
        request = self.request
        basis = self.basis
        named = [one] if (one := population or request.population) else request.populations
        chosen_sex = sex or request.sex
        keys = select_keys(basis.keys, named, None if chosen_sex is None else [chosen_sex])
        if len(sexes := dict.fromkeys(key.sex for key in keys)) > 1:
            raise InvalidInput(f"Name a sex: the choices are {listing(sexes)}.", field="sex")
        populations = list(
            dict.fromkeys(named or (key.population for key in select_keys(basis.keys, None, self._sexes())))
        )
        if totals := totals_of(basis, populations):
            if named or len(totals) == len(populations):
                raise InvalidInput(
                    f"{listing(totals)} would be counted twice, as totals of others.", field="populations"
                )
            self.notes.append(f"{listing(totals)} stand for other populations, and were left out.")
        return _Choice([name for name in populations if name not in totals], keys[0].sex, year or request.year or 0)

    def _sexes(self) -> list[str] | None:
        return [sex for sex in (self.request.sex, self.request.from_sex, self.request.to_sex) if sex] or None

    def _mixture(self, choice: _Choice, described: Document, moves: Sequence[Move], total: SeriesKey) -> Mixture:
        keys = [SeriesKey(name, total.sex) for name in choice.populations]
        members = {key: self.drawn.surface(key) for key in keys}
        source = self.inputs.shares()
        people, taken = exposures(source, members)
        ages, years = common_grids(members)
        if total.sex == choice.sex and years.first <= choice.year < years.end:
            described["shares"] = {"dataset": source.id, "year": taken[int(years.locate(choice.year))]}
            self.described["shares"] = (
                "Each subgroup's share of the exposure at each age. A year without exposures, such as a forecast year, "
                "keeps the shares of the last year with them, and ages above the last with any keep that age's."
            )
        return Mixture(members, moved(people, ages, moves))

    def _require_limits(self, draws: int, ages: int) -> None:
        limits = self.inputs.limits
        request = self.request
        subgroups = len(self.first.populations)
        limits.require("draws", self.query.bootstrap, "replicates", "Ask for fewer.", "bootstrap")
        cells = subgroups * ages * (1 + len(request.scenarios))
        advice = "Ask for fewer subgroups, scenarios or draws."
        # Replicates are drawn for whole years, of which a cohort passes through one for each age.
        years = ages if self.kind == "cohort" and self.query.bootstrap else 1
        limits.require("work_numbers", _COST * 2 * cells * draws * years, "units of work", advice)
        rows = cells if self.curves else (subgroups + ages) * (1 + len(request.scenarios))
        limits.require("reply_numbers", rows * (3 * (len(self.levels) + 2) + 8), "numbers", advice)
