"""The policies and the assumptions of a call to `price` or `capital`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from mortalis.core.arrays import Document
from mortalis.core.errors import InvalidInput
from mortalis.core.limits import NO_LIMITS
from mortalis.core.notices import among, notice_fields
from mortalis.formats.books import PolicyFile, read_policies
from mortalis.library.door.arguments import file_options, given, upload_of, validated
from mortalis.library.door.bases import AnyBasis
from mortalis.library.door.inputs import basis_in, interest_in
from mortalis.library.files import is_file
from mortalis.library.pictures.values import annuity_distribution
from mortalis.pictures.canvas import Picture
from mortalis.pricing.book import Book
from mortalis.pricing.quotes import curve_of, valuation_date, valuation_on
from mortalis.pricing.survival import private_memory
from mortalis.pricing.valuation import Valuation
from mortalis_schemas.annuities import AnnuityRequest, Policy
from mortalis_schemas.capital import CapitalRequest
from mortalis_schemas.portfolios import BookOptions

Asked = TypeVar("Asked", AnnuityRequest, CapitalRequest)


@dataclass(frozen=True, eq=False)
class BookOnBasis(Generic[Asked]):
    """`book` has the policies, whatever `request` has. `notices` are those of the files of policies and of interest."""

    source: AnyBasis
    book: Book
    request: Asked
    notices: Sequence[str]

    def valuation(self) -> Valuation:
        request = self.request
        fractional = request.fractional if isinstance(request, AnnuityRequest) else "uniform_deaths"
        curve = curve_of(request.interest)
        return valuation_on(self.source.as_basis(), self.book, curve, request, fractional, private_memory())

    def with_notices(self, document: Document) -> Document:
        return document | notice_fields([*document["warnings"], *self.notices])

    def plot(self, **options: Any) -> Picture:
        """The distribution of the total value over the draws."""
        if options:
            raise InvalidInput("The picture of a value takes no options.", field=next(iter(options)))
        return annuity_distribution(self.valuation(), self.request, self.notices)


def book_on_basis(
    schema: type[Asked], basis: Any, policies: Any, read: Mapping[str, Any] | None, options: Mapping[str, Any]
) -> BookOnBasis[Asked]:
    source = basis_in(basis)
    notices: Sequence[str]
    interest, notices = interest_in(options.get("interest"))
    fields = {**options, "basis": source, **given(interest=interest)}
    if not is_file(policies):
        if read:
            raise InvalidInput("read is for policies that come as a file or a data frame.", field="read")
        listed = [policies] if isinstance(policies, Mapping | Policy) else policies
        request = validated(schema, {**fields, "policies": listed})
        return BookOnBasis(source, Book.of(request.policies, valuation_date(request)), request, notices)
    # A file is checked by its reader, a column at a time, so the schema is shown one blank policy in its place.
    request = validated(schema, {**fields, "policies": [Policy()]})
    file: PolicyFile = read_policies(upload_of(policies, "policies"), file_options(BookOptions, read or {}), NO_LIMITS)
    notices = [*notices, *among(file.notes)]
    return BookOnBasis(source, file.book.dated(valuation_date(request)), request, notices)
