"""Read an e0 projection: its Estimates, its joint paths and its validation."""

from collections.abc import Sequence

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.grids import Span, YearGrid
from mortalis.core.keys import SeriesKey, matching_keys, select_keys
from mortalis.core.notices import notice_fields, notices_in
from mortalis.core.table import Column, Table
from mortalis.library.e0_projections import e0_columns
from mortalis.resources.e0_projections import E0_PROJECTION, load_e0
from mortalis.resources.series import stored_keys
from mortalis.store.records import Resource
from mortalis.store.workspace import Workspace

_ADVICE = "Ask for fewer populations or years."


def read_e0(
    workspace: Workspace, id: str, population: str | None, sex: str | None, years: Span | None, levels: Sequence[float]
) -> Table:
    """Observed and projected periods. A series with none in `years` has no rows, so long as another has some."""
    projection = workspace.get(id, E0_PROJECTION)
    grids = _grids(projection, matching_keys(stored_keys(projection), population, sex), years)
    periods = sum(map(len, grids.values()))
    workspace.limits.require("reply_numbers", periods * (len(levels) + 2), "numbers", _ADVICE)
    workspace.limits.require("work_numbers", periods * projection.document["draws"], "draws times cells", _ADVICE)
    blocks = [e0_columns(load_e0(workspace, projection, key), years, levels) for key in grids]
    return Table.stack(blocks, notice_fields(notices_in(projection.document)))


def read_draws(
    workspace: Workspace, id: str, populations: Sequence[str] | None, sex: str | None, years: Span | None
) -> Document:
    projection = workspace.get(id, E0_PROJECTION)
    keys = _joint_keys(projection, populations, sex)
    grids = _grids(projection, keys, years)
    widths = {(grid.step, grid.first % grid.step): key.population for key, grid in grids.items()}
    if len(widths) > 1:
        message = f"{listing(widths.values())} have different periods. Ask for `populations` that have the same ones."
        raise InvalidInput(message, field="populations")
    step = next(iter(widths))[0]
    joint = YearGrid.regular(min(one.first for one in grids.values()), max(one.last for one in grids.values()), step)
    shape = projection.document["draws"], len(keys), len(joint)
    workspace.limits.require("reply_numbers", int(np.prod(shape)), "numbers", _ADVICE)
    e0 = np.full(shape, np.nan)
    for at, key in enumerate(keys):
        if key in grids:
            paths = load_e0(workspace, projection, key)
            e0[:, at, joint.within((grids[key].first, grids[key].last))] = paths.block(paths.years.within(years))
    return {
        "populations": [key.population for key in keys],
        "sex": keys[0].sex,
        "years": joint.starts,
        "year_width": step,
        "e0": e0,
        **notice_fields(notices_in(projection.document)),
    }


def read_draws_table(
    workspace: Workspace, id: str, populations: Sequence[str] | None, sex: str | None, years: Span | None
) -> Table:
    """A row for each draw, population and period, in the form that an upload of paths takes."""
    draws = read_draws(workspace, id, populations, sex, years)
    draw, population, year = np.nonzero(np.isfinite(draws["e0"]))
    columns: dict[str, Column] = {
        "population": np.array(draws["populations"], object)[population].tolist(),
        "sex": [draws["sex"]] * len(draw),
        "year": np.array(draws["years"])[year],
        "draw": draw,
        "e0": draws["e0"][draw, population, year],
    }
    return Table(columns, notice_fields(draws["warnings"]))


def read_validation(workspace: Workspace, id: str) -> Table:
    document = workspace.get(id, E0_PROJECTION).document
    if not (rows := document["validation"]):
        message = f'{id} was not validated. Make it with "validation": {{"holdout": 2}}.'
        raise InvalidInput(message, field="validation")
    return Table({name: [row[name] for row in rows] for name in rows[0]}, notice_fields(notices_in(document)))


def _joint_keys(projection: Resource, populations: Sequence[str] | None, sex: str | None) -> list[SeriesKey]:
    """In the order asked for. A name may hold commas itself, as "China, Macao SAR" does."""
    keys = stored_keys(projection)
    names = None
    if populations:
        known = {key.population for key in keys}
        names = list(dict.fromkeys(name for text in populations for name in _split(text, known)))
    chosen = select_keys(select_keys(keys, names, None, "populations"), None, None if sex is None else [sex])
    if len(sexes := dict.fromkeys(key.sex for key in chosen)) > 1:
        raise InvalidInput(f"Name a sex: the choices are {listing(sexes)}.", field="sex")
    by_name = {key.population: key for key in chosen}
    if lacking := [name for name in names or () if name not in by_name]:
        raise InvalidInput(f"There is no {chosen[0].sex} e0 for {listing(lacking)}.", field="populations")
    return [by_name[name] for name in names or by_name]


def _split(text: str, known: set[str]) -> list[str]:
    """At each place, the longest run of pieces that is a known name."""
    pieces = text.split(",")
    names = []
    longest = 1 + max(name.count(",") for name in known)
    while pieces:
        count = next((n for n in range(longest, 1, -1) if ",".join(pieces[:n]).strip() in known), 1)
        names.append(",".join(pieces[:count]).strip())
        del pieces[:count]
    return names


def _grids(projection: Resource, keys: Sequence[SeriesKey], span: Span | None) -> dict[SeriesKey, YearGrid]:
    """The periods in `span` of each series that has any, from the document alone."""
    described = dict(zip(stored_keys(projection), projection.document["series"], strict=True))
    grids = {}
    refusals = []
    for key in keys:
        whole = YearGrid.regular(*(described[key][name] for name in ("first_year", "last_year", "year_width")))
        try:
            grids[key] = whole.cut(whole.within(span))
        except InvalidInput as refusal:
            refusals.append(refusal)
    if not grids:
        raise refusals[0]
    return grids
