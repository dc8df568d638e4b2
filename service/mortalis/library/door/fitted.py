"""The results of samplers: a fit, an e0 projection and a back-test."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from mortalis.core.arrays import Document
from mortalis.core.basis import Basis
from mortalis.core.bundle import Bundle
from mortalis.core.e0_paths import E0Paths
from mortalis.core.fit import Parameter, unbundle_parameters
from mortalis.core.ids import job_fingerprint, resource_id
from mortalis.core.keys import SeriesKey, matching_keys
from mortalis.core.limits import NO_LIMITS
from mortalis.core.notices import notice_fields
from mortalis.core.paths import Paths
from mortalis.core.table import Table
from mortalis.library.backtests import score_table
from mortalis.library.door import queries
from mortalis.library.door.arguments import validated
from mortalis.library.door.bases import AnyBasis, Dataset, as_stored, series_text
from mortalis.library.door.results import Result, Reusable, Rows, count_text, frame_of, span_text
from mortalis.library.e0_projections import GivenPaths, ProjectedPaths, e0_columns, with_rates_only
from mortalis.library.fits import PackedFit, hyperparameter_runs
from mortalis.library.parameters import other_series, parameter_table
from mortalis.library.pictures.checks import backtest_calibration
from mortalis.library.pictures.parameters import parameters_picture
from mortalis.library.pictures.subject import Pictured
from mortalis.library.series import described_basis
from mortalis.pictures.canvas import Picture
from mortalis.pricing.capital import FitWithData
from mortalis_schemas import backtests, e0_projections, fits

if TYPE_CHECKING:
    import pandas as pd


class FittedModel(AnyBasis):
    """Joint draws of past and future death rates. It has `diagnostics`, `details` and `parameters()`."""

    def __init__(self, packed: PackedFit, dataset: Dataset) -> None:
        self._paths = {key: Paths.from_bundle(as_stored(bundle)) for key, bundle in packed.paths}
        self._parameters = dict(sorted(packed.parameters, key=lambda part: part[0] or ()))
        self._dataset = dataset
        document = packed.document
        request = document["request"]
        state = "converged" if document["diagnostics"]["converged"] else "NOT converged"
        headline = (
            f"Fit of {request['model']['kind']}: {series_text(document)}, ages {span_text(document['ages'])}, "
            f"{document['years'][0]}-{document['last_observed']} and on to {document['years'][-1]}, "
            f"{document['draws']:,} draws, {state}"
        )
        super().__init__(
            resource_id("fit", job_fingerprint("fit", request)),
            request["name"],
            document,
            fits.Fit,
            headline,
            [dataset],
        )

    def parameters(self, parameter: str | None = None, **options: Any) -> Rows:
        """Estimates of one parameter, or of all. The options are `population`, `sex` and `quantiles`."""
        asked = validated(queries.ParameterArguments, {"parameter": parameter, **options})
        chosen = self._load_parameters(asked.population, asked.sex)
        table = parameter_table(self.document, chosen, asked.parameter, asked.levels, NO_LIMITS)
        headline = f"Parameters {parameter or ', '.join(self.document['parameters'])}: {len(table):,} rows"
        draw = partial(self.plot, "parameters", **asked.model_dump(exclude={"quantiles"}))
        return Rows(table, fits.Parameters, headline, draw)

    def plot(self, name: str = "life-expectancy", **options: Any) -> Picture:
        if name != "parameters":
            return super().plot(name, **options)
        asked = validated(queries.PanelArguments, options)
        return parameters_picture(self._pictured(), self._load_parameters, asked.parameter, asked.population, asked.sex)

    def as_basis(self) -> Basis:
        runs = partial(hyperparameter_runs, self.document, self._parameters.__getitem__)
        return replace(described_basis(self.id, self.document, self._paths.__getitem__), runs=runs)

    def as_given_paths(self) -> GivenPaths:
        return GivenPaths.of_fit(self.as_basis())

    def fits_behind(self) -> list[FitWithData]:
        data = self._dataset.as_basis()
        return [FitWithData(self.as_basis(), data, self.document["last_observed"], self.document["years"])]

    def _pictured(self) -> Pictured:
        return Pictured(self.as_basis(), self._dataset.as_basis(), NO_LIMITS)

    def _load_parameters(self, population: str | None, sex: str | None) -> Iterator[Parameter]:
        others = other_series(self.document, population, sex)
        for key, bundle in self._parameters.items():
            if key not in others:
                yield from unbundle_parameters(as_stored(bundle), key)


class E0Projection(AnyBasis):
    """Joint draws of life expectancy at birth. It is a basis if it was made with `rates`."""

    def __init__(
        self, document: Document, series: Iterable[ProjectedPaths], rests_on: Sequence[Reusable], past: Dataset | None
    ) -> None:
        self._e0: dict[SeriesKey, E0Paths] = {}
        self._paths: dict[SeriesKey, Paths] = {}
        self._past = past
        for e0, rates in series:
            self._e0[e0.key] = E0Paths.from_bundle(as_stored(e0.bundle()))
            if rates is not None:
                self._paths[e0.key] = Paths.from_bundle(as_stored(rates.bundle()))
        request = document["request"]
        headline = f"Projection of e0: {series_text(document)}, to {request['to_year']}, {document['draws']:,} draws"
        id = resource_id("e0", job_fingerprint("e0_projection", request))
        super().__init__(id, request["name"], document, e0_projections.E0Projection, headline, rests_on)

    def to_frame(self, **options: Any) -> "pd.DataFrame":
        """Observed and projected life expectancy. The options are `population`, `sex` and `quantiles`."""
        asked = validated(queries.SummaryArguments, options)
        keys = matching_keys(list(self._e0), asked.population, asked.sex)
        blocks = [e0_columns(self._e0[key], None, asked.levels) for key in keys]
        return frame_of(Table.stack(blocks, notice_fields(self.notices)))

    def as_basis(self) -> Basis:
        return with_rates_only(described_basis(self.id, self.document, self._paths.__getitem__), self.document)

    def as_given_paths(self) -> GivenPaths:
        return GivenPaths.of_projection(self.document, self._e0.__getitem__)

    def _pictured(self) -> Pictured:
        return Pictured(self.as_basis(), None if self._past is None else self._past.as_basis(), NO_LIMITS)


class Backtest(Result):
    """The scores of forecasts against years that they had not seen. `ranking` has the best model first."""

    def __init__(self, document: Document, sums: Bundle) -> None:
        origins = count_text(len(document["request"]["origins"]), "origin", "origins")
        ranking = ", ".join(f"{row['kind']} {row['crps']:.4f}" for row in document["ranking"])
        super().__init__(document, backtests.Backtest, f"Back-test from {origins}, by CRPS of log rates: {ranking}")
        self.id = resource_id("bt", job_fingerprint("backtest", document["request"]))
        self._sums = sums

    def to_frame(self, by: str | Sequence[str] = "horizon") -> "pd.DataFrame":
        """Mean scores by model, quantity and ages, and by any of horizon, origin, population and sex."""
        asked = validated(queries.ScoreArguments, {"by": [by] if isinstance(by, str) else by})
        return frame_of(score_table(self.document, self._sums, asked.by, NO_LIMITS))

    def plot(self, **options: Any) -> Picture:
        """Coverage and CRPS by horizon. The options are `quantity` and `ages`."""
        asked = validated(queries.CalibrationArguments, options)
        return backtest_calibration(self.document, self.id, asked.quantity, asked.ages)
