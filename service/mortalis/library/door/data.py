"""Read data and standard tables, check data, and repair them."""

from functools import partial
from typing import Any

from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.ids import resource_id
from mortalis.core.limits import NO_LIMITS
from mortalis.core.standard_tables import BUNDLED
from mortalis.demography.adjustments import steps as adjustments
from mortalis.formats.datasets.reading import read_dataset
from mortalis.formats.tables.reading import read_table
from mortalis.library.assessments import assessment_table
from mortalis.library.datasets import lineage_of
from mortalis.library.door.arguments import file_options, upload_of, validated
from mortalis.library.door.bases import Dataset, PublishedTable
from mortalis.library.door.inputs import basis_in, bundled, dataset_in
from mortalis.library.door.results import Reusable, Rows, as_json, delivered
from mortalis.library.files import FileLike
from mortalis.library.tables import table_identity
from mortalis_schemas.adjustments import AdjustmentRequest
from mortalis_schemas.assessments import Assessment, AssessmentRequest
from mortalis_schemas.common import Name, Selection
from mortalis_schemas.reading import ReadOptions
from mortalis_schemas.tables import TableOptions


class _LoadOptions(ReadOptions):
    name: Name | None = None


def load(*files: FileLike, strict: bool = False, **options: Any) -> Dataset:
    """Read deaths and exposures, rates, or life expectancies, and check their quality.

    The central death rate of a cell is m = deaths / exposure.

    Arguments:
        files: Paths, bytes, open files or data frames that make up one dataset, such as the HMD's deaths and exposures.
        strict: Raise `Unreliable` in place of a result with an unreliable notice. Every function takes this.
        options: What the files leave open, as in POST /v1/datasets: `population`, `sex`, `year`, `columns`, `where`,
            `decimal`, `sheet`, `suppressed_below`, `name` and so on. The result's `understood` says how each was read.

    Example:
        >>> data = mortalis.load("deaths.csv")
        >>> data.populations, data.sexes, data.years[-1], data.notices
        (['Simuland'], ['female', 'male'], 2019, ())
    """
    asked = file_options(_LoadOptions, options)
    listed = [one for file in files for one in (file if isinstance(file, list | tuple) else [file])]
    reading = read_dataset([upload_of(file, "file") for file in listed], asked, NO_LIMITS)
    dataset = Dataset(reading.content, asked.name)
    dataset.document |= as_json({"understood": reading.understood})
    return delivered(dataset, strict)


def adjust(dataset: Dataset, steps: Any, *, strict: bool = False, **options: Any) -> Dataset:
    """Make a repaired dataset from another, by steps that are taken in order.

    Each step has its own formula, which docs/data-quality.md gives. For `completeness` it is deaths / registered.

    Arguments:
        dataset: From `load` or `adjust`.
        steps: One step or a list, each a dict with a `kind`: census_exposure, january_exposure, regroup, ungroup,
            completeness, old_age_law, under_five, rescale or log_quadratic. A step names a benchmark by its object.
        options: `select` and `name`, as in POST /v1/datasets/{id}/adjustments.

    Example:
        >>> whole = mortalis.adjust(data, {"kind": "completeness", "registered": 0.8})
        >>> print(round(whole.to_frame()["deaths"].sum() / data.to_frame()["deaths"].sum(), 6))
        1.25
    """
    parent = dataset_in(dataset)
    named: dict[str, Reusable] = {parent.id: parent}
    listed = steps if isinstance(steps, list | tuple) else [steps]
    request = validated(AdjustmentRequest, {"steps": listed, **options}, named)

    def open_basis(id: str) -> Basis:
        return basis_in(named.get(id, id)).as_basis()

    adjusted = adjustments.adjust(parent.selected(request.select), request.steps, open_basis, NO_LIMITS)
    return delivered(Dataset(adjusted, request.name, lineage_of(parent.id, request), list(named.values())), strict)


def assess(dataset: Dataset, *, strict: bool = False, **options: Any) -> Rows:
    """Look for undercounted deaths and misreported ages, with a row for each population, sex and year.

    Old ages are compared with those that younger ones imply, by Kannisto's law m(x) = a e^(bx) / (1 + a e^(bx)) among
    other checks. docs/data-quality.md gives each check and its threshold.

    Arguments:
        dataset: From `load` or `adjust`.
        options: `select`, `checks`, `comparisons`, `law`, `undercount` and `reference`, as in POST /v1/assessments.

    Example:
        >>> checked = mortalis.assess(data, select={"years": (2018, 2019)})
        >>> len(checked.to_frame()), checked.flagged
        (4, 0)
    """
    data = dataset_in(dataset)
    named: dict[str, Reusable] = {}
    request = validated(AssessmentRequest, {"dataset": data, **options}, named)
    reference = None
    if request.reference is not None:
        id = request.reference.basis
        reference = basis_in(named.get(id, id), "reference.basis").as_basis()
    whole = data.selected(Selection(populations=request.select.populations))
    rows = assessment_table(whole, request, reference, NO_LIMITS)
    headline = f"Assessment: {rows.context['flagged']:,} of {len(rows):,} rows flagged"
    last = {name: row[name] for row in rows.rows()[-1:] for name in ("population", "sex", "year")}
    return delivered(Rows(rows, Assessment, headline, partial(data.plot, "old-ages", **last)), strict)


def table(file: FileLike, *, strict: bool = False, **options: Any) -> PublishedTable:
    """Read a standard table or an improvement scale, or open one that is bundled.

    A table holds q(x), the chance of dying within a year. A scale holds f(x, y) = 1 - q(x, y) / q(x, y - 1).

    Arguments:
        file: A bundled table of the Society of Actuaries, such as "soa:2585". Or a path, bytes, an open file or a data
            frame: XTbML, the Society's CSV form, or columns `age` and `qx`, `lx` or `improvement`.
        options: For a file, `sex`, `population`, `rates_per`, `name` and so on, as in POST /v1/tables.

    Example:
        >>> values = mortalis.table("soa:2585").to_frame()
        >>> print(values.set_index("age").loc[65, "value"])
        0.008106
    """
    if isinstance(file, str) and file.startswith(BUNDLED):
        if options:
            raise InvalidInput("A bundled table takes no options.", field=next(iter(options)))
        return delivered(bundled(file, "file"), strict)
    asked = file_options(TableOptions, options)
    read = read_table(upload_of(file, "file"), asked, NO_LIMITS)
    return delivered(PublishedTable(resource_id("tbl", table_identity(read)), read, asked.name), strict)
