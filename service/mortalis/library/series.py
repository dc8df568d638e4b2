"""How a document lists its series."""

from collections.abc import Callable, Mapping, Sequence

from mortalis.core.arrays import Document
from mortalis.core.basis import Basis, Surface
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import notices_in


def describe_series(keys: Sequence[SeriesKey], regions: Mapping[str, str]) -> Document:
    """The fields of a document that `keys_in` and `regions_in` read."""
    return {
        "populations": list(dict.fromkeys(key.population for key in keys)),
        "sexes": sorted({key.sex for key in keys}),
        "series": [{**key._asdict(), "region": regions.get(key.population)} for key in keys],
    }


def keys_in(document: Document) -> tuple[SeriesKey, ...]:
    return tuple(SeriesKey(series["population"], series["sex"]) for series in document["series"])


def regions_in(document: Document) -> dict[str, str]:
    return {series["population"]: series["region"] for series in document["series"] if series["region"]}


def described_basis(
    id: str, document: Document, surface: Callable[[SeriesKey], Surface], created_at: float | None = None
) -> Basis:
    """The basis whose series, regions, totals and notices are those of a dataset's, a fit's or a recipe's document."""
    totals = frozenset(document.get("totals", ()))
    return Basis(id, keys_in(document), surface, notices_in(document), regions_in(document), totals, created_at)
