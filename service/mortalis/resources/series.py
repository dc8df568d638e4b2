"""What every stored basis shares: its list of series, and paths that are loaded a series at a time."""

from collections.abc import Mapping, Sequence

from mortalis.core.arrays import Document
from mortalis.core.basis import Basis
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import notices_in
from mortalis.core.paths import Paths
from mortalis.store.records import Resource
from mortalis.store.workspace import Workspace

PATHS = "paths"


def describe_series(keys: Sequence[SeriesKey], regions: Mapping[str, str]) -> Document:
    """The fields of a document that `stored_keys` and `stored_regions` read."""
    return {
        "populations": list(dict.fromkeys(key.population for key in keys)),
        "sexes": sorted({key.sex for key in keys}),
        "series": [{**key._asdict(), "region": regions.get(key.population)} for key in keys],
    }


def stored_keys(resource: Resource) -> tuple[SeriesKey, ...]:
    return tuple(SeriesKey(series["population"], series["sex"]) for series in resource.document["series"])


def stored_regions(resource: Resource) -> dict[str, str]:
    return {series["population"]: series["region"] for series in resource.document["series"] if series["region"]}


def paths_basis(workspace: Workspace, resource: Resource) -> Basis:
    """The basis of a resource that has a `PATHS` part for each series, and notices in its document."""
    return Basis(
        resource.id,
        stored_keys(resource),
        lambda key: workspace.decoded(resource, PATHS, key, Paths.from_bundle),
        notices_in(resource.document),
        stored_regions(resource),
        frozenset(resource.document.get("totals", ())),
        resource.created_at,
    )
