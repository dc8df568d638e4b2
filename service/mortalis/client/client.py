"""A method for each thing that people do most. `get`, `post` and `download` reach every other route."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pydantic import BaseModel

from mortalis.client.connection import Connection
from mortalis.client.frames import as_policies
from mortalis.core.arrays import Document, FloatArray
from mortalis.core.errors import InvalidInput
from mortalis.library.files import named_bytes
from mortalis.library.frames import as_frame
from mortalis.pictures.canvas import format_of
from mortalis_schemas.common import Selection, Sex, Stored
from mortalis_schemas.datasets import Dataset, DryRun
from mortalis_schemas.fits import Fit
from mortalis_schemas.portfolios import Portfolio

Ref: TypeAlias = str | Stored
"""An id, or anything that the client gave back and that has one."""
File: TypeAlias = str | PathLike[str] | bytes | pd.DataFrame
Range: TypeAlias = int | tuple[int, int] | range | str | None
"""One value, or both ends: 65, (60, 90) or "60-90"."""
Model: TypeAlias = str | Mapping[str, Any] | BaseModel
Select: TypeAlias = Selection | Mapping[str, Any] | None

_COLLECTIONS = {
    "ds": "datasets",
    "fit": "fits",
    "tbl": "tables",
    "bas": "bases",
    "e0": "e0-projections",
    "bt": "backtests",
    "book": "books",
    "pf": "portfolios",
    "cur": "curves",
    "job": "jobs",
}


class Client(Connection):
    """Further keywords of any method are the route's own options. A frame's `attrs` has the rest of the reply."""

    def upload(self, *files: File, **options: Any) -> Dataset:
        """Files that make up one dataset, such as deaths and exposures. A string is a path."""
        return Dataset.model_validate(self._send("/v1/datasets", files, options))

    def dry_run(self, *files: File, **options: Any) -> DryRun:
        """How the files would be understood. Nothing is stored."""
        return DryRun.model_validate(self._send("/v1/datasets", files, {**options, "dry_run": True}))

    def upload_table(self, file: File, **options: Any) -> Stored:
        return Stored.model_validate(self._send("/v1/tables", [file], options))

    def upload_book(self, file: File, **options: Any) -> Stored:
        """A file of policies, for `value_book`."""
        return Stored.model_validate(self._send("/v1/books", [file], options))

    def adjust(self, dataset: Ref, *steps: Mapping[str, Any]) -> Dataset:
        return Dataset.model_validate(self.post(f"/v1/datasets/{_id(dataset)}/adjustments", {"steps": steps}))

    def recipe(self, start: Ref, **steps: Any) -> Stored:
        """A basis made from another, with such as `improvement=fit` and `multiplier=0.8`."""
        return Stored.model_validate(self.post("/v1/bases", _body(**{"from": start}, **steps)))

    def fit(self, dataset: Ref, model: Model | None = None, *, select: Select = None, **request: Any) -> Fit:
        """Waits for the job. `model` is a kind, or a whole specification."""
        body = _body(dataset=dataset, select=select, model=model and _model(model), **request)
        return Fit.model_validate(self.wait(self.submit("/v1/fits", body)))

    def backtest(self, dataset: Ref, models: Sequence[Model], *, select: Select = None, **request: Any) -> pd.DataFrame:
        """Waits for the job, and gives scores by model and horizon. `attrs` has the `ranking` and the `id`."""
        body = _body(dataset=dataset, select=select, models=[_model(model) for model in models], **request)
        return as_frame(self.wait(self.submit("/v1/backtests", body)))

    def project_e0(self, dataset: Ref, *, select: Select = None, **request: Any) -> Stored:
        """Waits for the job."""
        body = _body(dataset=dataset, select=select, **request)
        return Stored.model_validate(self.wait(self.submit("/v1/e0-projections", body)))

    def delete(self, resource: Ref) -> None:
        id = _id(resource)
        if (collection := _COLLECTIONS.get(id.partition("_")[0])) is None:
            raise InvalidInput(f"{id!r} is not the id of anything that is stored.")
        self.request("DELETE", f"/v1/{collection}/{id}")

    def table(self, path: str, **query: Any) -> pd.DataFrame:
        """The rows of any GET route."""
        return as_frame(self.get(path, **query))

    def cells(self, dataset: Ref, **query: Any) -> pd.DataFrame:
        return self.table(f"/v1/datasets/{_id(dataset)}/cells", **query)

    def parameters(self, fit: Ref, **query: Any) -> pd.DataFrame:
        return self.table(f"/v1/fits/{_id(fit)}/parameters", **query)

    def e0(self, projection: Ref, **query: Any) -> pd.DataFrame:
        return self.table(f"/v1/e0-projections/{_id(projection)}/e0", **query)

    def rates(
        self, basis: Ref, *, sex: Sex | None = None, ages: Range = None, years: Range = None, **query: Any
    ) -> pd.DataFrame:
        return self.table("/v1/rates", basis=basis, sex=sex, ages=ages, years=years, **query)

    def improvements(
        self, basis: Ref, *, sex: Sex | None = None, ages: Range = None, years: Range = None, **query: Any
    ) -> pd.DataFrame:
        return self.table("/v1/improvements", basis=basis, sex=sex, ages=ages, years=years, **query)

    def draws(
        self, basis: Ref, *, sex: Sex | None = None, ages: Range = None, years: Range = None, **query: Any
    ) -> pd.DataFrame:
        """The rates of one series, with a row for each draw and a column for each age and year."""
        document = self.get("/v1/rates/draws", basis=basis, sex=sex, ages=ages, years=years, **query)
        rates: FloatArray = np.array(document.pop("rates"), dtype=float)
        columns = pd.MultiIndex.from_product([document["ages"], document["years"]], names=["age", "year"])
        frame = pd.DataFrame(rates.reshape(len(rates), -1), columns=columns).rename_axis("draw")
        frame.attrs.update(document)
        return frame

    def life_table(
        self, basis: Ref, *, sex: Sex | None = None, year: int | None = None, cohort: int | None = None, **query: Any
    ) -> pd.DataFrame:
        return self.table("/v1/life-tables", basis=basis, sex=sex, year=year, cohort=cohort, **query)

    def life_expectancy(
        self, basis: Ref, *, sex: Sex | None = None, age: int | None = None, years: Range = None, **query: Any
    ) -> pd.DataFrame:
        return self.table("/v1/life-expectancy", basis=basis, sex=sex, age=age, years=years, **query)

    def price(
        self,
        basis: Ref,
        policies: pd.DataFrame | Sequence[Mapping[str, Any] | BaseModel],
        *,
        interest: float | Sequence[Mapping[str, float]],
        valuation_year: int | None = None,
        **request: Any,
    ) -> pd.DataFrame:
        """A row for each policy. Their joint value is `attrs["total"]`: quantiles of rows do not add up to it.

        `attrs["monte_carlo_error"]` is the standard error of that total's mean.
        """
        listed = as_policies(policies) if isinstance(policies, pd.DataFrame) else list(policies)
        body = _body(basis=basis, policies=listed, interest=interest, valuation_year=valuation_year, **request)
        return as_frame(self.post("/v1/annuities", body), "policies")

    def value_book(self, basis: Ref, book: Ref, **request: Any) -> Portfolio:
        """Waits for the job. `request` has `interest`, `valuation_year` and so on."""
        return Portfolio.model_validate(
            self.wait(self.submit("/v1/portfolios", _body(basis=basis, book=book, **request)))
        )

    def assess(self, dataset: Ref, *, select: Select = None, **request: Any) -> pd.DataFrame:
        return as_frame(self.post("/v1/assessments", _body(dataset=dataset, select=select, **request)))

    def decompose(self, basis: Ref, from_year: int, to_year: int, **request: Any) -> pd.DataFrame:
        body = _body(basis=basis, from_year=from_year, to_year=to_year, **request)
        return as_frame(self.post("/v1/decompositions", body))

    def picture(self, name: str, file: str | Path, body: Mapping[str, Any] | None = None, **query: Any) -> Path:
        """Save a picture as PNG or SVG, as the file's name says. `body` is for those that are drawn from a request."""
        content = self.download(f"/v1/pictures/{name}", body and _body(**body), format=format_of(file), **query)
        return _saved(content, file)

    def report(self, fit: Ref, file: str | Path, **query: Any) -> Path:
        return _saved(self.download(f"/v1/fits/{_id(fit)}/report", **query), file)

    def netcdf(self, fit: Ref, file: str | Path, **query: Any) -> Path:
        """Save the draws of the fit's parameters, for `arviz.from_netcdf`."""
        return _saved(self.download(f"/v1/fits/{_id(fit)}/netcdf", **query), file)

    def _send(self, path: str, files: Sequence[File], options: Document) -> Document:
        parts = [("file", named_bytes(file)) for file in files]
        return self._document(self.request("POST", path, query=options, files=parts))


def _id(resource: Ref) -> str:
    return resource if isinstance(resource, str) else resource.id


def _body(**fields: Any) -> Document:
    return {name: value for name, value in fields.items() if value is not None}


def _model(model: Model) -> Mapping[str, Any] | BaseModel:
    return {"kind": model} if isinstance(model, str) else model


def _saved(content: bytes, file: str | Path) -> Path:
    Path(file).write_bytes(content)
    return Path(file)
