"""The parts of a change, summed draw by draw into rows of subgroups and of ages, and then summarised."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.summaries import Estimates
from mortalis.core.table import Column, Table
from mortalis.demography.decomposition.by_age import Change
from mortalis.demography.decomposition.methods import Contribution

Summarise = Callable[[FloatArray], Estimates]


@dataclass(frozen=True, eq=False)
class Report:
    headline: Document
    tables: dict[str, Table]

    def as_document(self) -> Document:
        return {**self.headline, **{name: table.rows() for name, table in self.tables.items()}}


def report(
    change: Change,
    parts: Iterable[Contribution],
    labels: Sequence[str],
    regions: Mapping[str, str],
    summarise: Summarise,
    curves: bool,
) -> Report:
    """`labels` names the row of each subgroup; subgroups with the same label are added up."""
    before, after = change.sides
    ages = before.ages.cut(slice(before.first, None))
    names = list(dict.fromkeys(labels))
    waiting = Counter(labels)
    rows = {name: row for row, name in enumerate(names)}
    by_row = np.zeros((2, len(change.before), len(names)))
    by_age = _stacked(*np.zeros((2, len(change.before), len(ages))))
    shares = np.zeros((2, len(names)))
    gathering: dict[str, tuple[FloatArray, FloatArray]] = {}
    curve_parts: list[dict[str, Column]] = []
    for subgroup, (label, part) in enumerate(zip(labels, parts, strict=True)):
        effects = _stacked(part.mortality, part.composition)
        by_row[:, :, rows[label]] += effects.sum(axis=2)
        by_age += effects
        shares[:, rows[label]] += before.population_shares[subgroup], after.population_shares[subgroup]
        if curves:
            so_far = gathering.pop(label, (np.zeros(1), np.zeros(1)))
            gathering[label] = so_far[0] + effects, so_far[1] + _weighted_terms(part)
            waiting[label] -= 1
            if not waiting[label]:
                effects, terms = gathering.pop(label)
                where: dict[str, Column] = {"age": ages.values, "age_width": ages.reported_widths}
                named: dict[str, Column] = {"population": [label] * len(ages)}
                curve_parts.append(named | where | _curves(terms) | _effects(effects, summarise))
    mortality, composition = by_row.sum(axis=2)
    difference = change.after - change.before
    figures = {"change": difference, "from_value": change.before, "to_value": change.after}
    figures |= {"mortality": mortality, "composition": composition, "residual": difference - mortality - composition}
    subgroups: dict[str, Column] = {"population": names, "region": [regions.get(name) for name in names]}
    tables = {
        "rows": Table({**subgroups, "from_share": shares[0], "to_share": shares[1], **_effects(by_row, summarise)}),
        "by_age": Table({"age": ages.values, "age_width": ages.reported_widths, **_effects(by_age, summarise)}),
    }
    if curves:
        tables["curves"] = Table.stack(curve_parts, {})
    headline = summarise(np.stack(list(figures.values()), axis=1)).as_documents()
    return Report(dict(zip(figures, headline, strict=True)), tables)


def _stacked(*effects: FloatArray) -> FloatArray:
    """[effect, draw, age], with the draws side by side in memory, as the parts have them and a summary wants them."""
    return np.array([one.T for one in effects]).transpose(0, 2, 1)


def _effects(effects: FloatArray, summarise: Summarise) -> dict[str, Column]:
    return {
        "mortality": summarise(effects[0]),
        "composition": summarise(effects[1]),
        "total": summarise(effects.sum(0)),
    }


def _weighted_terms(part: Contribution) -> FloatArray:
    """[term, age], in forms that add up over subgroups."""
    rate, rate_change, share, share_change = part.terms
    mean = rate.mean(axis=0)
    return np.array([share, share_change, mean * share, rate_change.mean(axis=0) * share, mean * share_change])


def _curves(terms: FloatArray) -> dict[str, Column]:
    """The columns of Table A7, and the curves of appendix 8."""
    share, share_change, rate_share, change_share, rate_share_change = terms
    occupied = np.where(share > 0, share, np.nan)
    return {
        "rate": rate_share / occupied,
        "rate_change": change_share / occupied,
        "share": share,
        "growth_difference": share_change / occupied,
        "rate_times_share": rate_share,
        "growth_times_rate_times_share": rate_share_change,
    }
