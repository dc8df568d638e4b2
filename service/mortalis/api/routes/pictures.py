from typing import Annotated, Any

from fastapi import Query, Response

from mortalis.api.dependencies import BasisQuery, PopulationQuery, SexQuery, WorkspaceDep, YearsDep
from mortalis.api.pages import shown_reply
from mortalis.api.routes import PREFIX
from mortalis.api.routes.life_tables import ReadingDep
from mortalis.api.routes.rates import WindowDep
from mortalis.api.routing import new_router
from mortalis.pictures.canvas import MEDIA_TYPES, ImageFormat, Picture
from mortalis.resources.life_tables import Kind
from mortalis.resources.pictures import checks, expectancy, parameters, rates, values
from mortalis_schemas.annuities import AnnuityRequest
from mortalis_schemas.backtests import Quantity
from mortalis_schemas.decompositions import DecompositionRequest

_IMAGES: dict[int | str, dict[str, Any]] = {200: {"content": {media: {} for media in MEDIA_TYPES.values()}}}
router = new_router("pictures", f"{PREFIX}/pictures", default_response_class=Response, responses=_IMAGES)

YearQuery = Annotated[int | None, Query(ge=1000, le=2999, description="By default the last with data.")]
AgeQuery = Annotated[int | None, Query(ge=0, le=150, description="By default the youngest age of the basis.")]


@router.get("/rates", summary="Draw a fan chart of death rates over the years")
def draw_rates(workspace: WorkspaceDep, window: WindowDep, format: ImageFormat = "png") -> Response:
    """Up to five ages, spread evenly over `ages`, with the observed rates as points."""
    return _reply(rates.rates_by_year(workspace, window), format)


@router.get("/rates-by-age", summary="Draw a fan chart of death rates over the ages")
def draw_rates_by_age(workspace: WorkspaceDep, window: WindowDep, format: ImageFormat = "png") -> Response:
    """Up to three years, spread evenly over `years`, with the observed rates as points."""
    return _reply(rates.rates_by_age(workspace, window), format)


@router.get("/improvements", summary="Draw a heat map of yearly improvements")
def draw_improvements(workspace: WorkspaceDep, window: WindowDep, format: ImageFormat = "png") -> Response:
    return _reply(rates.improvement_map(workspace, window), format)


@router.get("/residuals", summary="Draw a heat map of a fit's residuals")
def draw_residuals(workspace: WorkspaceDep, window: WindowDep, format: ImageFormat = "png") -> Response:
    """Scaled deviance residuals, or percentages where the data have rates alone."""
    return _reply(rates.residual_map(workspace, window), format)


@router.get("/parameters", summary="Draw a fit's parameters")
def draw_parameters(
    workspace: WorkspaceDep,
    basis: Annotated[str, Query(description="The id of a fit.")],
    parameter: Annotated[str | None, Query(description="One of the fit's `parameters`; all by default.")] = None,
    population: PopulationQuery = None,
    sex: SexQuery = None,
    format: ImageFormat = "png",
) -> Response:
    return _reply(parameters.parameters_picture(workspace, basis, parameter, population, sex), format)


@router.get("/life-expectancy", summary="Draw a fan chart of life expectancy")
def draw_life_expectancy(
    workspace: WorkspaceDep,
    reading: ReadingDep,
    years: YearsDep,
    age: AgeQuery = None,
    kind: Kind = "period",
    format: ImageFormat = "png",
) -> Response:
    """Up to eight series, with the period life expectancies of the data as points."""
    return _reply(expectancy.expectancy_fan(workspace, reading, age, years, kind), format)


@router.get("/areas", summary="Draw the life expectancy of each area, in order")
def draw_areas(
    workspace: WorkspaceDep,
    reading: ReadingDep,
    year: YearQuery = None,
    age: AgeQuery = None,
    kind: Kind = "period",
    format: ImageFormat = "png",
) -> Response:
    return _reply(expectancy.areas_compared(workspace, reading, age, year, kind), format)


@router.get("/paths", summary="Draw single futures of period life expectancy, for all series together")
def draw_paths(
    workspace: WorkspaceDep,
    reading: ReadingDep,
    years: YearsDep,
    age: AgeQuery = None,
    futures: Annotated[int, Query(ge=1, le=12)] = 6,
    format: ImageFormat = "png",
) -> Response:
    return _reply(expectancy.single_futures(workspace, reading, age, years, futures), format)


@router.get("/old-ages", summary="Draw the checks of the oldest ages")
def draw_old_ages(
    workspace: WorkspaceDep,
    basis: BasisQuery,
    population: PopulationQuery = None,
    sex: SexQuery = None,
    year: YearQuery = None,
    format: ImageFormat = "png",
) -> Response:
    """One year's rates against the curve that younger ages imply, and the underestimation in the years up to it."""
    return _reply(checks.old_ages(workspace, basis, population, sex, year), format)


@router.get("/calibration", summary="Draw a back-test's coverage and CRPS by horizon")
def draw_calibration(
    workspace: WorkspaceDep,
    backtest: Annotated[str, Query(description="The id of a back-test.")],
    quantity: Quantity = "log_rate",
    ages: Annotated[str | None, Query(description="A band or an age that was scored; the first by default.")] = None,
    format: ImageFormat = "png",
) -> Response:
    return _reply(checks.backtest_calibration(workspace, backtest, quantity, ages), format)


@router.post("/decomposition", summary="Draw a decomposition as bars")
def draw_decomposition(
    workspace: WorkspaceDep,
    request: DecompositionRequest,
    bars: Annotated[values.Bars | None, Query(description="By default populations, where there are several.")] = None,
    format: ImageFormat = "png",
) -> Response:
    """Takes the body of POST /v1/decompositions. Scenarios are not drawn."""
    return _reply(values.decomposition_bars(workspace, request, bars), format)


@router.post("/annuity", summary="Draw the distribution of the value of policies")
def draw_annuity(workspace: WorkspaceDep, request: AnnuityRequest, format: ImageFormat = "png") -> Response:
    """Takes the body of POST /v1/annuities, and draws its total."""
    return _reply(values.annuity_distribution(workspace, request), format)


def _reply(picture: Picture, format: ImageFormat) -> Response:
    caption = picture.caption
    return shown_reply(picture.render(format), MEDIA_TYPES[format], caption.title, format, caption.warnings)
