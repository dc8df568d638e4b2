"""From uploaded files or cells to a dataset."""

from collections.abc import Sequence

from mortalis.core.arrays import Document
from mortalis.formats.datasets.reading import read_dataset
from mortalis.formats.sheets.uploads import Upload
from mortalis.library.cells import cell_table
from mortalis.resources import datasets
from mortalis.store.records import Resource
from mortalis.store.workspace import Workspace
from mortalis_schemas.reading import ReadOptions

_SAMPLE_CELLS = 12


def create(
    workspace: Workspace, files: Sequence[Upload], options: ReadOptions, name: str | None
) -> tuple[Resource, bool]:
    workspace.require_writable()
    draft = datasets.draft(read_dataset(files, options, workspace.limits).content, name)
    # The same cells in any format are one dataset, so only its notices, which bear on figures, make it another.
    return workspace.add_upload(draft, account=())


def dry_run(workspace: Workspace, files: Sequence[Upload], options: ReadOptions) -> Document:
    reading = read_dataset(files, options, workspace.limits)
    sample = cell_table(reading.content.series[:1]).head(_SAMPLE_CELLS).rows()
    return {**datasets.draft(reading.content).document, "understood": reading.understood, "sample": sample}
