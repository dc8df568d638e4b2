"""Datasets: store what was uploaded, and load it again."""

from collections.abc import Sequence

from mortalis.core.arrays import Document
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SeriesKey, select_keys
from mortalis.core.observations import E0Series, LifeExpectancies, Observations, Series
from mortalis.library.datasets import describe_dataset, notes_in
from mortalis.library.series import described_basis
from mortalis.resources.series import stored_keys
from mortalis.store.records import Draft, Kind, Part, Resource
from mortalis.store.workspace import Workspace
from mortalis_schemas.common import Selection

DATASET = Kind("ds", "dataset", "datasets")
SERIES = "series"


def draft(
    content: Observations | LifeExpectancies,
    name: str | None = None,
    lineage: Document | None = None,
    rests_on: Sequence[str] = (),
) -> Draft:
    """`lineage` says how a derived dataset was made. It is shown with the dataset, and is part of its identity."""
    parts = [Part(SERIES, series.bundle(), series.key) for series in content.series]
    document = describe_dataset(content, lineage)
    return Draft(DATASET, [document["data_hash"], lineage], document, parts, rests_on, name)


def load_observations(workspace: Workspace, id: str, select: Selection | None = None) -> Observations:
    """The selected series, and no others, of a dataset of rates or counts."""
    dataset = _with_rates(workspace, id, "dataset")
    select = select or Selection()
    keys = select_keys(stored_keys(dataset), select.populations, select.sexes, "select")
    loaded = Observations(tuple(load_series(workspace, dataset, key) for key in keys), notes_in(dataset.document))
    return loaded.select(ages=select.ages, years=select.years)


def load_life_expectancies(workspace: Workspace, id: str, field: str = "dataset") -> LifeExpectancies:
    dataset = workspace.get(id, DATASET, field)
    if dataset.document["content"] != "e0":
        raise InvalidInput(f"The dataset {id} holds death rates, and this needs one with an e0 column.", field=field)
    series = (E0Series.from_bundle(workspace.part(dataset, SERIES, key)) for key in stored_keys(dataset))
    return LifeExpectancies(tuple(series), notes_in(dataset.document))


def load_content(workspace: Workspace, id: str, field: str) -> Observations | LifeExpectancies:
    """A whole dataset of either kind, with all its notices."""
    dataset = workspace.get(id, DATASET, field)
    if dataset.document["content"] == "e0":
        return load_life_expectancies(workspace, id, field)
    series = (load_series(workspace, dataset, key) for key in stored_keys(dataset))
    return Observations(tuple(series), notes_in(dataset.document))


def load_series(workspace: Workspace, dataset: Resource, key: SeriesKey) -> Series:
    return workspace.decoded(dataset, SERIES, key, Series.from_bundle)


def as_basis(workspace: Workspace, id: str) -> Basis:
    dataset = _with_rates(workspace, id, "basis")
    return described_basis(id, dataset.document, lambda key: load_series(workspace, dataset, key))


def _with_rates(workspace: Workspace, id: str, field: str) -> Resource:
    dataset = workspace.get(id, DATASET, field)
    if dataset.document["content"] == "e0":
        message = f"The dataset {id} holds life expectancies, not death rates. POST /v1/e0-projections can use it."
        raise InvalidInput(message, field=field)
    return dataset
