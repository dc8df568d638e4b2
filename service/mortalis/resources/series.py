"""What every stored basis shares: its list of series, and paths that are loaded a series at a time."""

from mortalis.core.basis import Basis
from mortalis.core.keys import SeriesKey
from mortalis.core.paths import Paths
from mortalis.library.series import described_basis, keys_in, regions_in
from mortalis.store.records import Resource
from mortalis.store.workspace import Workspace

PATHS = "paths"


def stored_keys(resource: Resource) -> tuple[SeriesKey, ...]:
    return keys_in(resource.document)


def stored_regions(resource: Resource) -> dict[str, str]:
    return regions_in(resource.document)


def paths_basis(workspace: Workspace, resource: Resource) -> Basis:
    """The basis of a resource that has a `PATHS` part for each series, and notices in its document."""

    def surface(key: SeriesKey) -> Paths:
        return workspace.decoded(resource, PATHS, key, Paths.from_bundle)

    return described_basis(resource.id, resource.document, surface, resource.created_at)
