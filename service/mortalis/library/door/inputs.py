"""The objects that a call may name in the place of ids: bases, datasets and interest."""

from collections.abc import Mapping, Sequence
from typing import Any

from mortalis.core.errors import InvalidInput, NotFound
from mortalis.core.limits import NO_LIMITS
from mortalis.core.notices import Notice, among
from mortalis.core.standard_tables import BUNDLED
from mortalis.formats.curves import read_curve
from mortalis.formats.tables.bundled import bundled_table
from mortalis.library.door.arguments import upload_of
from mortalis.library.door.bases import AnyBasis, Dataset, PublishedTable
from mortalis.library.files import is_file
from mortalis_schemas.reading import FileOptions


def basis_in(value: Any, field: str = "basis") -> AnyBasis:
    if isinstance(value, str) and value.startswith(BUNDLED):
        return bundled(value, field)
    if not isinstance(value, AnyBasis):
        kinds = 'what mortalis.load, fit, project_e0, table or recipe returns, or a bundled table such as "soa:2585"'
        raise InvalidInput(f"{field} takes {kinds}, and not {_described(value)}.", field=field)
    return value


def bundled(id: str, field: str) -> PublishedTable:
    try:
        return PublishedTable(id, bundled_table(id))
    except NotFound:
        message = f"There is no bundled table {id[:80]!r}. They have the numbers that they have at mort.soa.org."
        raise InvalidInput(message, field=field) from None


def dataset_in(value: Any, field: str = "dataset") -> Dataset:
    if not isinstance(value, Dataset):
        message = f"{field} takes what mortalis.load or adjust returns, and not {_described(value)}."
        raise InvalidInput(message, field=field)
    return value


def interest_in(interest: Any, field: str = "interest") -> tuple[Any, Sequence[Notice]]:
    """A rate or a list of points, as a request has it, and the notices of the file that it was read from."""
    if is_file(interest):
        curve, notes = read_curve(upload_of(interest, field), FileOptions(), NO_LIMITS)
        return curve.points(), among(notes)
    if isinstance(interest, Mapping):
        interest = list(interest.items())
    if isinstance(interest, list | tuple):
        interest = [_point(point) for point in interest]
    return interest, ()


def _point(point: Any) -> Any:
    is_pair = isinstance(point, list | tuple) and len(point) == 2
    return {"term": point[0], "rate": point[1]} if is_pair else point


def _described(value: Any) -> str:
    return repr(value[:80]) if isinstance(value, str) else f"a {type(value).__name__}"
