"""The results that serve as a basis: datasets, tables and recipes, and what they share with forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.basis import Basis
from mortalis.core.bundle import Bundle
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.ids import resource_id
from mortalis.core.keys import SeriesKey
from mortalis.core.limits import NO_LIMITS
from mortalis.core.observations import LifeExpectancies, Observations
from mortalis.core.standard_tables import StandardTable
from mortalis.library.cells import cell_table
from mortalis.library.datasets import describe_dataset, notes_in
from mortalis.library.door import plots
from mortalis.library.door.results import Reusable, frame_of, span_text
from mortalis.library.pictures.subject import Pictured
from mortalis.library.rates import Window, rate_table
from mortalis.library.recipes import recipe_basis, recipe_identity
from mortalis.library.series import described_basis
from mortalis.library.tables import describe_table, table_values
from mortalis.pictures.canvas import Picture
from mortalis.pricing.capital import FitWithData
from mortalis.pricing.quotes import ordered_levels
from mortalis.pricing.recipes import ingredient_ids
from mortalis.pricing.survival import Remember
from mortalis.pricing.tables import OpenTable
from mortalis_schemas import datasets, recipes, tables
from mortalis_schemas.common import Selection

if TYPE_CHECKING:
    import pandas as pd


class AnyBasis(Reusable):
    """Death rates by population, sex, age and year, which every function that takes a `basis` can read."""

    def to_frame(self) -> "pd.DataFrame":
        """All its death rates. `mortalis.rates` reads a part of them."""
        return frame_of(rate_table(self.as_basis(), Window(self.id), ordered_levels(None), NO_LIMITS))

    def plot(self, name: str = "life-expectancy", **options: Any) -> Picture:
        """The service's picture of that name, with the options of its route. It shows in Jupyter, and has `save`.

        The names are life-expectancy, rates, rates-by-age, improvements, areas, paths and old-ages. A fit also has
        residuals and parameters.
        """
        return plots.draw(self._pictured(), name, options)

    def as_basis(self) -> Basis:
        raise NotImplementedError

    def as_ingredient(self) -> Basis | OpenTable:
        """As a recipe takes it."""
        return self.as_basis()

    def fits_behind(self) -> list[FitWithData]:
        """The fits that it is, or that its rates come from through any depth of recipes."""
        return []

    def _pictured(self) -> Pictured:
        return Pictured(self.as_basis(), None, NO_LIMITS)


class Dataset(AnyBasis):
    """Deaths and exposures, rates, or life expectancies, with the notices of their reading and their checks."""

    def __init__(
        self,
        cells: Observations | LifeExpectancies,
        name: str | None = None,
        lineage: Document | None = None,
        rests_on: Sequence[Reusable] = (),
    ) -> None:
        document = describe_dataset(cells, lineage)
        ages = f", ages {span_text(document['ages'])}" if document["ages"] else ""
        years = span_text(document["years"]) if document["years"] else "no year"
        headline = f"Dataset of {document['content']}: {series_text(document)}{ages}, {years}"
        id = resource_id("ds", [document["data_hash"], lineage])
        super().__init__(id, name, document, datasets.Dataset, headline, rests_on)
        series: Any = tuple(type(one).from_bundle(as_stored(one.bundle())) for one in cells.series)
        self.whole = replace(cells, series=series, notes=notes_in(self.document))

    def to_frame(self) -> "pd.DataFrame":
        """Its cells, in columns that `mortalis.load` reads."""
        return frame_of(cell_table(self.whole.series))

    def selected(self, select: Selection, field: str = "dataset") -> Observations:
        return self._with_rates(field).select(**select.model_dump())

    def as_basis(self) -> Basis:
        by_key = {series.key: series for series in self._with_rates("basis").series}
        return described_basis(self.id, self.document, by_key.__getitem__)

    def _with_rates(self, field: str) -> Observations:
        if not isinstance(self.whole, Observations):
            message = "The dataset holds life expectancies, not death rates. mortalis.project_e0 can use it."
            raise InvalidInput(message, field=field)
        return self.whole


class PublishedTable(AnyBasis):
    """A standard table, or an improvement scale, which serves only as the `improvement` of a recipe."""

    def __init__(self, id: str, table: StandardTable, name: str | None = None) -> None:
        document = describe_table(table)
        ages = span_text([age for series in document["series"] for age in series["ages"]])
        headline = f"Table of {table.content}: {series_text(document)}, ages {ages}"
        super().__init__(id, name or table.about.get("name"), document, tables.TableContents, headline)
        self._table = table

    def to_frame(self) -> "pd.DataFrame":
        """Its ultimate and select q, or its rates of improvement, as they were understood."""
        return frame_of(table_values(self.as_ingredient(), None, None, NO_LIMITS))

    def as_basis(self) -> Basis:
        return self.as_ingredient().basis(self.id)

    def as_ingredient(self) -> OpenTable:
        return OpenTable.of(self._table)


class Recipe(AnyBasis):
    """A basis that is made of others. It keeps only its steps, and works its rates out as they are read."""

    def __init__(
        self,
        request: recipes.RecipeRequest,
        document: Document,
        multipliers: Mapping[SeriesKey, FloatArray],
        named: Mapping[str, AnyBasis],
        remember: Remember,
    ) -> None:
        headline = f"Recipe: {series_text(document)}, {document['draws']:,} draw{'s' * (document['draws'] > 1)}"
        id = resource_id("bas", recipe_identity(request))
        super().__init__(id, request.name, document, recipes.Recipe, headline, list(named.values()))
        self._ingredients = {id: named[id] for id in ingredient_ids(request)}
        self._multipliers = multipliers
        self._remember = remember

    def as_basis(self) -> Basis:
        open = partial(open_ingredient, self._ingredients)
        return recipe_basis(self.id, self.document, open, self._multipliers.__getitem__, self._remember)

    def fits_behind(self) -> list[FitWithData]:
        return list({fit.basis.id: fit for one in self._ingredients.values() for fit in one.fits_behind()}.values())


def open_ingredient(named: Mapping[str, AnyBasis], id: str) -> Basis | OpenTable:
    return named[id].as_ingredient()


def as_stored(bundle: Bundle) -> Bundle:
    """The arrays as the service reads them back: read-only, and in the memory order that sets a sum's last bit."""
    return Bundle.decode(bundle.encode())


def series_text(document: Document) -> str:
    return f"{listing(document['populations'], 3)} ({', '.join(document['sexes'])})"
